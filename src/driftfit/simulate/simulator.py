"""Simulate a problem's experiments at given parameter values."""

import math
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from driftfit.numerics.arrays import Floats
from driftfit.numerics.scales import Scales
from driftfit.problem.definition import Problem
from driftfit.problem.probes import Probes
from driftfit.simulate.accuracy import DEEPEST, Accuracy
from driftfit.simulate.failure import LostState, SimulationFailure
from driftfit.simulate.flow import Carrier, Flow
from driftfit.simulate.integrator import Restarts
from driftfit.simulate.manifold import Manifold
from driftfit.simulate.observer import Observer, Prediction, Table
from driftfit.simulate.perturbation import PerturbedFlow
from driftfit.simulate.resolution import Resolution
from driftfit.simulate.schedule import Leg, Run, make_schedule, runs_of
from driftfit.simulate.state import Change, Layout, State
from driftfit.simulate.steady import SteadyStates


@dataclass(frozen=True)
class Site:
    """A place where the experiments need a steady state. Those that start alike share one."""

    index: int
    label: str
    starting: bool
    finder: SteadyStates


class Nodes(Protocol):
    def leave(self, experiment: int, node: int, state: State) -> State:
        """From the state that arrives at a node to the one that leaves it."""

    def known(self, experiment: int, nodes: slice) -> Floats | None:
        """The values that leave these nodes, if only they tell the states that leave apart."""

    def arrive(self, experiment: int, first: int, x: Floats, dx: Floats) -> None:
        """Takes what arrives at the nodes from `first` on, where `known` has replaced `leave`."""


@dataclass(frozen=True)
class Hooks:
    nodes: Nodes | None = None
    settle: Callable[[Site, State], State] | None = None
    """Gives a site's steady state, in place of its finder."""
    flow: Carrier | None = None
    """Carries a state forward, in place of the simulator's own flow."""
    settled: Callable[[Site, State, State], None] | None = None
    """Is told of each site, the state that enters it, and its steady state."""


NO_HOOKS = Hooks()


class Simulator:
    """All that a problem's simulations share, whichever rows they are for."""

    def __init__(self, problem: Problem, rigour: int = 0) -> None:
        self.problem = problem
        self.layout = Layout(problem)
        self.scales = Scales(p.scale for p in problem.parameters)
        periods = {period for e in problem.experiments for period in e.periods}
        self.changes = {period: Change(self.layout, period.changes) for period in periods}
        self.flow = Flow(problem, self.layout)
        self.rigour = rigour
        """By how many levels every simulation is stricter than it is asked to be."""
        self.side = 0
        """To which side every simulation is perturbed, or 0."""
        self._steady_states: dict[bool, SteadyStates] = {}

    @contextmanager
    def stricter(self, side: int = 0) -> Iterator[None]:
        """One more level of rigour within the block, and with a `side` a perturbation."""
        before = self.rigour, self.side
        self.rigour, self.side = self.rigour + 1, side
        try:
            yield
        finally:
            self.rigour, self.side = before

    def steady_states(self, starting: bool) -> SteadyStates:
        """Time stands still on the way to a steady state that an experiment starts from."""
        if starting not in self._steady_states:
            times = self.problem.measurements.time
            longest = np.abs(times[np.isfinite(times)]).max(initial=0.0)
            manifold = Manifold(self.problem, self.flow, frozen=starting)
            self._steady_states[starting] = SteadyStates(manifold, longest or 1.0)
        return self._steady_states[starting]

    def course(
        self, probes: Probes | None = None, nodes: Mapping[int, Floats] | None = None
    ) -> "Course":
        """By default of the measurements."""
        return Course(self, Probes.measured(self.problem) if probes is None else probes, nodes)


