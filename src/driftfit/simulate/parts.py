"""Carry a state through an interval in parts, so that a caller can act between them."""

import numpy as np

from driftfit.numerics.arrays import Floats
from driftfit.simulate.accuracy import Accuracy
from driftfit.simulate.flow import Carrier
from driftfit.simulate.state import Passage, State


def carry_in_parts(
    carry: Carrier, length: float, state: State, times: Floats, accuracy: Accuracy
) -> Passage:
    """As `carry` does it, but with one call for each part of about this `length`."""
    ends = _ends_of_parts(state.z[-1], times, length)
    x, dx, first = [], [], 0
    for end, last in zip(ends, np.searchsorted(times[:-1], ends, "right"), strict=True):
        passage = carry(state, np.append(times[first:last], end), accuracy)
        x.append(passage.x[:-1])
        dx.append(passage.dx[:-1])
        state, first = passage.ending(state, end), last
    return Passage(
        np.concatenate([*x, passage.x[-1:]]), np.concatenate([*dx, passage.dx[-1:]]), state.history
    )


def _ends_of_parts(start: float, times: Floats, length: float) -> Floats:
    """About so far apart up to the last of the times, and on one of those where it is near."""
    count = round((times[-1] - start) / length) if length > 0 else 0
    targets = np.linspace(start, times[-1], count + 1)[1:-1]
    nearest = times[np.abs(targets[:, None] - times).argmin(axis=1)]
    ends = np.where(np.abs(nearest - targets) < length / 3, nearest, targets)
    return np.append(ends, times[-1])
