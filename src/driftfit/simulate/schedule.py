"""Which integrations give the states that some rows measure. Worked out once for a fit."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from driftfit.numerics.arrays import Flags, Floats, Indices
from driftfit.problem.definition import Measurements, Period, Problem


@dataclass(frozen=True)
class Leg:
    """A stretch of an experiment over which nothing is changed from outside."""

    index: int
    start: float
    period: Period | None
    """The period whose changes open the leg, if any."""
    node: int | None
    """The number of the node that it starts at, if any."""
    times: Floats
    """The finite times that are measured, and then the leg's end."""
    points: slice
    """Where the measured states go."""
    steady: bool
    """Whether it goes on to a steady state. If that is measured, it is the last of `points`."""


@dataclass(frozen=True)
class Run:
    """Legs in a row that only nodes divide, and that each end at one."""

    legs: slice
    nodes: slice
    starts: Floats
    times: Floats
    """Those of all the legs."""
    ends: Indices
    """Where each leg's times begin, and the last ones end."""
    points: slice
    measured: Flags
    """Which of `times` are the points."""


@dataclass(frozen=True)
class Schedule:
    rows: Measurements
    legs: Mapping[int, tuple[Leg, ...]]
    """By experiment."""
    point_of_row: Indices
    leg_of_row: Indices
    points: int

    @property
    def leg_count(self) -> int:
        return sum(map(len, self.legs.values()))


def make_schedule(
    problem: Problem, rows: Measurements, nodes: Mapping[int, Floats] | None = None
) -> Schedule:
    """`nodes` cuts experiments at further times. A row on a cut belongs to the leg after it."""
    point_of_row, leg_of_row = np.empty((2, len(rows)), dtype=np.intp)
    legs: dict[int, tuple[Leg, ...]] = {}
    count = points = 0
    for experiment, members in _groups(rows.experiment):
        periods = {p.start: p for p in problem.experiments[experiment].periods}
        cuts = {time: k for k, time in enumerate((nodes or {}).get(experiment, ()))}
        needed = max(rows.time[members].max(), max(cuts, default=-math.inf))
        starts = sorted(time for time in {*periods, *cuts} if time <= needed)
        within = dict(_groups(np.searchsorted(starts, rows.time[members], side="right") - 1))
        own = []
        for position, start in enumerate(starts):
            inside = members[within.get(position, np.empty(0, dtype=np.intp))]
            measured, inverse = np.unique(rows.time[inside], return_inverse=True)
            point_of_row[inside], leg_of_row[inside] = points + inverse, count
            begins = start if start > -math.inf else min(starts[1], 0.0)
            finite = measured[measured < math.inf]
            following = starts[position + 1 : position + 2] if start > -math.inf else []
            leg = Leg(
                count,
                begins,
                periods.get(start),
                cuts.get(start),
                np.append(finite, following or finite.max(initial=begins)),
                slice(points, points + len(measured)),
                start == -math.inf or math.inf in measured[-1:],
            )
            own.append(leg)
            count, points = count + 1, points + len(measured)
        legs[experiment] = tuple(own)
    return Schedule(rows, legs, point_of_row, leg_of_row, points)


def runs_of(legs: Sequence[Leg]) -> dict[int, Run]:
    """An experiment's runs of several legs, by the index of their first leg."""
    rows: list[list[Leg]] = []
    for leg, following in pairwise(legs):
        if leg.node is not None and following.node is not None and not following.period:
            if not rows or rows[-1][-1].index != leg.index - 1:
                rows.append([])
            rows[-1].append(leg)
    return {row[0].index: _run(row) for row in rows if len(row) > 1}


def _run(legs: Sequence[Leg]) -> Run:
    first, ends = legs[0], np.cumsum([0, *(len(leg.times) for leg in legs)])
    assert first.node is not None
    return Run(
        slice(first.index, first.index + len(legs)),
        slice(first.node, first.node + len(legs)),
        np.array([leg.start for leg in legs]),
        np.concatenate([leg.times for leg in legs]),
        ends,
        slice(first.points.start, legs[-1].points.stop),
        ~np.isin(np.arange(ends[-1]), ends - 1),
    )


def _groups(keys: Indices) -> list[tuple[int, Indices]]:
    order = np.argsort(keys, kind="stable")
    distinct, first = np.unique(keys[order], return_index=True)
    return list(zip(distinct.tolist(), np.split(order, first[1:]), strict=False))
