"""A trust-region method within bounds, on a Gauss-Newton model that learns what it leaves out.

The function gives its gradient and a stand-in H for its Hessian. Where residuals are large, H lacks
a term A. That is built up from the gradients by the sized secant update of Dennis, Gay and Welsch
(ACM Trans Math Softw 7:348, 1981). Each step uses H or H + A, whichever foretold the last better.
"""

import math
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from enum import StrEnum

import numpy as np

from driftfit.numerics.arrays import Floats
from driftfit.numerics.steps import Box, Quadratic, step_in_box

# Progress is judged over this many iterations.
_WINDOW = 10
# A descent is abandoned if this many more windows at its present pace would miss the target.
_HOPE = 100


class Status(StrEnum):
    CONVERGED = "converged"
    STALLED = "stalled"
    ABANDONED = "abandoned"
    ITERATION_LIMIT = "iteration_limit"
    FAILED = "failed"
    DIVERGED = "diverged"
    INFEASIBLE = "infeasible"
    BVP_FAILED = "bvp_failed"
    RANK_DEFICIENT = "rank_deficient"


@dataclass(frozen=True)
class Function:
    value: Callable[[Floats], float]
    """Infinite where the function is not defined."""
    quadratic: Callable[[Floats], Quadratic | None]
    """None where it is not defined."""
    cheap_derivatives: bool = False
    """Whether they are worth getting with a trial point's value, while steps are succeeding."""


@dataclass(frozen=True)
class Stopping:
    decrease: float = 1e-6
    """Converged once the model promises less, or a window gains less than ten times this."""
    target: float = math.inf
    iterations: int = 1000
    noise: float = 0.0
    """Changes in the value that are smaller mean nothing, so the gradient alone leads there."""


@dataclass(frozen=True)
class Minimum:
    point: Floats
    value: float
    status: Status
    iterations: int


def minimise(function: Function, start: Floats, box: Box, stopping: Stopping) -> Minimum:
    point, model = start, function.quadratic(start)
    if model is None:
        return Minimum(start, math.inf, Status.FAILED, 0)
    # A value that comes with derivatives may differ in its last digits from one that does not.
    best = model.value if function.cheap_derivatives else function.value(start)
    if not math.isfinite(best):
        return Minimum(start, math.inf, Status.FAILED, 0)
    radius, ratio, secant = 1.0, 1.0, _Secant(box.unit)
    history = deque([best], maxlen=_WINDOW + 1)
    for iteration in range(stopping.iterations):
        corrected = secant.corrected(model)
        trial, promised = step_in_box(corrected, point, box, radius)
        pace = history[0] - best if len(history) > _WINDOW else math.inf
        if promised < stopping.decrease or pace < 10 * stopping.decrease:
            # In a ball that has shrunk, a small promise says little about the optimum.
            wide = promised if radius >= 1 else step_in_box(corrected, point, box, 1.0)[1]
            if wide < stopping.decrease or radius < 1e-10 or pace < 10 * stopping.decrease:
                stalled = radius < 1e-4 and wide > 1
                return Minimum(
                    point, best, Status.STALLED if stalled else Status.CONVERGED, iteration
                )
        if best - _HOPE * pace > stopping.target:
            return Minimum(point, best, Status.ABANDONED, iteration)
        step, level = trial - point, best + stopping.noise
        reached, new = _try(function, trial, level - 1e-4 * promised, hopeful=ratio > 0)
        secant.judge(model, step, best - reached)
        ratio = (level - reached) / (promised + stopping.noise) if new and promised > 0 else -1.0
        if new:
            secant.update(model, new, step)
            point, best, model = trial, reached, new
        # Rejected steps that shrink a large ball are no sign of slow progress.
        if new or promised < stopping.decrease:
            history.append(best)
        length = float(np.linalg.norm(step / box.unit))
        if ratio < 0.25:
            radius = length / (2 if new else 4)
        elif ratio > 0.75:
            radius = max(radius, 2 * length)
    return Minimum(point, best, Status.ITERATION_LIMIT, stopping.iterations)


def _try(
    function: Function, trial: Floats, needed: float, hopeful: bool
) -> tuple[float, Quadratic | None]:
    """The value at a trial point, and the model there if the point is accepted."""
    if hopeful and function.cheap_derivatives:
        new = function.quadratic(trial)
        reached = new.value if new else math.inf
        return reached, new if reached < needed else None
    reached = function.value(trial)
    return reached, function.quadratic(trial) if reached < needed else None


class _Secant:
    def __init__(self, unit: Floats) -> None:
        self.term, self.units = np.zeros((len(unit), len(unit))), np.outer(unit, unit)
        self.helps = False

    def corrected(self, model: Quadratic) -> Quadratic:
        if not self.helps:
            return model
        # In the parameters' own units, or rounding would lose the very small and the very large.
        eigenvalues, vectors = np.linalg.eigh((model.curvature + self.term) * self.units)
        convex = (vectors * np.maximum(eigenvalues, 0.0)) @ vectors.T
        return model._replace(curvature=convex / self.units)

    def judge(self, model: Quadratic, step: Floats, decrease: float) -> None:
        if math.isfinite(decrease):
            miss = model.decrease(step) - decrease
            self.helps = abs(miss - float(step @ self.term @ step) / 2) < abs(miss)

    def update(self, old: Quadratic, new: Quadratic, step: Floats) -> None:
        change = new.gradient - old.gradient
        unexplained = change - (old.curvature + new.curvature) @ step / 2
        with np.errstate(all="ignore"):
            if (along := step @ self.term @ step) != 0:
                self.term *= min(1.0, abs(float(step @ unexplained / along)))
            if step @ change > 0:
                miss, direction = unexplained - self.term @ step, change / (step @ change)
                half = np.outer(miss - (miss @ step) / 2 * direction, direction)
                self.term += half + half.T
        if not np.isfinite(self.term).all():
            self.term[:], self.helps = 0.0, False