class Course:
    """Predicts one set of rows. An evaluation is the runtime and array arithmetic."""

    def __init__(
        self, simulator: Simulator, probes: Probes, nodes: Mapping[int, Floats] | None
    ) -> None:
        self.simulator = simulator
        self.schedule = make_schedule(simulator.problem, probes.rows, nodes)
        self._observer = Observer(
            probes.observables,
            len(simulator.problem.parameters),
            simulator.layout,
            self.schedule,
            simulator.flow.switched.clocks,
        )
        self._resolution = Resolution(simulator.problem, probes, self.schedule, self._observer)
        self._unset = np.full(simulator.layout.size, np.nan)
        # A period hashes all of its formulas, so look each one up once.
        self._changes = {
            leg.index: simulator.changes[leg.period]
            for legs in self.schedule.legs.values()
            for leg in legs
            if leg.period
        }
        sites: dict[object, Site] = {}
        self._site_of: dict[int, Site] = {}
        for experiment, legs in self.schedule.legs.items():
            for leg in (leg for leg in legs if leg.steady):
                starting = leg.period is not None and leg.period.start == -math.inf
                named = (
                    leg.period
                    if leg.period and starting
                    else simulator.problem.experiments[experiment]
                )
                site = Site(len(sites), named.label, starting, simulator.steady_states(starting))
                key = (self._changes[leg.index], leg.start) if starting else leg.index
                self._site_of[leg.index] = sites.setdefault(key, site)
        self.sites = tuple(sites.values())
        self._runs = {
            i: r for legs in self.schedule.legs.values() for i, r in runs_of(legs).items()
        }

    def predict(
        self, values: Floats, accuracy: Accuracy, columns: int = 0, hooks: Hooks = NO_HOOKS
    ) -> Prediction:
        """The rows at the parameters' linear `values`.

        `columns` is 0 for no derivatives, or else at least the number of parameters. The first
        ones are derivatives to the parameters on their scales, and the hooks may use the rest.
        """
        accuracy, prediction = accuracy.stricter(self.simulator.rigour), None
        with np.errstate(all="ignore"):
            while True:
                try:
                    table = self._simulate(values, accuracy, columns, hooks)
                except SimulationFailure as failure:
                    if isinstance(failure, LostState) and accuracy.leap < accuracy.depth:
                        accuracy = accuracy.deeper(accuracy.leap)
                        continue
                    # What cannot be resolved further stands. The check of a fit tells of it.
                    if prediction is None:
                        raise
                    return prediction
                prediction = self._observer(table)
                depth = self._resolution.depth(table, prediction, accuracy)
                if accuracy.least_steps and accuracy.depth <= DEEPEST:
                    return self._resolution.without_remainders(table, accuracy)
                if depth >= accuracy.depth:
                    return prediction
                accuracy = accuracy.deeper(depth)

    def _simulate(self, values: Floats, accuracy: Accuracy, columns: int, hooks: Hooks) -> Table:
        before, table = self._before_start(values, columns), self._observer.blank_table(columns)
        flow = hooks.flow or self.simulator.flow
        settled: dict[int, State] = {}

        def settle(site: Site, state: State) -> State:
            if site.index not in settled:
                state, own = site.finder.entered(state, accuracy), hooks.settle
                settled[site.index] = own(site, state) if own else site.finder(state, accuracy)
                if hooks.settled:
                    hooks.settled(site, state, settled[site.index])
            return settled[site.index]

        for experiment, legs in self.schedule.legs.items():
            state, position = before, 0
            if accuracy.least_steps:
                span = legs[-1].times[-1] - legs[0].start
                accuracy = replace(accuracy, longest_step=span / accuracy.least_steps or math.inf)
                if self.simulator.side and not hooks.flow:
                    flow = PerturbedFlow(self.simulator.flow, span, self.simulator.side)
            while position < len(legs):
                leg, known = legs[position], None
                if leg.period:
                    label = leg.period.label
                    state = self._open(leg, state)
                if hooks.nodes and leg.node is not None:
                    state = hooks.nodes.leave(experiment, leg.node, state)
                    if run := self._runs.get(leg.index):
                        known = hooks.nodes.known(experiment, run.nodes)
                table.z[leg.index], table.dz[leg.index] = state.z, state.dz
                try:
                    if known is None:
                        state = self._run(leg, state, flow, accuracy, table, settle)
                    else:
                        assert run and hooks.nodes
                        state, x, dx = self._run_at_once(run, state, known, accuracy, table)
                        hooks.nodes.arrive(experiment, run.nodes.start + 1, x, dx)
                except SimulationFailure as failure:
                    raise type(failure)(f"in the condition '{label}', {failure}") from None
                position += 1 if known is None else len(known)
            table.too_coarse |= state.was_too_coarse(self.simulator.layout.states)
        return table

    def constants(self, values: Floats, columns: int, experiment: int, time: float) -> State:
        """A state whose constants are an experiment's at a time, if no state sets them."""
        state = self._before_start(values, columns)
        for leg in self.schedule.legs[experiment]:
            if leg.period and leg.period.start <= time:
                state = self._changes[leg.index](state)
        return state

    def _before_start(self, values: Floats, columns: int) -> State:
        layout = self.simulator.layout
        z, dz = self._unset.copy(), np.zeros((layout.size, columns))
        z[layout.states :][: len(values)] = values
        if columns:
            diagonal = dz[layout.states :].reshape(-1)[:: columns + 1]
            diagonal[: len(values)] = self.simulator.scales.slope(values)
        return State(z, dz)

    def _open(self, leg: Leg, state: State) -> State:
        z = state.z.copy()
        z[-1] = leg.start
        return self._changes[leg.index](State(z, state.dz, state.history))

    def _run_at_once(
        self, run: Run, state: State, x: Floats, accuracy: Accuracy, table: Table
    ) -> tuple[State, Floats, Floats]:
        """The last state, and what arrives at the end of each leg."""
        table.z[run.legs], table.dz[run.legs] = state.z, state.dz
        passage = self.simulator.flow(state, run.times, accuracy, Restarts(x, run.starts, run.ends))
        state = passage.ending(state, run.times[-1])
        table.x[run.points], table.dx[run.points] = (
            passage.x[run.measured],
            passage.dx[run.measured],
        )
        table.sizes[run.points] = state.sizes(x.shape[1])
        return state, passage.x[~run.measured], passage.dx[~run.measured]

    def _run(
        self,
        leg: Leg,
        state: State,
        flow: Carrier,
        accuracy: Accuracy,
        table: Table,
        settle: Callable[[Site, State], State],
    ) -> State:
        x, dx = table.x[leg.points], table.dx[leg.points]
        finite, n = len(leg.times) - 1, x.shape[1]
        if finite or not leg.steady:
            passage = flow(state, leg.times, accuracy)
            x[:finite], dx[:finite] = passage.x[:-1], passage.dx[:-1]
            state = passage.ending(state, leg.times[-1])
        if leg.steady:
            state = settle(self._site_of[leg.index], state)
            x[finite:], dx[finite:] = state.z[:n], state.dz[:n]
        table.sizes[leg.points] = state.sizes(n)
        return state
