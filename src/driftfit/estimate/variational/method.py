"""A multistart over the boundary value problem, whose mesh is refined at the optimum."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from driftfit.estimate.method import Solution
from driftfit.estimate.multistart.method import Multistart
from driftfit.estimate.objective import TIGHT
from driftfit.estimate.outcome import Outcome
from driftfit.numerics.arrays import Floats
from driftfit.problem.probes import Probes

_DENSITIES = (1, 2, 4, 8, 16)
# A mesh will do if twice the points change the objective by less.
_SETTLED = 0.02


class Variational(Multistart):
    """An outcome's `nodes` hold the density of its mesh."""

    _density = 1

    def run(self, start: int, seen: Sequence[Outcome] = ()) -> Outcome:
        self._use_mesh(1)
        return super().run(start, seen)

    def polish(self, outcome: Outcome, hold: int | None = None) -> Outcome:
        if hold is not None:
            self._use_mesh(int(outcome.nodes[0]))
            return replace(super().polish(outcome, hold), nodes=outcome.nodes)
        self.objective.forget()
        for density in _DENSITIES:
            self._use_mesh(density)
            outcome = replace(super().polish(outcome), nodes=[density])
            if outcome.reason:
                break
            self._use_mesh(2 * density)
            if abs(self.objective.value(np.array(outcome.point)) - outcome.objective) < _SETTLED:
                break
        return outcome

    def solution(self, outcome: Outcome) -> Solution:
        self._use_mesh(int(outcome.nodes[0]))
        self.objective.forget()
        solution, objective = super().solution(outcome), self.objective
        values = objective.linear(np.array(outcome.point))

        def slopes(probes: Probes) -> tuple[Floats, Floats, Floats]:
            """With the variance that the inputs' freedom leaves at given parameters."""
            assert objective.input_flow is not None
            count, simulator = len(values), objective.simulator
            hooks = replace(objective.hooks, flow=objective.input_flow.spreading)
            columns = count + simulator.layout.states
            free = simulator.course(probes).predict(values, TIGHT, columns, hooks).d_value
            return *solution.slopes(probes)[:2], np.sum(free[:, count:] ** 2, axis=1)

        return replace(solution, slopes=slopes)

    def _use_mesh(self, density: int) -> None:
        assert self.objective.input_flow is not None
        if density != self._density:
            self.objective.input_flow.use_mesh(density)
            self._density = density
