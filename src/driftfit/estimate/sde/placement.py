"""Where the refit's nodes stand, and their weights."""

import numpy as np

from driftfit.estimate.objective import Objective
from driftfit.estimate.shooting.beginning import series, state_readings
from driftfit.estimate.shooting.grid import Grid, inner_nodes, make_grid, measured_times
from driftfit.estimate.shooting.segments import Path, Segments
from driftfit.numerics.arrays import Floats, Indices
from driftfit.problem.definition import Problem
from driftfit.study.methods import Sde


def noisy_states(problem: Problem, settings: Sde) -> Indices:
    names = [state.name for state in problem.model.states]
    return np.array([names.index(name) for name in settings.noise], dtype=np.intp)


def first_grid(objective: Objective, settings: Sde, values: Floats) -> Grid:
    problem = objective.problem
    if settings.detect is not None:
        inner = _detected(objective, settings, values)
    elif settings.intervals == "auto":
        inner = {index: _at_data(problem, index) for index in range(len(problem.experiments))}
    else:
        inner = inner_nodes(problem, settings.intervals)
    return make_grid(problem, inner, settings.first)


def given_weights(problem: Problem, settings: Sde, grid: Grid) -> Floats:
    """(nodes, states), infinite for a state that stays continuous."""
    weights = np.where(grid.first[:, None] & grid.free, 0.0, np.inf)
    for state, own in zip(noisy_states(problem, settings), settings.weights, strict=True):
        weights[~grid.first, state] = np.resize(own, (~grid.first).sum())
    return weights


def worst_intervals(segments: Segments, path: Path, count: int) -> Indices:
    """The nodes after which the residuals are largest, of those with two times of measurement."""
    grid, rows = segments.grid, segments.objective.problem.measurements
    node = segments.node_of_row[segments.measured]
    misfit = np.bincount(node, path.found.residuals.value**2, len(grid))
    times = np.bincount(np.unique(np.column_stack([node, rows.time]), axis=0)[:, 0].astype(int))
    splittable = np.flatnonzero(times > 1)
    return splittable[np.argsort(-misfit[splittable], kind="stable")[:count]]


def halved(problem: Problem, grid: Grid, nodes: Indices) -> tuple[Grid, Indices]:
    """With the interval after each of these nodes halved; see `Grid.with_nodes`."""
    ends = np.append(grid.time[1:], 0.0)
    ends[np.roll(grid.first, -1)] = [problem.span(index)[1] for index in grid.times]
    return grid.with_nodes(grid.experiment[nodes], (grid.time[nodes] + ends[nodes]) / 2)


def _at_data(problem: Problem, experiment: int) -> Floats:
    """At each time of measurement, and at that spacing through long pauses."""
    times = np.union1d(measured_times(problem, experiment), problem.span(experiment)[0])
    if len(times) < 2:
        return times[:0]
    pauses = np.diff(times)
    pieces = np.clip(np.round(pauses / (2 * np.median(pauses))), 1, 20).astype(int)
    return np.concatenate(
        [np.linspace(a, b, n + 1)[1:] for a, b, n in zip(times, times[1:], pieces, strict=False)]
    )


def _detected(objective: Objective, settings: Sde, values: Floats) -> dict[int, Floats]:
    """Halfway between neighbouring readings that differ by the threshold (equation 6.13)."""
    problem, readings = objective.problem, state_readings(objective, values)
    nodes = {}
    for experiment in range(len(problem.experiments)):
        found = [np.empty(0)]
        for state in (s for s in noisy_states(problem, settings) if s in readings):
            times, means = series(objective, readings[state], experiment)
            found.append((times[1:] + times[:-1])[np.abs(np.diff(means)) >= settings.detect] / 2)
        nodes[experiment] = np.unique(np.concatenate(found))
    return nodes
