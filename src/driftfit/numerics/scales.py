"""Linear and logarithmic scales: u = v, ln v or log10 v."""

import math
from collections.abc import Iterable

import numpy as np

from driftfit.numerics.arrays import Floats

# ln of the scale's base, with 0 for the linear scale.
LOG_BASE = {"lin": 0.0, "log": 1.0, "log10": math.log(10)}


class Scales:
    """One scale for each element of a vector."""

    def __init__(self, names: Iterable[str]) -> None:
        bases = np.array([LOG_BASE[name] for name in names], dtype=float)
        self.logarithmic = bases > 0
        self._bases = np.where(self.logarithmic, bases, 1.0)

    def scaled(self, values: Floats) -> Floats:
        return np.log(values, out=values.astype(float), where=self.logarithmic) / self._bases

    def linear(self, scaled: Floats) -> Floats:
        return np.exp(scaled * self._bases, out=scaled.astype(float), where=self.logarithmic)

    def slope(self, values: Floats) -> Floats:
        """dv/du at the linear values v."""
        return np.where(self.logarithmic, values * self._bases, 1.0)
