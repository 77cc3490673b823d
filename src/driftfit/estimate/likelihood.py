"""PEtab's negative log-likelihood of the measurements m, given predictions y and noise levels s.

With h the observable's transform (identity, ln or log10) and r = (h(m) - h(y)) / s, a row costs

    normal:   ln(s sqrt(2 pi)) + r^2 / 2 - ln h'(m)
    Laplace:  ln(2 s)          + |r|     - ln h'(m)

In terms of a = dh(y) / s and b = ds / s, the Fisher information of a row is a a' + 2 b b' for
normal noise, and a a' + b b' for Laplace noise.
"""

import math
from dataclasses import dataclass

import numpy as np

from driftfit.numerics.arrays import Floats
from driftfit.numerics.scales import Scales
from driftfit.problem.definition import Problem
from driftfit.simulate.observer import Prediction

# The residual below which a Laplace row's curvature stops growing.
_LAPLACE_CORNER = 1e-6


@dataclass(frozen=True)
class Residuals:
    value: Floats
    """r"""
    sigma: Floats
    a: Floats
    """(rows, columns)"""
    b: Floats


class Likelihood:
    def __init__(self, problem: Problem) -> None:
        rows = problem.measurements
        kinds = problem.observables
        self.transforms = Scales(np.array([o.transform for o in kinds])[rows.observable])
        self.laplace = np.array([o.noise == "laplace" for o in kinds])[rows.observable]
        self.measured = self.transforms.scaled(rows.value)
        largest = np.zeros(len(kinds))
        np.maximum.at(largest, rows.observable, np.abs(self.measured))
        plain = self.transforms.logarithmic | (largest[rows.observable] == 0)
        self.sizes = np.where(plain, 1.0, largest[rows.observable])
        """Of each row's observable, on its transform."""
        normalisers = np.where(self.laplace, 2.0, math.sqrt(2 * math.pi))
        self.constant = float(np.log(normalisers * self.transforms.slope(rows.value)).sum())

    def residuals(self, prediction: Prediction) -> Residuals:
        """Entries are NaN where a prediction has no logarithm or a noise level is not positive."""
        with np.errstate(all="ignore"):
            sigma = np.where(prediction.sigma > 0, prediction.sigma, np.nan)
            slope = self.transforms.slope(prediction.value)
            return Residuals(
                (self.measured - self.transforms.scaled(prediction.value)) / sigma,
                sigma,
                prediction.d_value / (slope * sigma)[:, None],
                prediction.d_sigma / sigma[:, None],
            )

    def cost(self, residuals: Residuals) -> float:
        r = residuals.value
        with np.errstate(all="ignore"):
            misfit = np.where(self.laplace, np.abs(r), r * r / 2)
            return self.constant + float((np.log(residuals.sigma) + misfit).sum())

    def gradient(self, residuals: Residuals) -> Floats:
        r = residuals.value
        pull = np.where(self.laplace, np.sign(r), r)
        return (1 - pull * r) @ residuals.b - pull @ residuals.a

    def shares(self, residuals: Residuals) -> Floats:
        """Each h(y) as a share of its observable's size, and then each ln s."""
        misses = residuals.value * residuals.sigma / self.sizes
        return np.concatenate([-misses, np.log(residuals.sigma)])

    def share_slopes(self, residuals: Residuals) -> Floats:
        return np.vstack([residuals.a * (residuals.sigma / self.sizes)[:, None], residuals.b])

    def _weights(self, residuals: Residuals) -> tuple[Floats, Floats]:
        r = np.abs(residuals.value)
        weight = np.where(self.laplace, 1 / np.maximum(r, _LAPLACE_CORNER), 1.0)
        return weight, np.where(self.laplace, np.maximum(r, 1.0), 1.0 + np.maximum(r * r, 1.0))

    def root_weights(self, residuals: Residuals) -> Floats:
        """The factor on r in its least-squares row."""
        return np.sqrt(self._weights(residuals)[0])

    def squares(self, residuals: Residuals, expected: bool = False) -> tuple[Floats, Floats]:
        """Two least-squares rows [slopes, value] for each measurement: of r, and of ln s.

        They have the cost's gradient and `curvature`, or if `expected`, the Fisher information.
        """
        r = residuals.value
        weight, spread = self._weights(residuals)
        if expected:
            weight, spread = np.ones(len(r)), np.where(self.laplace, 1.0, 2.0)
        pull = np.where(self.laplace, np.abs(r), r * r)
        return (
            np.sqrt(weight)[:, None] * np.column_stack([-residuals.a, r]),
            np.sqrt(spread)[:, None] * np.column_stack([residuals.b, (1 - pull) / spread]),
        )

    def curvature(self, residuals: Residuals) -> Floats:
        """A positive semidefinite stand-in for the Hessian that also holds far from the data.

        It is Gauss-Newton for r, with the least squares that touch |r| for Laplace rows, and the
        second derivative of the cost in ln s, or its expectation where that is greater.
        """
        weight, spread = self._weights(residuals)
        a, b = residuals.a, residuals.b
        return a.T @ (weight[:, None] * a) + b.T @ (spread[:, None] * b)
