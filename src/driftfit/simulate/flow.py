"""Carry a state and its derivatives forward in time, through its events and switches."""

from collections.abc import Callable

import numpy as np

from driftfit.numerics.arrays import Floats
from driftfit.problem.definition import Problem
from driftfit.simulate.accuracy import Accuracy
from driftfit.simulate.failure import LostState, SolverFailure
from driftfit.simulate.integrator import Integrator, Restarts
from driftfit.simulate.state import Layout, Passage, State
from driftfit.simulate.switches import SwitchedModel

Carrier = Callable[[State, Floats, Accuracy], Passage]
"""A flow, or what takes its place. The last time is the end, and the others are outputs."""
# The share of its range by which a parameter on the linear scale is sure to be moved.
_SMALL_CHANGE = 1e-3


class Flow:
    def __init__(self, problem: Problem, layout: Layout) -> None:
        self.layout, self.switched = layout, SwitchedModel(problem.model)
        self.dynamic = layout.of(problem.model.dynamic_constants)
        """Where the constants that the rates and the events read stand in z."""
        ranges = np.ptp(problem.bounds, axis=0)
        linear = np.array([p.scale == "lin" for p in problem.parameters], dtype=bool)
        units = np.where(linear & np.isfinite(ranges), _SMALL_CHANGE * ranges, 0.0)
        self.integrator = Integrator(self.switched, layout, units) if layout.states else None

    def __call__(
        self,
        state: State,
        times: Floats,
        accuracy: Accuracy,
        restarts: Restarts | None = None,
        frozen: bool = False,
    ) -> Passage:
        """With `frozen` the model's time stands still, as on the way to a steady start."""
        if self.integrator is None:
            return Passage(np.empty((len(times), 0)), np.empty((len(times), 0, state.dz.shape[1])))
        while True:
            try:
                if restarts:
                    return self.integrator.integrate_segments(state, times, accuracy, restarts)
                return self.integrator.integrate(state, times, accuracy, frozen)
            except SolverFailure as failure:
                if state.was_too_coarse(self.layout.states) and accuracy.leap < accuracy.depth:
                    raise LostState(str(failure)) from None
                if not accuracy.retries:
                    raise
                accuracy = accuracy.looser()
