"""Random paths of dX = f(X) dt + g(X) dZ, with noise of its own on each noisy state.

Z is a Wiener process, or a compound Poisson process with standard normal jumps. The steps are those
of native/paths.cpp. Itô's reading holds. A root of a state that noise has taken below zero is zero.
"""

import ctypes
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import get_args

import numpy as np
import sympy as sp

from driftfit.numerics.arrays import Floats
from driftfit.problem.mathematics import TIME
from driftfit.simulate.powers import with_safe_powers
from driftfit.simulate.runtime import address
from driftfit.simulate.simulator import Simulator
from driftfit.simulate.state import Formulas, Passage, State
from driftfit.study.analyses import Scheme

Increments = Callable[[Floats, int], Floats]
"""From the steps' lengths and the count of noisy states to dZ (steps, noisy states)."""

_STEPS_AT_ONCE = 100_000


class _Noise(ctypes.Structure):
    """Keep in step with native/paths.cpp."""

    _fields_ = (
        *((name, ctypes.c_void_p) for name in ("noisy", "formulas", "increments", "observed")),
        *((name, ctypes.c_long) for name in ("n_noisy", "scheme", "timed", "jumps")),
    )


def wiener(random: np.random.Generator) -> Increments:
    return lambda lengths, count: random.normal(0, np.sqrt(lengths)[:, None], (len(lengths), count))


def compound_poisson(random: np.random.Generator, rate: float) -> Increments:
    def increments(lengths: Floats, count: int) -> Floats:
        jumps = random.poisson(rate * lengths[:, None], (len(lengths), count))
        return np.sqrt(jumps) * random.normal(size=jumps.shape)

    return increments


@dataclass(frozen=True)
class Noise:
    diffusion: Mapping[sp.Symbol, sp.Expr]
    """g of each noisy state."""
    step: float
    scheme: Scheme = "euler"
    jumps: bool = False
    """Whether Z is a compound Poisson process."""


class RandomFlow:
    """Takes the place of a simulator's flow. It gives no derivatives."""

    def __init__(self, simulator: Simulator, noise: Noise, increments: Increments) -> None:
        self.simulator, self.noise, self.increments = simulator, noise, increments
        sizes, layout = noise.diffusion, simulator.layout
        self._formulas = Formulas(layout, map(with_safe_powers, sizes.values()))
        self._noisy = layout.of(sizes)
        self._timed = any(size.has(TIME) for size in sizes.values())

    def __call__(self, state: State, times: Floats, _: object) -> Passage:
        n = self.simulator.layout.states
        knots = np.append(state.z[-1], times)
        counts = np.ceil(np.diff(knots) / self.noise.step * (1 - 1e-9)).astype(int)
        marks = np.cumsum(np.append(0, counts))
        x = np.empty((len(times), n))
        for first in range(0, max(marks[-1], 1), _STEPS_AT_ONCE):
            numbers = np.arange(first, min(first + _STEPS_AT_ONCE, marks[-1]) + 1)
            grid = np.interp(numbers, marks, knots)
            passage = self._advance(state, grid, times[np.searchsorted(marks[1:], numbers)])
            state = passage.ending(state, grid[-1])
            reached = (marks[1:] >= first) & (marks[1:] <= numbers[-1])
            x[reached] = passage.x[marks[1:][reached] - first]
        x[-1] = state.z[:n]
        return Passage(x, np.empty((len(times), n, 0)), state.history)

    def relative_variance(self, state: State) -> float:
        """The largest (dg/dX)^2 of a Wiener noise that vanishes at least in step with its state."""
        if self.noise.jumps:
            return 0.0
        state = state._replace(dz=np.eye(len(state.z)).take(self._noisy, axis=1))
        sizes, jacobian = self._formulas(state)
        found = [0.0]
        for i, (place, slope) in enumerate(zip(self._noisy, np.diag(jacobian), strict=True)):
            # Within rounding of the noise's zero, its shape cannot be told.
            if 0.9 * abs(sizes[i]) < abs(slope * state.z[place]) < 1e10 * abs(sizes[i]):
                # A root, as of 1 - X, gets steeper on the way to its zero.
                nearer = state.z.copy()
                nearer[place] -= sizes[i] / slope / 4
                if abs(self._formulas(state._replace(z=nearer))[1][i, i]) < 1.2 * abs(slope):
                    found.append(float(slope**2))
        return max(found)

    def _advance(self, state: State, grid: Floats, observed: Floats) -> Passage:
        """Over the steps between the times of `grid`, with an output at each.

        `observed` has, for each of those, the next time whose state the caller has asked for.
        """
        integrator, count = self.simulator.flow.integrator, len(self._noisy)
        assert integrator is not None
        increments = np.vstack([np.zeros(count), self.increments(np.diff(grid), count)])
        noise = _Noise(
            address(self._noisy),
            ctypes.addressof(self._formulas.function.application),
            address(increments),
            address(observed),
            count,
            get_args(Scheme).index(self.noise.scheme),
            self._timed,
            self.noise.jumps,
        )
        return integrator.random_path(state, np.append(grid, grid[-1]), noise)
