"""Simulate a path that restarts at nodes, with the derivatives of each segment.

Derivatives have the columns (parameters, state at the segment's own node), so each segment costs
the same however many came before.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import sympy as sp

from driftfit.estimate.method import Differentiable
from driftfit.estimate.objective import Evaluation, Objective
from driftfit.estimate.shooting.grid import Grid
from driftfit.numerics.arrays import Floats
from driftfit.problem.definition import Constraint
from driftfit.problem.probes import Probes
from driftfit.simulate.accuracy import Accuracy
from driftfit.simulate.failure import SimulationFailure
from driftfit.simulate.observer import Prediction
from driftfit.simulate.simulator import Hooks
from driftfit.simulate.state import State
from driftfit.simulate.switches import may_be_fractional

ROUGH = Accuracy(1e-6, 1e-9, 100.0, max_steps=5_000, retries=0, follow=True, brief=True)
FINE = Accuracy(1e-9, 1e-12, 10.0, max_steps=50_000, retries=1, brief=True)
# Down to this share of its size, a state needs no finer continuity than at its peak.
SHALLOW = 1e-2
# And one that is zero needs none finer than this.
_AT_ZERO = 1e-30


@dataclass(frozen=True)
class Path:
    point: Floats
    nodes: Floats
    """(nodes, states)"""
    gaps: Floats
    """The value after each node less the value before."""
    arriving: Floats
    """(nodes, states, columns): the derivatives of the value before each node."""
    found: Evaluation
    constraints: Prediction
    further: Floats
    """The values of the further probes."""
    histories: Mapping[int, bytes]
    """By experiment, the history of the state that arrives at its last node."""


class Segments:
    def __init__(
        self,
        objective: Objective,
        grid: Grid,
        sigma: Floats | None = None,
        further: Probes | None = None,
    ) -> None:
        """`sigma` holds each measurement's noise level at these values."""
        self.objective, self.grid, self.sigma = objective, grid, sigma
        problem = objective.problem
        self.states = len(problem.model.states)
        constraints = problem.constraints
        probes = Probes.measured(problem) + Probes.of(
            [c.formula for c in constraints],
            np.arange(len(constraints)),
            np.array([c.experiment for c in constraints], dtype=np.intp),
            np.array([c.time for c in constraints]),
        )
        self._limits = np.array([_size_of(constraint) for constraint in constraints])
        self.measured = slice(len(problem.measurements))
        self.constrained = slice(self.measured.stop, len(probes))
        self.node_of_row = grid.node_of(probes.rows.experiment, probes.rows.time)
        self.course = objective.simulator.course(
            probes + further if further else probes, grid.times
        )
        powers = (p for rate in problem.model.rates.values() for p in rate.atoms(sp.Pow))
        bases = {s for p in powers if may_be_fractional(p) for s in p.base.free_symbols}
        self.rooted = np.array([state in bases for state in problem.model.states])
        """The states of which a rate may take a root."""
        self.bounds = np.outer([-np.inf, np.inf], np.ones(self.states))
        for rule in problem.node_rules:
            self.bounds[:, problem.model.states.index(rule.state)] = rule.lower, rule.upper
        flags = np.array([state in problem.model.flags for state in problem.model.states])
        self.given = np.where(grid.first[:, None], ~grid.free, flags)
        """The node values that are those which arrive: the model's initial ones, and its flags."""

    def path(
        self,
        point: Floats,
        nodes: Floats,
        accuracy: Accuracy,
        localise: Callable[[int, State], State] | None = None,
    ) -> Path:
        """A node value of NaN is the one that arrives. Raises SimulationFailure unless finite."""
        values = self.objective.linear(point)
        walk = _Walk(self, nodes, len(point), len(point) + self.states, localise)
        hooks = replace(self.objective.hooks, nodes=walk)
        whole = self.course.predict(values, accuracy, len(point) + self.states, hooks)
        prediction, constraints = whole.take(self.measured), whole.take(self.constrained)
        if self.sigma is not None:
            prediction = replace(prediction, sigma=self.sigma, d_sigma=0 * prediction.d_value)
        found = self.objective.score(values, prediction)
        parts = walk.before, walk.slopes, found.residuals.a, found.residuals.b, constraints.d_value
        if not all(np.abs(part).max(initial=0.0) < 1e100 for part in (*parts, constraints.value)):
            raise SimulationFailure("a segment grows without bound")
        further = whole.value[self.constrained.stop :]
        gaps = walk.nodes - walk.before
        return Path(
            point, walk.nodes, gaps, walk.slopes, found, constraints, further, walk.histories
        )

    def trace(self, path: Path, probes: Probes, derivatives: bool = False) -> Prediction:
        """Any rows along a path."""
        objective, count = self.objective, len(path.point)
        columns = count + self.states if derivatives else 0
        hooks = replace(objective.hooks, nodes=_Walk(self, path.nodes, count, columns))
        course = objective.simulator.course(probes, self.grid.times)
        return course.predict(objective.linear(path.point), FINE, columns, hooks)

    def retrace(self, path: Path, hooks: Hooks) -> Prediction:
        """The measurements along a path, with other hooks beside its nodes."""
        hooks = replace(hooks, nodes=_Walk(self, path.nodes, len(path.point), 0))
        return self.course.predict(self.objective.linear(path.point), FINE, 0, hooks)

    def differentiable(self, path: Path) -> Differentiable:
        """The measurements and what arrives at the nodes, each from its own segment.

        The variables are the parameters, and for each state a relative change at all nodes.
        """
        objective, count, scale = self.objective, len(path.point), self.scale(path)
        likelihood, model = objective.likelihood, objective.problem.model

        def rows(change: Floats, columns: int = 0, flags: bool = False) -> tuple[Evaluation, _Walk]:
            values = objective.linear(path.point + change[:count])
            nodes = path.nodes * (1 + change[count:])
            walk = _Walk(self, nodes, count, columns)
            if not flags:
                walk.hold(nodes)
            whole = self.course.predict(values, FINE, columns, replace(objective.hooks, nodes=walk))
            return objective.score(values, whole.take(self.measured)), walk

        def values(change: Floats, flags: bool = False) -> Floats:
            found, walk = rows(change, 0, flags)
            return np.append(likelihood.shares(found.residuals), walk.before / scale)

        found, walk = rows(np.zeros(count + self.states), count + self.states)
        slopes = likelihood.share_slopes(found.residuals)
        slopes[:, count:] *= np.tile(path.nodes[self.node_of_row[self.measured]], (2, 1))
        walk.slopes[:, :, count:] *= np.roll(path.nodes, 1, axis=0)[:, None]
        arriving = (walk.slopes / scale[:, None]).reshape(-1, slopes.shape[1])
        own = Differentiable.of(objective, path.point, found)
        free = [state not in model.flags for state in model.states]
        return Differentiable(
            [*own.labels, *(f"{state} at the nodes" for state in model.states)],
            values,
            np.vstack([slopes, arriving]),
            np.append(own.units, np.ones(self.states)),
            np.hstack([own.room, np.outer([-1.0, 1.0], free)]),
            partial(values, flags=True),
        )

    def scale(self, path: Path) -> Floats:
        """The size of each state along a path."""
        largest = np.abs(path.nodes).max(axis=0)
        arriving = np.median(np.abs(path.nodes - path.gaps), axis=0)
        sizes = np.maximum(largest, arriving)
        if not sizes.all():
            # A state that is zero so far is as large as it has to be to show in the data.
            effects = self._effects(path).max(axis=0)
            sizes = np.where(sizes > 0, sizes, 1 / np.where(effects > 0, effects, np.inf))
        return np.where(sizes > 0, sizes, sizes.max() or 1.0)

    def depths(self, path: Path) -> Floats:
        """(nodes, states): the share of its state's size beside which each gap has to be small.

        It is 1, except where a state lies far below its size and yet matters to a measurement or a
        constraint: far down a decay on a logarithmic scale, say, or early in a long growth.
        """
        shallow = SHALLOW * self.scale(path)
        own = np.maximum(np.abs(path.nodes), np.abs(path.nodes - path.gaps)) / shallow
        # A state that swings through zero is not small there.
        own[:, (path.nodes.min(axis=0) < -shallow) & (path.nodes.max(axis=0) > shallow)] = 1.0
        if (own >= 1).all():
            return np.ones(path.nodes.shape)
        effects, carried = np.zeros(own.shape), np.abs(path.arriving[:, :, len(path.point) :])
        np.maximum.at(effects, self.node_of_row[self.measured], self._effects(path))
        slopes = np.abs(path.constraints.d_value[:, len(path.point) :])
        np.maximum.at(effects, self.node_of_row[self.constrained], slopes / self._limits[:, None])
        for node in reversed(np.flatnonzero(~self.grid.first).tolist()):
            later = np.minimum(effects[node] @ carried[node], 1e150)
            np.maximum(later, effects[node - 1], out=effects[node - 1])
        needed = 1 / np.maximum(shallow * effects, 1.0)
        return np.clip(needed, np.minimum(np.where(own > 0, own, _AT_ZERO), 1.0), 1.0)

    def _effects(self, path: Path) -> Floats:
        """(measurements, states): of its own node on each, as a share of its observable's size."""
        residuals = path.found.residuals
        weights = residuals.sigma / self.objective.likelihood.sizes
        return np.abs(residuals.a[:, len(path.point) :] * weights[:, None])


