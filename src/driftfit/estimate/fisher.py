"""Standard errors from the Fisher information F at an optimum.

The covariance of the parameters off their bounds is the inverse of F, on the parameters' scales.
F is scaled to a unit diagonal first, so that its rank does not depend on units. A parameter with
a part in F's null space has no finite error. The 95 % interval is symmetric on the parameter's
scale and ends at the bounds.
"""

from dataclasses import dataclass

import numpy as np

from driftfit.estimate.box import search_box
from driftfit.estimate.objective import Objective
from driftfit.numerics.arrays import Flags, Floats

_Z95 = 1.959963984540054
# Sensitivities are good to about 1e-7, and so F's eigenvalues to about the square of that.
_NULL = 1e-12
_PART_IN_NULL_SPACE = 1e-3


@dataclass(frozen=True)
class Uncertainty:
    """On the linear scale, with NaN for a parameter on a bound or not determined."""

    estimate: Floats
    std_error: Floats
    lower: Floats
    upper: Floats
    on_bound: Flags


def uncertainty(objective: Objective, point: Floats, information: Floats) -> Uncertainty:
    unit = search_box(objective).unit
    margin = 1e-6 * unit
    on_bound = (point <= objective.lower + margin) | (point >= objective.upper - margin)
    errors = np.full(len(point), np.nan)
    # A parameter that moves the residuals by rounding errors alone would look determined.
    seen = np.diag(information) * unit**2 > _NULL
    free, movable = seen & ~on_bound, seen & (objective.lower < objective.upper)
    errors[free] = standard_errors(information[free][:, free])
    # A bound does not determine a parameter that trades off exactly against the bounded one.
    errors[movable] += 0 * standard_errors(information[movable][:, movable])
    estimate = objective.linear(point)
    lower, upper = (
        objective.linear(np.clip(point + side * _Z95 * errors, objective.lower, objective.upper))
        for side in (-1, 1)
    )
    return Uncertainty(estimate, errors * objective.scales.slope(estimate), lower, upper, on_bound)


def standard_errors(information: Floats) -> Floats:
    size = np.sqrt(np.diag(information))
    eigenvalues, vectors = np.linalg.eigh(information / np.outer(size, size))
    null = eigenvalues <= _NULL * len(size)
    errors = np.sqrt(vectors[:, ~null] ** 2 @ (1 / eigenvalues[~null])) / size
    return np.where(np.linalg.norm(vectors[:, null], axis=1) > _PART_IN_NULL_SPACE, np.nan, errors)
