"""The generalised Gauss-Newton method over the parameters and the node values.

Each step D solves the linearised problem, constraints included, with Levenberg's damping as a trust
region. While gaps have to close or constraints are active, only a share t of it is taken. At the
trial point the same linear problem is solved for what the linearisation missed, which gives the
correction C. The restrictive monotonicity test (Bock, Kostina and Schlöder, 2000) asks for

    |C| <= eta t |D|,

and a line search asks that the merit falls: the objective plus the multipliers times the
violations (Sommer, dissertation, Heidelberg University, section 1.3.4). Where the merit rises, the
point corrected by C is tried too.
"""

import math
from dataclasses import dataclass

import numpy as np

from driftfit.estimate.shooting.curvature import Curvature
from driftfit.estimate.shooting.gaps import Gaps
from driftfit.estimate.shooting.linearisation import LEAST_DAMPING, Linearisation
from driftfit.estimate.shooting.segments import Path, Segments
from driftfit.numerics.arrays import Floats, Indices
from driftfit.numerics.limited_chain import Step
from driftfit.numerics.steps import Box
from driftfit.numerics.trust_region import Status
from driftfit.simulate.accuracy import Accuracy
from driftfit.simulate.failure import SimulationFailure

_ETA = 0.6
_MOST_REJECTIONS, _MOST_DAMPING = 12, 1e15
# So much damping leaves a step as it is in all directions that the data see.
_UNDAMPED = 1e-7
_ENOUGH = 1e-6


@dataclass(frozen=True)
class Ending:
    path: Path
    status: Status
    iterations: int
    value: float
    """The objective, with the cost of the weighted gaps."""
    sides: Indices
    """The active limits."""
    reason: str = ""
    """Why the path is no solution, if it is none."""


@dataclass(frozen=True)
class Settings:
    box: Box
    accuracy: Accuracy
    tolerance: float
    """Converged once a step changes the residuals' squares by less than this share of them."""
    iterations: int = 300
    damping: float = 0.03


def solve(segments: Segments, gaps: Gaps, path: Path, settings: Settings) -> Ending:
    return _Descent(segments, gaps, path, settings).run()


