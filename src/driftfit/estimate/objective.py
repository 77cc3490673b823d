"""The objective: the negative log-likelihood plus the priors, on the parameters' scales."""

import math
from dataclasses import dataclass, replace

import numpy as np

from driftfit.estimate.likelihood import Likelihood, Residuals
from driftfit.estimate.variational.flow import InputFlow
from driftfit.numerics.arrays import Floats
from driftfit.numerics.steps import Quadratic
from driftfit.problem.definition import Problem
from driftfit.simulate.accuracy import Accuracy
from driftfit.simulate.failure import SimulationFailure
from driftfit.simulate.observer import Prediction
from driftfit.simulate.simulator import NO_HOOKS, Hooks, Simulator, Site
from driftfit.simulate.state import Change, State

TIGHT = Accuracy(extensions=10)


@dataclass(frozen=True)
class Evaluation:
    prediction: Prediction
    residuals: Residuals
    nll: float
    priors: Floats
    """(3, parameters): each prior's cost, slope and curvature, on the parameter's scale."""

    @property
    def objective(self) -> float:
        return self.nll + float(self.priors[0].sum())

    @property
    def chi2(self) -> float:
        return float(self.residuals.value @ self.residuals.value)


class Objective:
    def __init__(self, problem: Problem, analytic: bool = False, rigour: int = 0) -> None:
        """`analytic` takes steady states from the problem's formulas for them."""
        self.problem = problem
        self.simulator = Simulator(problem, rigour)
        self.course = self.simulator.course()
        self.analytic, self.hooks = analytic, NO_HOOKS
        if analytic:
            formulas = Change(self.simulator.layout, problem.steady_formulas)

            def settle(site: Site, state: State) -> State:
                return formulas(state.moved(site.finder.late(state), state.z[:0], 0.0))

            self.hooks = Hooks(settle=settle)
        self.likelihood = Likelihood(problem)
        self.input_flow = None
        if any(one.variational for one in problem.inputs):
            self.input_flow = InputFlow(self.simulator, self.likelihood)
            self.hooks = replace(self.hooks, flow=self.input_flow)
        self.scales = self.simulator.scales
        self._limits = problem.bounds
        self.lower, self.upper = map(self.scales.scaled, self._limits)
        self._priors = [(i, p.prior) for i, p in enumerate(problem.parameters) if p.prior]

    def of(self, problem: Problem) -> "Objective":
        """The objective of another problem, with the same rigour and kind of steady states."""
        return Objective(problem, self.analytic, self.simulator.rigour)

    def forget(self) -> None:
        """Drop what earlier evaluations left as first guesses, so that none shows in a result."""
        if self.input_flow:
            self.input_flow.forget()

    def linear(self, point: Floats) -> Floats:
        """A point's values, with those on a bound exactly on it in spite of rounding."""
        values = np.where(point == self.lower, self._limits[0], self.scales.linear(point))
        return np.where(point == self.upper, self._limits[1], values)

    def scaled(self, values: Floats) -> Floats:
        return np.clip(self.scales.scaled(values), self.lower, self.upper)

    def evaluate(
        self, values: Floats, accuracy: Accuracy = TIGHT, derivatives: bool = False
    ) -> Evaluation:
        """At linear `values`. Raises SimulationFailure unless the likelihood is finite."""
        columns = len(values) if derivatives else 0
        return self.score(values, self.course.predict(values, accuracy, columns, self.hooks))

    def score(self, values: Floats, prediction: Prediction) -> Evaluation:
        residuals = self.likelihood.residuals(prediction)
        nll = self.likelihood.cost(residuals)
        if not math.isfinite(nll):
            raise SimulationFailure(self._why_not_finite(prediction, residuals))
        priors = np.zeros((3, len(values)))
        for index, prior in self._priors:
            priors[:, index] = prior.terms(values[index])
        if self._priors:
            slope = self.scales.slope(values)
            priors[1:] *= slope, slope * slope
        return Evaluation(prediction, residuals, nll, priors)

    def value(self, point: Floats, accuracy: Accuracy = TIGHT) -> float:
        """Infinite where the point cannot be simulated."""
        try:
            return self.evaluate(self.linear(point), accuracy).objective
        except SimulationFailure:
            return math.inf

    def quadratic(self, point: Floats, accuracy: Accuracy = TIGHT) -> Quadratic | None:
        """None where the point or its sensitivities cannot be simulated."""
        try:
            return self.model_of(self.evaluate(self.linear(point), accuracy, derivatives=True))
        except SimulationFailure:
            return None

    def model_of(self, found: Evaluation) -> Quadratic | None:
        with np.errstate(all="ignore"):
            gradient = self.likelihood.gradient(found.residuals)
            curvature = self.likelihood.curvature(found.residuals)
        for index, _ in self._priors:
            gradient[index] += found.priors[1, index]
            curvature[index, index] += found.priors[2, index]
        finite = np.isfinite(gradient).all() and np.isfinite(curvature).all()
        return Quadratic(found.objective, gradient, curvature) if finite else None

    def _why_not_finite(self, prediction: Prediction, residuals: Residuals) -> str:
        row = int(np.argmax(np.nan_to_num(np.abs(residuals.value), nan=np.inf)))
        place = self.problem.place_of(self.problem.measurements, row)
        return (
            f"{place} is {prediction.value[row]:.3g} with a sigma of "
            f"{prediction.sigma[row]:.3g}, which has no likelihood"
        )
