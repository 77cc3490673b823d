"""The Nelder-Mead method within a box, through SciPy."""

import math
from collections.abc import Callable

import numpy as np

from driftfit.numerics.arrays import Floats
from driftfit.numerics.steps import Box
from driftfit.numerics.trust_region import Minimum, Status

_EVALUATIONS_A_VARIABLE = 500
_GAIN = 1e-3


def nelder_mead(value: Callable[[Floats], float], start: Floats, box: Box) -> Minimum:
    """A simplex can collapse short of the optimum, so it starts anew until that gains nothing."""
    from scipy.optimize import minimize

    point, best, iterations = start.copy(), value(start), 0
    free = box.lower < box.upper
    unit, left = box.unit[free], _EVALUATIONS_A_VARIABLE * int(free.sum())
    lower, upper = box.lower[free] / unit, box.upper[free] / unit

    def whole(scaled: Floats) -> Floats:
        placed = start.copy()
        placed[free] = scaled * unit
        return np.clip(placed, box.lower, box.upper)

    if not math.isfinite(best):
        return Minimum(start, math.inf, Status.FAILED, 0)
    while left > 0:
        x = np.clip(point[free] / unit, lower, upper)
        edges = np.minimum(0.25, (upper - lower) / 2) * np.where(x - lower < upper - x, 1, -1)
        options = {"maxfev": left, "fatol": _GAIN / 10, "xatol": math.inf, "adaptive": True}
        found = minimize(
            lambda scaled: min(value(whole(scaled)), 1e300),
            x,
            method="Nelder-Mead",
            bounds=np.column_stack([lower, upper]),
            options=options | {"initial_simplex": np.vstack([x, x + np.diag(edges)])},
        )
        gain, left, iterations = best - found.fun, left - found.nfev, iterations + found.nit
        point, best = whole(found.x), float(found.fun)
        if gain < _GAIN:
            break
    status = Status.CONVERGED if left > 0 or not free.any() else Status.ITERATION_LIMIT
    return Minimum(point, best, status, iterations)
