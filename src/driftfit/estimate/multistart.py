"""Local searches from Latin hypercube starts. A start depends only on the seed and its number."""

import math
import time
from dataclasses import replace
from functools import partial

import numpy as np

from driftfit.estimate.box import nominal_point, search_box, start_point
from driftfit.estimate.objective import TIGHT, Objective
from driftfit.estimate.outcome import Outcome
from driftfit.numerics.arrays import Floats
from driftfit.numerics.latin import latin_point
from driftfit.numerics.trust_region import Minimum, Status, Stopping, minimise
from driftfit.simulate.integrator import Accuracy, SimulationFailure

_DRAWS = 20
_SEARCHING = Accuracy(rtol=1e-7, atol=1e-10, sensitivity_slack=100.0, max_steps=10_000)


class Multistart:
    def __init__(self, objective: Objective, seed: int, first_is_nominal: bool) -> None:
        self.objective = objective
        self.seed = seed
        self.first_is_nominal = first_is_nominal
        self.box = search_box(objective)

    def run(self, start: int) -> Outcome:
        began = time.process_time()
        objective, size = self.objective, len(self.box.unit)
        redraws = np.random.default_rng([self.seed, start, 1])
        point = start_point(objective, latin_point(self.seed, start, size))
        if start == 0 and self.first_is_nominal:
            point = nominal_point(objective)
        for _ in range(_DRAWS):
            found = self._descend(point, _SEARCHING, Stopping(decrease=1e-4))
            if found.status != Status.FAILED:
                break
            point = start_point(objective, redraws.random(size))
        reason = self._why_failed(found.point) if found.status == Status.FAILED else ""
        seconds = time.process_time() - began
        point = found.point.tolist()
        return Outcome(start, found.status, found.value, point, found.iterations, seconds, reason)

    def polish(self, outcome: Outcome) -> Outcome:
        """Take a start's end point to the optimum at full accuracy."""
        began = time.process_time()
        found = self._descend(np.array(outcome.point), TIGHT, Stopping(decrease=1e-10))
        return replace(
            outcome,
            status=found.status,
            objective=found.value,
            point=found.point.tolist(),
            iterations=outcome.iterations + found.iterations,
            cpu_seconds=outcome.cpu_seconds + time.process_time() - began,
            reason=self._why_failed(found.point) if math.isinf(found.value) else "",
        )

    def _descend(self, point: Floats, accuracy: Accuracy, stopping: Stopping) -> Minimum:
        value = partial(self.objective.value, accuracy=accuracy)
        quadratic = partial(self.objective.quadratic, accuracy=accuracy)
        return minimise(value, quadratic, point, self.box, stopping)

    def _why_failed(self, point: Floats) -> str:
        try:
            self.objective.evaluate(self.objective.linear(point), _SEARCHING, derivatives=True)
        except SimulationFailure as failure:
            return str(failure)
        return "the objective or its gradient is not finite"
