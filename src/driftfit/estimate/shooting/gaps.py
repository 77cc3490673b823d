"""What a gap d at a node costs: 1/2 |price * u|^2 for d = L u, unless it has to close."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from driftfit.numerics.arrays import Flags, Floats

# L of a gap that has to close, as a share of the state's size. What stays open is its square.
CONTINUITY = 1e-8


@dataclass(frozen=True)
class Gaps:
    spread: Floats
    """L: (nodes, states, states)"""
    price: Floats
    closing: Flags
    """(nodes, states)"""

    @classmethod
    def weighted(cls, weights: Floats, scale: Floats) -> "Gaps":
        """From a weight for each node and state. An infinite one asks for continuity."""
        closing, free = np.isinf(weights), weights == 0
        spread = np.where(closing, CONTINUITY * scale, scale)
        np.divide(1.0, weights, out=spread, where=~(closing | free))
        return cls(spread[:, :, None] * np.eye(len(scale)), 1.0 - free, closing)

    def rescaled(self, growth: Floats) -> "Gaps":
        """For states whose sizes have changed by these factors, at all nodes or at each."""
        return replace(self, spread=self.spread * np.where(self.closing, growth, 1.0)[:, :, None])

    @cached_property
    def inverse(self) -> Floats:
        return np.linalg.inv(self.spread).astype(float)

    def residuals(self, gaps: Floats) -> Floats:
        return self.price * ~self.closing * np.einsum("kij,kj->ki", self.inverse, gaps)

    def forces(self, units: Floats) -> Floats:
        """The slope of the cost in each gap, from its u, or the multiplier of a closing one."""
        return np.einsum("kji,kj->ki", self.inverse, self.price**2 * units)
