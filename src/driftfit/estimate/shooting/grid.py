"""Where the nodes stand, and which states may jump there."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from driftfit.errors import Mistakes, suggest
from driftfit.numerics.arrays import Floats, Indices
from driftfit.problem.definition import Problem
from driftfit.study.file import StudyFile
from driftfit.study.schema import Sde


@dataclass(frozen=True)
class Grid:
    nodes: Mapping[int, Floats]
    """The times of each experiment's inner nodes."""
    weighted: Indices
    """The states that may jump."""
    weights: Floats


def make_grid(problem: Problem, settings: Sde) -> Grid:
    rows, nodes = problem.measurements, {}
    for index, experiment in enumerate(problem.experiments):
        start = min(period.start for period in experiment.periods if period.start > -math.inf)
        end = rows.time[(rows.experiment == index) & np.isfinite(rows.time)].max(initial=start)
        if isinstance(settings.intervals, int):
            times = _even(start, end, settings.intervals, rows.time[rows.experiment == index])
        else:
            times = np.array(settings.intervals)
        # The grid's last time closes the last interval, unless data lie beyond it.
        closing = (times == times[-1]) & (times >= end)
        nodes[index] = times[(times > start) & (times <= end) & ~closing]
    names = [state.name for state in problem.model.states]
    weighted = np.array([names.index(name) for name in settings.noise], dtype=np.intp)
    return Grid(nodes, weighted, np.array(settings.weights))


def _even(start: float, end: float, intervals: int, measured: Floats) -> Floats:
    """Equal intervals. Rounding must not put a node just after the measurement that lies on it."""
    times, measured = np.linspace(start, end, intervals + 1), np.unique(measured)
    slack = 1e-9 * (end - start) / intervals
    nearest = measured[np.minimum(np.searchsorted(measured, times - slack), len(measured) - 1)]
    return np.where(np.abs(nearest - times) <= slack, nearest, times)


def check_sde(source: StudyFile, problem: Problem, mistakes: Mistakes) -> None:
    settings = source.study.sde
    if settings is None:
        return
    states = {state.name: state for state in problem.model.states}
    unknown = [name for name in settings.noise if name not in states]
    for name in unknown:
        mistakes.add(
            source.where("sde", "noise"),
            f"the model has no state '{name}' that changes over time. {suggest(name, states)}",
        )
    for observable in problem.observables:
        if observable.noise != "normal":
            mistakes.add(
                source.where("sde"),
                f"the refit is a least-squares fit, and '{observable.label}' has Laplace noise. "
                "Use normal noise.",
            )
    for period in {p for e in problem.experiments for p in e.periods[1:]}:
        for target, value in period.changes:
            if target.name not in states and value.free_symbols & {*states.values()}:
                mistakes.add(
                    source.where("sde"),
                    f"'{period.label}' sets the parameter '{target}' from a state, which the refit "
                    "does not support. Make it a state with a rate of zero.",
                )
    if not unknown and not any(map(len, make_grid(problem, settings).nodes.values())):
        mistakes.add(
            source.where("sde", "intervals"),
            "no node lies between the start and the last measurement. Give at least 2 intervals, "
            "or times within the data.",
        )
