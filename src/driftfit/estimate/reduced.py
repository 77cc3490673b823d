"""The objective as a search sees it: of the outer parameters alone, with the inner at their best.

With the curvature H and gradient g split into outer (o) and free inner (i) parts, the search gets

    g_o - H_oi H_ii^-1 g_i    and    H_oo - H_oi H_ii^-1 H_io,

which is variable projection in Kaufman's form (BIT 15:49, 1975).
"""

import math
from functools import partial

import numpy as np

from driftfit.estimate.box import search_box
from driftfit.estimate.inner.roles import find_roles
from driftfit.estimate.inner.solve import Inner
from driftfit.estimate.objective import Evaluation, Objective
from driftfit.numerics.arrays import Floats
from driftfit.numerics.steps import Box, Quadratic
from driftfit.numerics.trust_region import Function
from driftfit.simulate.integrator import Accuracy, SimulationFailure

# Up to this many, a simulation with followed sensitivities costs under three without.
_CHEAP_SENSITIVITIES = 1000


class Reduced:
    def __init__(self, objective: Objective) -> None:
        self.objective = objective
        roles = find_roles(objective.problem)
        self.outer, self.inner = np.flatnonzero(~roles.inner), np.flatnonzero(roles.inner)
        self._solver = Inner(objective.problem, roles, objective.likelihood)
        whole = search_box(objective)
        self.box = Box(*(side[self.outer] for side in (whole.lower, whole.upper, whole.unit)))

    def evaluate(
        self, point: Floats, accuracy: Accuracy, derivatives: bool = False
    ) -> tuple[Floats, Evaluation]:
        """All parameters' linear values, and the objective there."""
        objective = self.objective
        whole = np.zeros(len(objective.lower))
        whole[self.outer] = point
        values = objective.linear(whole)
        if not len(self.inner):
            return values, objective.evaluate(values, accuracy, derivatives)
        values[self.inner] = self._solver.neutral
        neutral = objective.course.predict(values, accuracy, len(values) if derivatives else 0)
        with np.errstate(all="ignore"):
            values, prediction = self._solver.solve(neutral, values)
        return values, objective.score(values, prediction)

    def function(self, accuracy: Accuracy) -> Function:
        simulator = self.objective.simulator
        small = simulator.layout.states * len(self.outer) <= _CHEAP_SENSITIVITIES
        return Function(
            partial(self.value, accuracy=accuracy),
            partial(self.quadratic, accuracy=accuracy),
            cheap_derivatives=small and accuracy.follow and simulator.flow.always_smooth,
        )

    def value(self, point: Floats, accuracy: Accuracy) -> float:
        try:
            return self.evaluate(point, accuracy)[1].objective
        except SimulationFailure:
            return math.inf

    def quadratic(self, point: Floats, accuracy: Accuracy) -> Quadratic | None:
        try:
            values, found = self.evaluate(point, accuracy, derivatives=True)
        except SimulationFailure:
            return None
        whole = self.objective.model_of(found)
        if whole is None or not len(self.inner):
            return whole
        lower, upper = self.objective.problem.bounds
        inside = (values > lower) & (values < upper) & (np.diag(whole.curvature) > 0)
        free = self.inner[inside[self.inner]]
        size = np.sqrt(np.diag(whole.curvature)[free])
        rows = whole.curvature[free] / size[:, None]
        coupling = rows[:, self.outer]
        # A scale and its offset can be indistinguishable, as for a flat simulation.
        solved = np.linalg.solve(rows[:, free] / size + 1e-12 * np.eye(len(free)), coupling)
        return Quadratic(
            whole.value,
            whole.gradient[self.outer] - (whole.gradient[free] / size) @ solved,
            whole.curvature[self.outer][:, self.outer] - coupling.T @ solved,
        )
