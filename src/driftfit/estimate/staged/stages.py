"""The nested fits, and the box that each leaves.

A stage fits the observables so far by the parameters that they are sensitive to. The other
parameters are drawn anew for each start, from the middle of their ranges, so the spread of the
optima includes what is not yet known about them.
"""

import math
import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from driftfit.estimate.box import StartRegion
from driftfit.estimate.multistart.method import LOOSE
from driftfit.estimate.objective import Objective
from driftfit.estimate.outcome import Outcome
from driftfit.estimate.reduced import Reduced
from driftfit.numerics.arrays import Floats
from driftfit.numerics.simplex import nelder_mead
from driftfit.numerics.trust_region import Stopping, minimise
from driftfit.study.methods import Fit

_STOPPING = Stopping(0.02, iterations=25)
# The new box reaches beyond the good optima by this share of the old one.
_MARGIN = 0.1
_MOST_STAGES = 10


@dataclass(frozen=True)
class Stage:
    added: tuple[int, ...]
    observables: tuple[int, ...]
    free: tuple[int, ...]


def plan_stages(indices: Mapping[int, Mapping[int, float]], threshold: float) -> list[Stage]:
    """From each observable's largest total index of each parameter. Fewest sensitive ones first."""

    def above(observable: int, level: float) -> list[int]:
        return [p for p, index in indices[observable].items() if index > level]

    order = sorted(indices, key=lambda o: (len(above(o, threshold)), len(above(o, threshold / 10))))
    stages, done = [], 0
    for group in np.array_split(order, min(len(order), _MOST_STAGES)):
        done += len(group)
        free = dict.fromkeys(p for observable in order[:done] for p in above(observable, threshold))
        stages.append(Stage(tuple(group.tolist()), tuple(order[:done]), tuple(free)))
    return stages


class StageFit:
    def __init__(
        self, whole: Objective, stage: Stage, region: Floats, varied: Sequence[int], settings: Fit
    ) -> None:
        """`varied` are the parameters that have indices. The others are free at each stage."""
        rows = whole.problem.measurements
        members = np.flatnonzero(np.isin(rows.observable, stage.observables))
        self.objective = whole.of(replace(whole.problem, measurements=rows.take(members)))
        self.stage, self.region, self.settings = stage, region, settings
        self._reduced, self._draw = Reduced(self.objective), StartRegion(self.objective, region)
        self._held = np.isin(np.arange(region.shape[1]), np.setdiff1d(varied, stage.free))

    def run(self, start: int) -> Outcome:
        began, reduced = time.process_time(), self._reduced
        random = np.random.default_rng([self.settings.seed, start, 3 + len(self.stage.observables)])
        shares = random.random(len(self._held))
        whole = self._draw(np.where(self._held, 0.25 + shares / 2, shares))
        box = reduced.part_of_box(np.where(self._held, whole, self.region))
        function = reduced.function(LOOSE)
        if self.settings.local == "nelder-mead":
            found = nelder_mead(function.value, whole[reduced.outer], box)
        else:
            found = minimise(function, whole[reduced.outer], box, _STOPPING)
        whole[reduced.outer] = found.point
        seconds = time.process_time() - began
        return Outcome(start, found.status, found.value, whole.tolist(), found.iterations, seconds)

    def narrowed(self, outcomes: Sequence[Outcome]) -> Floats:
        """The box around the better half of the optima. Fewer than three narrow nothing."""
        good = sorted(
            (o for o in outcomes if math.isfinite(o.objective)), key=lambda o: o.objective
        )
        if len(good) < 3:
            return self.region
        points = np.array([o.point for o in good[: max(3, len(good) // 2)]])
        margin = _MARGIN * (self.region[1] - self.region[0])
        around = np.clip([points.min(axis=0) - margin, points.max(axis=0) + margin], *self.region)
        return np.where(np.isin(np.arange(len(margin)), self.stage.free), around, self.region)
