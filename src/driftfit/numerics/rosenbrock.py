"""An adaptive integrator for stiff systems y' = v(y) whose Jacobian is known only roughly.

ROS2 (Verwer et al., SIAM J Sci Comput 20:1456, 1999) is of second order for any matrix A, and
L-stable where A is the Jacobian. With W = I - (1 + 1/sqrt 2) h A,

    W k1 = v(y),    W k2 = v(y + h k1) - 2 k1,    y <- y + h (3 k1 + k2) / 2,

and y + h k1 is of first order, which gives the error. SciPy's stiff solvers iterate with A until
they converge, and so fall back to tiny steps where it is a Gauss-Newton approximation.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from driftfit.numerics.arrays import Floats

_GAMMA = 1 + 1 / math.sqrt(2)
_MOST_REJECTIONS = 30


@dataclass(frozen=True)
class Slope:
    velocity: Floats
    jacobian: Floats


Found = TypeVar("Found", bound=Slope)


def trajectory(
    field: Callable[[Floats], Found | None], start: Floats, allowed: Callable[[Floats], Floats]
) -> Iterator[tuple[Floats, Found]]:
    """The start and each step, until no step succeeds. `allowed` is the local error at a point."""
    point, here = start, field(start)
    if here is None:
        return
    length = 1 / max(np.abs(here.velocity / allowed(point)).max(initial=0.0), 1e-6)
    while True:
        yield point, here
        for rejections in range(_MOST_REJECTIONS):
            trial, error = step(field, point, here, length)
            tolerance = np.maximum(allowed(point), allowed(trial))
            size = float(np.abs(error / tolerance).max(initial=0.0))
            there = field(trial) if size <= 1 else None
            change = min(0.9 / math.sqrt(size + 1e-12), 1.0 if rejections else 5.0)
            if there is not None:
                point, here, length = trial, there, min(length * change, 1e100)
                break
            length *= min(max(change, 0.1), 0.5) if math.isfinite(size) else 0.1
        else:
            return


def step(
    field: Callable[[Floats], Slope | None], point: Floats, here: Slope, length: float
) -> tuple[Floats, Floats]:
    """The next point and its error, which is infinite if the step cannot be taken."""
    failed = point, np.full(len(point), np.inf)
    matrix = np.eye(len(point)) / length - _GAMMA * here.jacobian
    try:
        first = np.linalg.solve(matrix, here.velocity)
        if not np.isfinite(first).all() or (middle := field(point + first)) is None:
            return failed
        second = np.linalg.solve(matrix, middle.velocity - 2 * first / length)
    except np.linalg.LinAlgError:
        return failed
    return point + 1.5 * first + 0.5 * second, (first + second) / 2
