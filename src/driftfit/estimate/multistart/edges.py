"""Keep an optimum off the edge of a jump in the objective.

The objective jumps where an event passes a measurement, and a descent may end right there. Rounding
then decides which side each later simulation sees.
"""

from collections.abc import Iterator
from itertools import product

import numpy as np

from driftfit.estimate.objective import TIGHT
from driftfit.estimate.reduced import Reduced
from driftfit.numerics.arrays import Floats

# Objectives that differ by less are on one side of a jump.
_SAME_SIDE = 0.02
# As shares of a large step in a parameter.
_NUDGES = (1e-8, 1e-7, 1e-6, 1e-5)


def off_the_edge(reduced: Reduced, point: Floats, value: float) -> Floats:
    """The point, or one next to it at which simulations of any accuracy give about its `value`."""
    if not reduced.objective.problem.may_jump:
        return point

    def agrees(trial: Floats) -> bool:
        for accuracy in (TIGHT, TIGHT.stricter(1)):
            if not abs(reduced.value(trial, accuracy) - value) < _SAME_SIDE:
                return False
        model = reduced.quadratic(trial, TIGHT)
        return model is not None and abs(model.value - value) < _SAME_SIDE

    return next(filter(agrees, _neighbours(reduced, point, value)), point)


def _neighbours(reduced: Reduced, point: Floats, value: float) -> Iterator[Floats]:
    """The point, and then ever further ones along each parameter in which the objective jumps."""
    yield point
    box = reduced.box

    def nudged(step: Floats) -> list[Floats]:
        return [np.clip(point + side * step, box.lower, box.upper) for side in (-1, 1)]

    def jumps(axis: Floats) -> bool:
        ends = nudged(_NUDGES[-1] * axis)
        return not all(abs(reduced.value(end, TIGHT) - value) < _SAME_SIDE for end in ends)

    for share, axis in product(_NUDGES, filter(jumps, np.diag(box.unit))):
        yield from nudged(share * axis)
