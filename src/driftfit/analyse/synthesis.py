"""Synthetic measurements at the times and in the conditions of a problem's own."""

from dataclasses import replace

import numpy as np

from driftfit.analyse.stepping import Stepping
from driftfit.estimate.objective import TIGHT, Objective
from driftfit.numerics.arrays import Floats
from driftfit.problem.definition import Problem
from driftfit.problem.probes import Probes
from driftfit.problem.truth import Truth
from driftfit.simulate.failure import SimulationFailure
from driftfit.simulate.flow import Carrier
from driftfit.simulate.observer import Prediction
from driftfit.simulate.simulator import Hooks
from driftfit.study.analyses import Simulation


class Synthesis:
    def __init__(self, truth: Truth, settings: Simulation, values: Floats) -> None:
        """`values` are those of the parameters for which the truth gives none."""
        self.objective, self.truth, self.settings = Objective(truth.problem), truth, settings
        pairs = zip(truth.problem.parameters, values, strict=False)
        self.values = np.array([truth.values.get(p.label, value) for p, value in pairs])
        self.stepping = None
        if truth.diffusion:
            simulator, probes = self.objective.simulator, Probes.measured(truth.problem)
            self.stepping = Stepping(
                simulator,
                truth.diffusion,
                settings,
                probes,
                lambda flow: self._predict(flow).value,
                self._sigma(),
            )

    def _sigma(self) -> Floats | float:
        """Of the measurements along the ODE's path. It is infinite where it sets no limit."""
        try:
            return np.inf if self.settings.exact else self._predict(None).sigma
        except SimulationFailure:
            return np.inf

    def path(self, seed: int, number: int) -> Prediction:
        """Free of measurement noise. The same seed and number give the same path."""
        random = np.random.default_rng([seed, number, 5])
        return self._predict(self.stepping.flow(random) if self.stepping else None)

    def _predict(self, flow: Carrier | None) -> Prediction:
        return self.objective.course.predict(self.values, TIGHT, 0, Hooks(flow=flow))

    def measure(self, path: Prediction, seed: int, number: int, variance_factor: float) -> Floats:
        if self.settings.exact:
            return path.value
        random, likelihood = np.random.default_rng([seed, number, 6]), self.objective.likelihood
        count = len(path.value)
        noise = np.where(likelihood.laplace, random.laplace(size=count), random.normal(size=count))
        with np.errstate(all="ignore"):
            return likelihood.transforms.linear(
                likelihood.transforms.scaled(path.value)
                + np.sqrt(variance_factor) * path.sigma * noise
            )


def with_values(problem: Problem, values: Floats) -> Problem:
    return replace(problem, measurements=replace(problem.measurements, value=values))
