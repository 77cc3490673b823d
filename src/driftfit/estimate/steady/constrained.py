"""The baseline: minimise J(u, X) subject to f(u, X) = 0, with SciPy's SQP solver SLSQP."""

import math
from functools import lru_cache

import numpy as np
from scipy.optimize import minimize

from driftfit.estimate.steady.lifted import Lifted, Local, state_sizes
from driftfit.numerics.arrays import Floats
from driftfit.numerics.trust_region import Minimum, Status

_ITERATIONS = 500
_ENDINGS = {0: Status.CONVERGED, 9: Status.ITERATION_LIMIT}


def solve_constrained(lifted: Lifted, start: Floats) -> Minimum:
    """It begins on the manifold, where the states and rates get their units."""
    box, ends = lifted.reduced.box, lifted.ends_of_retraction(start)
    first = lifted(np.concatenate([start, ends[1]])) if ends else None
    if ends is None or first is None:
        return Minimum(start, math.inf, Status.FAILED, 0)
    (entered, settled), unit = ends, np.concatenate([box.unit, state_sizes(ends)])
    speed = np.linalg.norm(first.d_rates * unit, axis=1)
    speed = np.where(speed > 0, speed, 1.0)
    # SLSQP's first step is the gradient itself.
    steep = max(float(np.abs(first.objective.gradient * unit).max(initial=0.0)), 1.0)

    @lru_cache(maxsize=1)
    def cached(point: bytes) -> Local | None:
        return lifted(np.frombuffer(point) * unit)

    def local(scaled: Floats) -> Local:
        # A large value with the first derivatives makes the line search turn back.
        wall = Local(first.objective._replace(value=1e20), first.rates, first.d_rates)
        return cached(scaled.tobytes()) or wall

    floor = np.where((entered >= 0) & (settled >= 0), 0.0, -np.inf)
    lower = np.concatenate([box.lower, floor]) / unit
    upper = np.concatenate([box.upper, np.full(len(floor), np.inf)]) / unit
    found = minimize(
        lambda v: local(v).objective.value / steep,
        np.concatenate([start, settled]) / unit,
        jac=lambda v: local(v).objective.gradient * unit / steep,
        method="SLSQP",
        bounds=np.column_stack([lower, upper]),
        constraints={
            "type": "eq",
            "fun": lambda v: local(v).rates / speed,
            "jac": lambda v: local(v).d_rates * unit / speed[:, None],
        },
        options={"maxiter": _ITERATIONS, "ftol": 1e-7 / steep},
    )
    point = np.clip((found.x * unit)[: len(start)], box.lower, box.upper)
    return Minimum(point, found.fun * steep, _ENDINGS.get(found.status, Status.STALLED), found.nit)
