"""The first path of a fit: node values from the data, the user's formulas or the model."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from driftfit.estimate.objective import Objective
from driftfit.estimate.shooting.grid import Grid
from driftfit.estimate.shooting.segments import ROUGH, Path, Segments
from driftfit.numerics.arrays import Floats
from driftfit.problem.constraints import measured_symbol
from driftfit.problem.mathematics import TIME
from driftfit.problem.probes import Probes
from driftfit.simulate.failure import SimulationFailure
from driftfit.simulate.functions import tabulated
from driftfit.simulate.simulator import Hooks
from driftfit.simulate.state import Passage, State


def first_path(segments: Segments, point: Floats) -> Path:
    """Raises SimulationFailure if no segment can be started that way."""
    nodes = first_nodes(segments.objective, segments.grid, point)
    with suppress(SimulationFailure):
        return segments.path(point, nodes, ROUGH)
    if (nodes < 0).any():
        # Noise takes readings below zero, where a population or a root has no future.
        with suppress(SimulationFailure):
            return segments.path(point, np.where(nodes < 0, np.nan, nodes), ROUGH)
    # A hidden state that runs away may still last for one interval.
    objective, grid = segments.objective, segments.grid
    probes = Probes.each(objective.problem.model.states, grid.experiment, grid.time)
    hooks = replace(objective.hooks, flow=_Frozen(segments.states))
    still = objective.simulator.course(probes).predict(objective.linear(point), ROUGH, 0, hooks)
    initial = still.value.reshape(nodes.shape)
    return segments.path(point, np.where(np.isnan(nodes), initial, nodes), ROUGH)


def first_nodes(objective: Objective, grid: Grid, point: Floats) -> Floats:
    """(nodes, states), with NaN for a value that is left to the model."""
    problem, values = objective.problem, objective.linear(point)
    rows, states = problem.measurements, problem.model.states
    nodes = np.full((len(grid), len(states)), np.nan)
    for column, readings in state_readings(objective, values).items():
        nodes[:, column] = _at_nodes(objective, grid, readings, bridge=False)
    known = dict(zip((p.symbol for p in problem.parameters), values, strict=True))
    known[TIME] = grid.time
    for rule in problem.node_rules:
        if rule.start is None:
            continue
        for index, observable in enumerate(problem.observables):
            if rule.start.has(name := measured_symbol(observable.label)):
                readings = np.where(rows.observable == index, rows.value, np.nan)
                known[name] = _at_nodes(objective, grid, readings, bridge=True)
        found = tabulated(rule.start, known, len(grid))
        nodes[:, states.index(rule.state)] = np.where(np.isfinite(found), found, np.nan)
    return nodes


def state_readings(objective: Objective, values: Floats) -> dict[int, Floats]:
    """By state, what each measurement says of it, for observables that are linear in one state."""
    problem, count = objective.problem, len(objective.problem.model.states)
    rows = problem.measurements
    readings: dict[int, Floats] = {}
    at_zero, at_one = (
        objective.course.predict(
            values, ROUGH, 0, Hooks(settle=lambda _, state: state, flow=_Frozen(count, level))
        ).value
        for level in (0.0, 1.0)
    )
    with np.errstate(all="ignore"):
        implied = (rows.value - at_zero) / (at_one - at_zero)
    for index, observable in enumerate(problem.observables):
        read = observable.formula.free_symbols & {*problem.model.states}
        if len(read) == 1 and not observable.formula.diff(*read).has(*read):
            own = readings.setdefault(problem.model.states.index(*read), np.full(len(rows), np.nan))
            np.copyto(own, implied, where=(rows.observable == index) & np.isfinite(implied))
    return readings


def series(objective: Objective, readings: Floats, experiment: int) -> tuple[Floats, Floats]:
    """The finite times at which an experiment has readings, and their mean at each."""
    rows = objective.problem.measurements
    members = (rows.experiment == experiment) & np.isfinite(rows.time) & np.isfinite(readings)
    times, which = np.unique(rows.time[members], return_inverse=True)
    return times, np.bincount(which, readings[members]) / np.bincount(which)


def _at_nodes(objective: Objective, grid: Grid, readings: Floats, bridge: bool) -> Floats:
    """Interpolated. Unless `bridge`, a node in a long pause of the record gets NaN."""
    found = np.full(len(grid), np.nan)
    for experiment, nodes in grid.times.items():
        times, means = series(objective, readings, experiment)
        if len(times):
            nearest = times[np.interp(nodes, times, np.arange(len(times))).round().astype(int)]
            reach = 3 * np.median(np.diff(times)) if len(times) > 1 else 0.0
            near = bridge | (np.abs(nearest - nodes) <= reach)
            values = np.where(near, np.interp(nodes, times, means), np.nan)
            found[grid.experiment == experiment] = values
    return found


class _Frozen:
    """A flow in which the states stay as they are, or all stand at `level`."""

    def __init__(self, states: int, level: float | None = None) -> None:
        self.states, self.level = states, level

    def __call__(self, state: State, times: Floats, _: object) -> Passage:
        x = state.z[: self.states] if self.level is None else np.full(self.states, self.level)
        return Passage(np.tile(x, (len(times), 1)), np.empty((len(times), self.states, 0)))
