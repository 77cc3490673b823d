"""Standard errors from the Fisher information F = R'R at an optimum.

The covariance of the parameters off their bounds is the inverse of F, on the parameters' scales.
R's columns are scaled first, so that its rank does not depend on units. A parameter with a part in
R's null space has no finite error. The 95 % interval is symmetric on the parameter's scale and ends
at the bounds.
"""

from dataclasses import dataclass

import numpy as np

from driftfit.estimate.box import search_box
from driftfit.estimate.objective import Evaluation, Objective
from driftfit.numerics.arrays import Flags, Floats

Z95 = 1.959963984540054
# Sensitivities are good to about 1e-7, and so are the singular values of R.
_NULL = 1e-6
# Those that have passed through a narrow pulse may be no better than this.
_DOUBTFUL = 1e-3
_PART_IN_NULL_SPACE = 1e-3


@dataclass(frozen=True)
class Information:
    root: Floats
    """R: (any number, parameters)"""
    sizes: Floats
    """The size of each parameter's effect on the data, beside which a singular value is small."""

    @classmethod
    def of(cls, root: Floats) -> "Information":
        root = np.asarray(np.linalg.qr(root, mode="r")) if len(root) > root.shape[1] > 0 else root
        return cls(root, np.linalg.norm(root, axis=0))

    @classmethod
    def at(cls, objective: Objective, found: Evaluation) -> "Information":
        parts = objective.likelihood.squares(found.residuals, expected=True)
        priors = np.diag(np.sqrt(found.priors[2]))
        return cls.of(np.vstack([*(part[:, :-1] for part in parts), priors]))

    @property
    def may_hide_a_null(self) -> bool:
        """Whether a singular value is so small that it may be the sensitivities' error alone."""
        seen = self.sizes > 0
        values = np.linalg.svd(self.root[:, seen] / self.sizes[seen], compute_uv=False)
        return bool(((values > _NULL) & (values < _DOUBTFUL)).any())


@dataclass(frozen=True)
class Uncertainty:
    """On the linear scale, with NaN for a parameter on a bound or not determined."""

    estimate: Floats
    std_error: Floats
    lower: Floats
    upper: Floats
    on_bound: Flags
    covariance: Floats
    """On the parameters' scales, of the directions that the data see. It is finite."""
    unseen: Floats
    """(directions, parameters) on their scales, along which the fit stays as it is."""


def uncertainty(
    objective: Objective, point: Floats, information: Information, variance_factor: float = 1.0
) -> Uncertainty:
    unit = search_box(objective).unit
    # An estimate that is tiny beside its range may still lie many standard errors from its bound.
    margin = 1 / np.maximum(1e6 / unit, 10 * information.sizes)
    on_bound = (point <= objective.lower + margin) | (point >= objective.upper - margin)
    # A parameter that moves the residuals by rounding errors alone would look determined.
    movable = objective.lower < objective.upper
    seen = movable & (information.sizes * unit > _NULL)
    covariance = variance_factor * _inverse(information, seen & ~on_bound)[0]
    # A bound does not determine a parameter that trades off exactly against the bounded one.
    null = _inverse(information, seen)[1]
    determined = seen & ~on_bound & (np.linalg.norm(null, axis=0) <= _PART_IN_NULL_SPACE)
    errors = np.where(determined, np.sqrt(np.diag(covariance)), np.nan)
    estimate = objective.linear(point)
    lower, upper = (
        objective.linear(np.clip(point + side * Z95 * errors, objective.lower, objective.upper))
        for side in (-1, 1)
    )
    unseen = _echelon(null) / np.where(seen, information.sizes, 1.0)
    return Uncertainty(
        estimate,
        errors * objective.scales.slope(estimate),
        lower,
        upper,
        on_bound,
        covariance,
        np.vstack([unseen, np.eye(len(point))[movable & ~seen]]),
    )


def null_space(information: Information) -> Floats:
    """(directions, parameters) with no information, among the parameters that have an effect."""
    seen = information.sizes > 0
    return _inverse(information, seen)[1] / np.where(seen, information.sizes, 1.0)


def _inverse(information: Information, among: Flags) -> tuple[Floats, Floats]:
    """The pseudo-inverse of F among some parameters, and a basis of the scaled null space."""
    count, sizes = int(among.sum()), information.sizes[among]
    root = np.vstack([information.root[:, among] / sizes, np.zeros((count, count))])
    _, values, vectors = np.linalg.svd(root, full_matrices=False)
    null = values <= _NULL * np.sqrt(count)
    directions = np.zeros((count, len(among)))
    directions[:, among] = vectors
    half = directions[~null] / values[~null, None] / np.where(among, information.sizes, 1.0)
    return half.T @ half, directions[null]


def _echelon(basis: Floats) -> Floats:
    """The same space in rows of few entries: each has one parameter that no other row has."""
    rows = basis.copy()
    for done in range(len(rows)):
        sizes = np.abs(rows[done:]).max(axis=0)
        column = np.flatnonzero(sizes > 0.1 * sizes.max())[-1]
        pivot = done + int(np.abs(rows[done:, column]).argmax())
        rows[[done, pivot]] = rows[[pivot, done]]
        own = rows[done] / rows[done, column]
        rows -= np.outer(rows[:, column], own)
        rows[done] = own
    largest = np.abs(rows).max(axis=1, keepdims=True, initial=0.0)
    return np.where(np.abs(rows) > _PART_IN_NULL_SPACE * largest, rows, 0.0)
