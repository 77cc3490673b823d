"""Where the nodes stand. Each experiment has one at its start."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from driftfit.numerics.arrays import Flags, Floats, Indices
from driftfit.problem.definition import Problem
from driftfit.study.methods import First, Intervals

_TIMES_AN_INTERVAL = 5
_MOST_INTERVALS = 200


@dataclass(frozen=True)
class Grid:
    """One entry a node, in order of experiment and then time."""

    experiment: Indices
    time: Floats
    free: Flags
    """(states,): those that an experiment's first node does not take from the model."""

    def __len__(self) -> int:
        return len(self.time)

    @cached_property
    def first(self) -> Flags:
        return np.diff(self.experiment, prepend=-1) != 0

    @cached_property
    def offsets(self) -> Indices:
        return np.flatnonzero(self.first)

    @cached_property
    def times(self) -> Mapping[int, Floats]:
        return dict(enumerate(np.split(self.time, self.offsets[1:])))

    @cached_property
    def lengths(self) -> Floats:
        """Of the interval that ends at each node."""
        return np.where(self.first, 0.0, np.diff(self.time, prepend=0.0))

    def node_of(self, experiment: Indices, time: Floats) -> Indices:
        """The node whose segment holds each time. A time on a node belongs to that node."""
        found = self.offsets[experiment]
        for index, times in self.times.items():
            members = experiment == index
            found[members] += np.searchsorted(times[1:], time[members], side="right")
        return found

    def with_nodes(self, experiment: Indices, time: Floats) -> tuple["Grid", Indices]:
        """With further nodes, and for each node its place among the old and then the new."""
        experiments, times = np.append(self.experiment, experiment), np.append(self.time, time)
        order = np.lexsort((times, experiments))
        return Grid(experiments[order], times[order], self.free), order


def make_grid(problem: Problem, inner: Mapping[int, Floats], first: First) -> Grid:
    times = [np.append(problem.span(index)[0], nodes) for index, nodes in inner.items()]
    freed = problem.model.freed_by(first)
    free = [state in freed for state in problem.model.states]
    experiment = np.repeat(np.arange(len(times)), list(map(len, times)))
    return Grid(experiment, np.concatenate(times), np.array(free, dtype=bool))


def inner_nodes(problem: Problem, intervals: Intervals) -> dict[int, Floats]:
    nodes = {}
    for index in range(len(problem.experiments)):
        (start, end), measured = problem.span(index), measured_times(problem, index)
        if intervals == "auto":
            count = min(math.ceil(len(measured) / _TIMES_AN_INTERVAL), _MOST_INTERVALS)
            count = max(count, min(len(measured) - 1, 3), 1)
            places = np.linspace(0, len(measured) - 1, count + 1).round().astype(int)
            times = measured[np.unique(places)] if len(measured) else np.array([end])
        elif isinstance(intervals, int):
            times = _even(start, end, intervals, measured)
        else:
            times = np.array(intervals)
        # The grid's last time closes the last interval, unless data lie beyond it.
        closing = (times == times[-1]) & (times >= end)
        nodes[index] = times[(times > start) & (times <= end) & ~closing]
    return nodes


def measured_times(problem: Problem, experiment: int) -> Floats:
    rows = problem.measurements
    return np.unique(rows.time[(rows.experiment == experiment) & np.isfinite(rows.time)])


def _even(start: float, end: float, intervals: int, measured: Floats) -> Floats:
    """Equal intervals. Rounding must not put a node just after the measurement that lies on it."""
    times, measured = np.linspace(start, end, intervals + 1), np.append(measured, np.inf)
    slack = 1e-9 * (end - start) / intervals
    nearest = measured[np.searchsorted(measured, times - slack)]
    return np.where(np.abs(nearest - times) <= slack, nearest, times)
