"""The objective as a search sees it: of the outer parameters alone, with the inner at their best.

With the curvature H and gradient g split into outer (o) and free inner (i) parts, the search gets

    g_o - H_oi H_ii^-1 g_i    and    H_oo - H_oi H_ii^-1 H_io,

which is variable projection in Kaufman's form (BIT 15:49, 1975).
"""

import math
from functools import partial

import numpy as np

from driftfit.estimate.box import nominal_point, search_box
from driftfit.estimate.inner.roles import find_roles
from driftfit.estimate.inner.solve import Inner
from driftfit.estimate.objective import Evaluation, Objective
from driftfit.numerics.arrays import Floats, Indices
from driftfit.numerics.steps import Box, Quadratic
from driftfit.numerics.trust_region import Function
from driftfit.simulate.accuracy import Accuracy
from driftfit.simulate.failure import SimulationFailure
from driftfit.simulate.observer import Prediction
from driftfit.simulate.simulator import Hooks

# Up to this many, a simulation with followed sensitivities costs under three without.
_CHEAP_SENSITIVITIES = 1000


class Reduced:
    def __init__(self, objective: Objective, searched: int | None = None) -> None:
        """The parameter `searched` is an outer one, whatever its role."""
        self.objective = objective
        roles = find_roles(objective.problem, searched)
        self.outer, self.inner = np.flatnonzero(~roles.inner), np.flatnonzero(roles.inner)
        self._solver = Inner(objective.problem, roles, objective.likelihood)
        whole = search_box(objective)
        self.box = Box(*(side[self.outer] for side in (whole.lower, whole.upper, whole.unit)))

    def evaluate(
        self,
        point: Floats,
        accuracy: Accuracy,
        derivatives: bool = False,
        hooks: Hooks | None = None,
    ) -> tuple[Floats, Evaluation]:
        """All parameters' linear values, and the objective there.

        `point` may go on beyond the outer parameters. Each further entry gets a column of
        derivatives, for the hooks to use.
        """
        objective, count = self.objective, len(self.outer)
        whole = np.zeros(len(objective.lower))
        whole[self.outer] = point[:count]
        values = objective.linear(whole)
        values[self.inner] = self._solver.neutral
        columns = len(values) + len(point) - count if derivatives else 0
        prediction = objective.course.predict(values, accuracy, columns, hooks or objective.hooks)
        if len(self.inner):
            with np.errstate(all="ignore"):
                values, prediction = self._solver.solve(prediction, values)
        return values, objective.score(values, prediction)

    def completed(self, point: Floats, accuracy: Accuracy) -> Floats:
        """All parameters on their scales. The inner are at their best, or else nominal."""
        try:
            return self.objective.scaled(self.evaluate(point, accuracy)[0])
        except SimulationFailure:
            whole = nominal_point(self.objective)
            whole[self.outer] = point
            return whole

    def with_best_sigmas(self, point: Floats, prediction: Prediction) -> Floats:
        """A point of all parameters with its inner sigmas at their best for a prediction there."""
        values = self.objective.linear(point)
        with np.errstate(all="ignore"):
            return self.objective.scaled(self._solver.best_sigmas(prediction, values))

    def with_sigmas_near(self, point: Floats, sigma: Floats) -> Floats:
        """A point of all parameters with each inner sigma at the mean of `sigma` in its rows."""
        values = self.objective.linear(point)
        for index in np.intersect1d(self._solver.roles.sigma, self.inner):
            values[index] = sigma[self._solver.roles.sigma == index].mean()
        return self.objective.scaled(values)

    def columns(self, point: Floats) -> Indices:
        """The columns of derivatives that belong to the entries of `point`."""
        further = len(self.objective.lower) + np.arange(len(point) - len(self.outer))
        return np.concatenate([self.outer, further])

    def part_of_box(self, region: Floats) -> Box:
        """From the ends (2, parameters) of all parameters."""
        return Box(region[0, self.outer], region[1, self.outer], self.box.unit)

    def function(self, accuracy: Accuracy) -> Function:
        simulator = self.objective.simulator
        small = simulator.layout.states * len(self.outer) <= _CHEAP_SENSITIVITIES
        return Function(
            partial(self.value, accuracy=accuracy),
            partial(self.quadratic, accuracy=accuracy),
            cheap_derivatives=small and accuracy.follow,
        )

    def value(self, point: Floats, accuracy: Accuracy) -> float:
        try:
            return self.evaluate(point, accuracy)[1].objective
        except SimulationFailure:
            return math.inf

    def quadratic(
        self, point: Floats, accuracy: Accuracy, hooks: Hooks | None = None
    ) -> Quadratic | None:
        try:
            values, found = self.evaluate(point, accuracy, True, hooks)
        except SimulationFailure:
            return None
        whole = self.objective.model_of(found)
        if whole is None or not len(self.inner):
            return whole
        lower, upper = self.objective.problem.bounds
        diagonal, outer = np.diag(whole.curvature), self.columns(point)
        free = self.inner[
            ((values > lower) & (values < upper))[self.inner] & (diagonal[self.inner] > 0)
        ]
        size = np.sqrt(diagonal[free])
        rows = whole.curvature[free] / size[:, None]
        coupling = rows[:, outer]
        # A scale and its offset can be indistinguishable, as for a flat simulation.
        solved = np.linalg.solve(rows[:, free] / size + 1e-12 * np.eye(len(free)), coupling)
        return Quadratic(
            whole.value,
            whole.gradient[outer] - (whole.gradient[free] / size) @ solved,
            whole.curvature[outer][:, outer] - coupling.T @ solved,
        )
