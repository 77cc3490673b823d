"""Go on with a descent that has stopped in front of a jump in its function.

A trust region shrinks to nothing at such a wall, though the function may still fall along it. So
the wall's normal is found by bisection along each axis. The descent then goes on twice: with each
variable bounded on the side of the wall, which suits walls across the axes, and from a step along
the tangent plane, which suits an oblique one.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import product

import numpy as np

from driftfit.numerics.arrays import Floats
from driftfit.numerics.steps import Box, Quadratic, step_in_box
from driftfit.numerics.trust_region import Function, Minimum, Stopping, minimise

_ROUNDS, _HALVINGS = 12, 12
# The least gain that is worth a round, and the least rise above the model that counts as a jump.
_GAIN, _JUMP = 1e-3, 0.01
# In a variable's standard error with the others held: how far ahead a wall is looked for, how far
# before it the axes set out, and the least and the largest distance along them.
_AHEAD, _BEFORE, _NEAREST, _FURTHEST = 1e-2, 1e-3, 1e-5, 0.1
# The shares of a tangent step that are tried, and how far each keeps away from a wall that curves.
_SHARES, _MARGINS = (1.0, 0.3, 0.1), (1e-3, 1e-2, 0.1)


def along_walls(function: Function, found: Minimum, box: Box, stopping: Stopping) -> Minimum:
    """`found` is the end of a descent on a negative log-likelihood. Returns it, or a better one."""
    for _ in range(_ROUNDS):
        model = function.quadratic(found.point)
        if model is None or step_in_box(model, found.point, box, 1.0)[1] < _GAIN:
            break
        wall = _Wall(function, model, found.point, box)
        ends = [minimise(function, start, own, stopping) for start, own in wall.ways_on()]
        best = min([found, *ends], key=lambda end: end.value)
        gain, found = found.value - best.value, replace(best, iterations=found.iterations)
        if not gain > _GAIN / 10:
            break
    return found


class _Wall:
    def __init__(self, function: Function, model: Quadratic, point: Floats, box: Box) -> None:
        self.function, self.model, self.point, self.box = function, model, point, box
        self.errors = 1 / np.maximum(np.sqrt(model.curvature.diagonal()), 10 / box.unit)

    def ways_on(self) -> Iterator[tuple[Floats, Box]]:
        """Points and boxes to descend from. There are none if no wall is near."""
        normal, point, box = self._normal(), self.point, self.box
        if not normal.any():
            return
        lower, upper = (
            np.where(normal < 0, point, box.lower),
            np.where(normal > 0, point, box.upper),
        )
        yield point, Box(lower, upper, box.unit)
        if np.count_nonzero(normal) > 1:
            yield min(self._tangent_points(normal), key=self.function.value), box

    def _normal(self) -> Floats:
        """Outwards, with a length of 1 in standard errors."""
        normal = np.zeros(len(self.point))
        ahead = step_in_box(self.model, self.point, self.box, 1e-7)[0] - self.point
        ahead /= np.abs(ahead / self.errors).max() or 1.0
        if not self._is_beyond(self.point + _AHEAD * ahead):
            return normal
        inside, outside = 0.0, _AHEAD
        for _ in range(_HALVINGS):
            middle = (inside + outside) / 2
            beyond = self._is_beyond(self.point + middle * ahead)
            inside, outside = (inside, middle) if beyond else (middle, outside)
        origin = self.point + (inside - _BEFORE) * ahead
        for index, side in product(np.flatnonzero(self.box.lower < self.box.upper), (-1, 1)):
            axis = side * self.errors * (np.arange(len(normal)) == index)
            normal[index] += side / self._distance(origin, axis)
        return normal / self.errors / (np.linalg.norm(normal) or 1.0)

    def _distance(self, origin: Floats, axis: Floats) -> float:
        inside, outside = _NEAREST, _FURTHEST
        if not self._is_beyond(origin + outside * axis):
            return math.inf
        for _ in range(_HALVINGS):
            middle = math.sqrt(inside * outside)
            beyond = self._is_beyond(origin + middle * axis)
            inside, outside = (inside, middle) if beyond else (middle, outside)
        return outside

    def _tangent_points(self, normal: Floats) -> Iterator[Floats]:
        stiff = self.model._replace(curvature=self.model.curvature + 1e8 * np.outer(normal, normal))
        step = step_in_box(stiff, self.point, self.box, 1.0)[0] - self.point
        for share, margin in product(_SHARES, _MARGINS):
            yield self._inside(self.point + share * (step - margin * normal * self.errors**2))

    def _is_beyond(self, trial: Floats) -> bool:
        trial = self._inside(trial)
        expected = self.model.value - self.model.decrease(trial - self.point)
        return self.function.value(trial) > expected + _JUMP

    def _inside(self, trial: Floats) -> Floats:
        return np.clip(trial, self.box.lower, self.box.upper)
