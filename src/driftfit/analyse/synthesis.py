"""Synthetic measurements at the times and in the conditions of a problem's own."""

from dataclasses import replace

import numpy as np

from driftfit.estimate.objective import TIGHT, Objective
from driftfit.numerics.arrays import Floats
from driftfit.problem.definition import Problem
from driftfit.problem.truth import Truth
from driftfit.simulate.observer import Prediction
from driftfit.simulate.paths import Noise, RandomFlow, compound_poisson, wiener
from driftfit.simulate.simulator import Hooks
from driftfit.study.analyses import Simulation


class Synthesis:
    def __init__(self, truth: Truth, settings: Simulation, values: Floats) -> None:
        """`values` are those of the parameters for which the truth gives none."""
        self.objective, self.truth, self.settings = Objective(truth.problem), truth, settings
        pairs = zip(truth.problem.parameters, values, strict=False)
        self.values = np.array([truth.values.get(p.label, value) for p, value in pairs])

    def path(self, seed: int, number: int) -> Prediction:
        """Free of measurement noise. The same seed and number give the same path."""
        random, hooks = np.random.default_rng([seed, number, 5]), Hooks()
        if self.truth.diffusion:
            hooks = Hooks(
                flow=random_flow(self.objective, self.truth.diffusion, self.settings, random)
            )
        return self.objective.course.predict(self.values, TIGHT, 0, hooks)

    def measure(self, path: Prediction, seed: int, number: int) -> Floats:
        if self.settings.exact:
            return path.value
        random, likelihood = np.random.default_rng([seed, number, 6]), self.objective.likelihood
        count = len(path.value)
        noise = np.where(likelihood.laplace, random.laplace(size=count), random.normal(size=count))
        with np.errstate(all="ignore"):
            return likelihood.transforms.linear(
                likelihood.transforms.scaled(path.value) + path.sigma * noise
            )


def random_flow(
    objective: Objective, diffusion: dict, settings: Simulation, random: np.random.Generator
) -> RandomFlow:
    problem = objective.problem
    starts = [experiment.start for experiment in problem.experiments]
    times = np.union1d(problem.measurements.time[np.isfinite(problem.measurements.time)], starts)
    step = settings.step or (float(np.median(np.diff(times))) if len(times) > 1 else 1.0) / 100
    rate = settings.jump_rate
    increments = wiener(random) if rate is None else compound_poisson(random, rate)
    return RandomFlow(objective.simulator, Noise(diffusion, step, settings.scheme), increments)


def with_values(problem: Problem, values: Floats) -> Problem:
    return replace(problem, measurements=replace(problem.measurements, value=values))