class _Descent:
    def __init__(self, segments: Segments, gaps: Gaps, path: Path, settings: Settings) -> None:
        self.segments, self.settings = segments, settings
        self.scale, self.depths = segments.scale(path), segments.depths(path)
        self.gaps = gaps.rescaled(self.depths)
        self.here = self._linearise(path)
        self.sides = np.zeros(len(self.here.limit_sizes), dtype=np.intp)
        self.gap_prices, self.limit_prices = 0 * path.gaps, 0 * self.here.limit_sizes
        self.damping, self.share = settings.damping, 1.0
        self.noise = 10 * settings.accuracy.rtol
        self.failure, self.curvature = "", Curvature(self.here)

    def run(self) -> Ending:
        rejections, last = 0, math.inf
        for iteration in range(self.settings.iterations):
            here, learnt = self.here, (self.curvature.rows, self.curvature.stiffness)
            step = here.step(self.damping, self.sides, None, learnt)
            change = self._change(step)
            small = self._tolerance(iteration) * here.energy + self.noise**2 * here.signal / 100
            if change < small and self._feasible(here.path):
                if self.damping <= _UNDAMPED or rejections:
                    return self._end(Status.CONVERGED, iteration)
                if self._change(here.step(_UNDAMPED, self.sides, None, learnt)) < small:
                    return self._end(Status.CONVERGED, iteration)
                self.damping /= 100
                step = here.step(self.damping, self.sides, None, learnt)
            self.sides = step.sides
            if there := self._try(step, contracts=change < last):
                self.here, rejections, last = there, 0, change
                self._rescale()
            elif (rejections := rejections + 1) > _MOST_REJECTIONS or self.damping > _MOST_DAMPING:
                return self._end(Status.STALLED, iteration)
            else:
                self.damping = max(self.damping * 2**rejections, 1e-3 * (rejections > 2))
        return self._end(Status.ITERATION_LIMIT, self.settings.iterations)

    def _rescale(self) -> None:
        """A state that a poor start left near zero would else be held there by the damping."""
        growth = np.maximum(self.segments.scale(self.here.path) / self.scale, 1.0)
        change = self.segments.depths(self.here.path) / self.depths
        if max(growth.max(), change.max(), 1 / change.min()) > 4:
            self.scale, self.depths = self.scale * growth, self.depths * change
            self.gaps = self.gaps.rescaled(growth * change)
            self.here = self._linearise(self.here.path)
            self.curvature = Curvature(self.here)

    def _tolerance(self, iteration: int) -> float:
        """Digits far below the standard errors are worth only a few iterations."""
        wanted = self.settings.tolerance
        return min(wanted * 2 ** min(max(iteration - 8, 0), 60), max(wanted, _ENOUGH))

    def _try(self, step: Step, contracts: bool) -> Linearisation | None:
        """The problem after the step, if it is accepted. Adapts the damping and the share."""
        here, path, curvature = self.here, self.here.path, self.curvature
        points = len(self.segments.objective.problem.constraints)
        constrained = (self.gaps.closing & ~self.segments.given).any() or step.sides[:points].any()
        share = self.share if constrained else 1.0
        moves = share * step.parameters, share * step.nodes
        if (trial := self._path(*moves)) is None:
            self.share = share / 4
            return None
        self._raise_prices(step)
        promised = self._promised(trial.point - path.point, trial.nodes - path.nodes)
        promised = max(promised - curvature.cost(*moves), promised / 4)
        there, defects = self._linearise(trial), here.defects(trial)
        learnt = curvature.rows, curvature.stiffness
        curvature.learn(here, there, defects, self.gaps.forces(step.gaps))
        ratio = (self._merit(path) - self._merit(trial)) / promised if promised > 0 else -1.0
        if contracts and max(abs(promised), self._merit(trial) - self._merit(path)) < self._blur():
            ratio = max(ratio, 0.5)
        if constrained or ratio < 0.25:
            again = here.step(self.damping, step.sides, defects, learnt)
            correction = again.parameters - step.parameters, again.nodes - step.nodes
            bend = max(here.length(*correction) - self.noise, 0.0) / (here.length(*moves) or 1.0)
            self.share = min(1.0, share * float(np.clip(0.8 * _ETA / (bend or 1e-9), 0.1, 4.0)))
            if constrained and bend > _ETA:
                return None
            if ratio < 0.25 and promised > 0 and bend <= _ETA:
                corrected = self._path(moves[0] + correction[0], moves[1] + correction[1])
                if corrected and self._merit(corrected) < self._merit(trial):
                    there = self._linearise(corrected)
                    ratio = (self._merit(path) - self._merit(corrected)) / promised
        if ratio <= 1e-4:
            self.share = share if self._feasible(path) else min(self.share, share / 2)
            return None
        if share == 1:
            shrink = 0.2 if ratio > 0.75 else 0.6 if ratio > 0.25 else 1.5
            self.damping = max(self.damping * shrink, LEAST_DAMPING)
        return there

    def _blur(self) -> float:
        """The changes in the merit that the integrator's errors may cause."""
        here = self.here
        sizes = math.sqrt(here.energy * here.signal) + float(
            np.sum(self.gap_prices * self.scale * self.depths)
        )
        return self.noise * sizes / 10

    def _linearise(self, path: Path) -> Linearisation:
        return Linearisation(self.segments, path, self.gaps, self.settings.box, self.scale)

    def _path(self, parameters: Floats, nodes: Floats) -> Path | None:
        box, path = self.settings.box, self.here.path
        point = path.point + parameters
        for bound in (box.lower, box.upper):
            point = np.where(np.abs(point - bound) < 1e-12 * box.unit, bound, point)
        try:
            self.failure = ""
            point = np.clip(point, box.lower, box.upper)
            return self.segments.path(point, path.nodes + nodes, self.settings.accuracy)
        except SimulationFailure as failure:
            self.failure = str(failure)
            return None

    def _change(self, step: Step) -> float:
        rows, gaps, _ = self.here.predicted(step.parameters, step.nodes)
        moved = self.gaps.residuals(gaps - self.here.path.gaps)
        return float(np.sum((rows - self.here.chain.rows.matrix[:, -1]) ** 2) + np.sum(moved**2))

    def _raise_prices(self, step: Step) -> None:
        """Powell's rule: above each multiplier, and slow to fall."""
        gaps = 1.5 * np.abs(self.gaps.forces(step.gaps)) * self.gaps.closing
        limits = 1.5 * step.forces
        self.gap_prices = np.maximum(gaps, (self.gap_prices + gaps) / 2)
        self.limit_prices = np.maximum(limits, (self.limit_prices + limits) / 2)

    def _penalty(self, gaps: Floats, limited: Floats) -> float:
        weighted = np.sum(self.gaps.residuals(gaps) ** 2) / 2
        violated = self.limit_prices @ self.here.violations(limited)
        return float(weighted + np.sum(self.gap_prices * np.abs(gaps)) + violated)

    def _merit(self, path: Path) -> float:
        return path.found.objective + self._penalty(path.gaps, self.here.limited(path))

    def _promised(self, parameters: Floats, nodes: Floats) -> float:
        here = self.here
        (rows, *rest), now = here.predicted(parameters, nodes), here.chain.rows.matrix[:, -1]
        before = self._penalty(here.path.gaps, here.limited(here.path))
        return float((now - rows) @ (now + rows)) / 2 + before - self._penalty(*rest)

    def _open_gaps(self, path: Path) -> Floats:
        return np.abs(path.gaps) * self.gaps.closing / (self.scale * self.depths)

    def _unmet(self, path: Path) -> Floats:
        return self.here.violations(self.here.limited(path)) / self.here.limit_sizes

    def _feasible(self, path: Path, slack: float = 1.0) -> bool:
        worst = max(self._open_gaps(path).max(initial=0.0), self._unmet(path).max(initial=0.0))
        return bool(worst <= slack * self.noise)

    def _end(self, status: Status, iterations: int) -> Ending:
        path, reason = self.here.path, ""
        if not self._feasible(path, slack=100):
            status, reason = self._diagnose(status)
        value = path.found.objective + float(np.sum(self.gaps.residuals(path.gaps) ** 2)) / 2
        return Ending(path, status, iterations, value, self.sides, reason)

    def _diagnose(self, status: Status) -> tuple[Status, str]:
        here, problem = self.here, self.segments.objective.problem
        unmet = self._unmet(here.path)[: len(problem.constraints)]
        if self.failure:
            return Status.DIVERGED, self.failure
        if unmet.max(initial=0.0) > self.noise:
            worst = problem.constraints[int(unmet.argmax())].label
            return Status.INFEASIBLE, f"the constraint {worst} cannot be met"
        node, state = np.unravel_index(self._open_gaps(here.path).argmax(), here.path.gaps.shape)
        grid, name = self.segments.grid, problem.model.states[int(state)]
        place = f"'{name}' at time {grid.time[node]:g}"
        place += f" in the condition '{problem.experiments[grid.experiment[node]].label}'"
        if status == Status.STALLED and self.sides.any():
            return Status.INFEASIBLE, f"the bounds and constraints keep a gap in {place} open"
        return status, f"a gap in {place} stays open"