def _size_of(constraint: Constraint) -> float:
    """The smallest limit on the part that varies. A limit of zero tells no size."""
    offset = float(constraint.formula.as_coeff_Add()[0])
    return min(abs(limit - offset) or np.inf for limit in (constraint.lower, constraint.upper))


class _Walk:
    """Restarts the simulation at each node, and keeps what arrived there."""

    def __init__(
        self,
        segments: Segments,
        nodes: Floats,
        parameters: int,
        columns: int,
        localise: Callable[[int, State], State] | None = None,
    ) -> None:
        self.segments, self.localise = segments, localise
        self.nodes = np.where(segments.given, np.nan, np.clip(nodes, *segments.bounds))
        if segments.rooted.any():
            # A step may leave a rounding error below zero, and that has no root.
            sizes = np.nan_to_num(np.abs(nodes)).max(axis=0)
            least = -np.maximum(1e-9 * sizes, 1e-20 * sizes.max()) * segments.rooted
            self.nodes[(self.nodes < 0) & (self.nodes > least)] = 0.0
        self.before, self.slopes = np.zeros_like(self.nodes), np.zeros((*nodes.shape, columns))
        # A simulation may be repeated with smaller tolerances, and then other values arrive.
        self._unset = np.isnan(self.nodes)
        self._open = list(map(bool, self._unset.sum(axis=1)))
        self.histories: dict[int, bytes] = {}
        self._offsets = segments.grid.offsets.tolist()
        self._restart = np.eye(segments.states, columns, parameters)

    def hold(self, nodes: Floats) -> None:
        """Leave the nodes in just these states, whatever arrives and whatever the bounds."""
        self.nodes, self._open = nodes, [False] * len(nodes)

    def leave(self, experiment: int, node: int, state: State) -> State:
        k, n = self._offsets[experiment] + node, self.segments.states
        self.before[k], self.slopes[k] = state.z[:n], state.dz[:n]
        self.histories[experiment] = state.history
        if self._open[k]:
            inside = np.clip(self.before[k], *self.segments.bounds)
            arrived = np.where(self.segments.given[k], self.before[k], inside)
            np.copyto(self.nodes[k], arrived, where=self._unset[k])
        state = state.moved(state.z[-1], self.nodes[k], self._restart)
        return self.localise(k, state) if self.localise else state

    def known(self, experiment: int, nodes: slice) -> Floats | None:
        own = slice(self._offsets[experiment] + nodes.start, self._offsets[experiment] + nodes.stop)
        return None if self.localise or any(self._open[own][1:]) else self.nodes[own]

    def arrive(self, experiment: int, first: int, x: Floats, dx: Floats) -> None:
        k = self._offsets[experiment] + first
        self.before[k : k + len(x)], self.slopes[k : k + len(x)] = x, dx
