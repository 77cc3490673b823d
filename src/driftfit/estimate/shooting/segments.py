"""Simulate a path that restarts at nodes, and linearise it segment by segment.

The variables are the parameters u (m) and the values of the weighted states at each node. The
other states run on through the nodes. Derivatives have the columns (u, state at the segment's
first node), so each segment costs the same however many came before.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from driftfit.estimate.objective import TIGHT, Objective
from driftfit.estimate.shooting.grid import Grid
from driftfit.numerics.arrays import Floats
from driftfit.numerics.block_qr import Chain, Segment
from driftfit.simulate.integrator import SimulationFailure
from driftfit.simulate.observer import Prediction
from driftfit.simulate.simulator import Course, Hooks
from driftfit.simulate.state import State

# By experiment: (nodes, weighted states). NaN stands for the value that arrives.
NodeValues = Mapping[int, Floats]


@dataclass(frozen=True)
class Path:
    point: Floats
    nodes: NodeValues
    jumps: NodeValues
    """The value after each node less the value before."""
    prediction: Prediction
    residuals: Floats
    objective: float
    chains: Mapping[int, Chain]
    """The linearisation, if it was asked for."""


class Segments:
    def __init__(self, objective: Objective, grid: Grid, sigma: Floats) -> None:
        """`sigma` is each measurement's noise level, which stays fixed."""
        self.objective, self.grid, self.sigma = objective, grid, sigma
        self.course = objective.simulator.course(nodes=grid.nodes)
        self.states = objective.simulator.layout.states
        rows = objective.problem.measurements
        self._members = {}
        for experiment, times in grid.nodes.items():
            members = np.flatnonzero(rows.experiment == experiment)
            members = members[np.argsort(rows.time[members], kind="stable")]
            self._members[experiment] = np.split(
                members, np.searchsorted(rows.time[members], times)
            )

    def path(self, point: Floats, nodes: NodeValues, derivatives: bool = False) -> Path:
        """Raises SimulationFailure unless the residuals, and any derivatives, are finite."""
        walk = _Walk(self, nodes, len(point))
        columns = len(point) + self.states if derivatives else 0
        prediction = self.course.predict(
            self.objective.linear(point), TIGHT, columns, self._hooks(walk)
        )
        prediction = replace(prediction, sigma=self.sigma)
        residuals = self.objective.likelihood.residuals(prediction)
        jumps = np.concatenate(
            [j.ravel() for j in (j * self.grid.weights for j in walk.jumps.values())]
        )
        with np.errstate(all="ignore"):
            value = float(residuals.value @ residuals.value + jumps @ jumps) / 2
        if not (np.isfinite(value) and np.isfinite(residuals.a).all()):
            raise SimulationFailure("a residual is not finite")
        chains = {}
        if derivatives:
            rows = self._block(-residuals.a, residuals.value)
            chains = {experiment: self._chain(experiment, rows, walk) for experiment in nodes}
        return Path(point, walk.values, walk.jumps, prediction, residuals.value, value, chains)

    def trace(self, course: Course, path: Path) -> Floats:
        """What another course over the same nodes predicts along a path."""
        walk = _Walk(self, path.nodes, len(path.point))
        return course.predict(self.objective.linear(path.point), TIGHT, 0, self._hooks(walk)).value

    def _hooks(self, walk: "_Walk") -> Hooks:
        return replace(self.objective.hooks, at_node=walk)

    def _block(self, slopes: Floats, values: Floats) -> Floats:
        return np.column_stack([np.roll(slopes, self.states, axis=1), values])

    def _chain(self, experiment: int, rows: Floats, walk: "_Walk") -> Chain:
        arrivals: list[Floats | None] = []
        for slopes, jump in zip(walk.slopes[experiment], walk.jumps[experiment], strict=True):
            gap = np.zeros(self.states)
            gap[self.grid.weighted] = jump
            arrivals.append(self._block(slopes, -gap))
        pairs = zip(self._members[experiment], [*arrivals, None], strict=True)
        segments = [Segment(rows[members], arrival) for members, arrival in pairs]
        weights = np.tile(self.grid.weights, (len(arrivals), 1))
        return Chain(segments, self.states, self.grid.weighted, weights)


class _Walk:
    """Restarts the simulation at each node, and keeps what arrived there."""

    def __init__(self, segments: Segments, nodes: NodeValues, parameters: int) -> None:
        self.weighted, self.states = segments.grid.weighted, segments.states
        self.values = {experiment: values.copy() for experiment, values in nodes.items()}
        self.jumps = {experiment: np.zeros_like(values) for experiment, values in nodes.items()}
        self.slopes: dict[int, list[Floats]] = {experiment: [] for experiment in nodes}
        self.restart = np.eye(self.states, parameters + self.states, parameters)

    def __call__(self, experiment: int, node: int, state: State) -> State:
        x, dx = state.z[: self.states].copy(), state.dz[: self.states]
        values = self.values[experiment][node]
        np.copyto(values, x[self.weighted], where=np.isnan(values))
        self.jumps[experiment][node] = values - x[self.weighted]
        self.slopes[experiment].append(dx)
        x[self.weighted] = values
        return state.moved(state.z[-1], x, self.restart[:, : dx.shape[1]])
