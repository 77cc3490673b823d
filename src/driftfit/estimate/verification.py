"""Check the numbers behind an optimum, before anyone relies on them.

The measurements are simulated again with much tighter tolerances and shorter steps, and each
derivative that the fit used is compared with a difference quotient.
"""

from dataclasses import dataclass

import numpy as np

from driftfit.estimate.method import Differentiable, Solution
from driftfit.estimate.objective import TIGHT, Objective
from driftfit.numerics.arrays import Floats
from driftfit.problem.probes import Probes
from driftfit.simulate.failure import SimulationFailure

MOST_RIGOUR = 2
# The length of the change in all residuals bounds that of each estimate, in its standard errors.
NOTICEABLE_SHIFT = 0.1
LARGEST_SLOPE_ERROR = 0.01
# A difference quotient's step moves no row by more than this share of its size.
_STEP = 1e-4
# The share of a row's size within which a change may be the integrator's own error.
_NOISE = 1e-7
UNCONVERGED = (
    "a stricter simulation fails, or moves the values by a noticeable part of their sigma, so they "
    "are not numerically reliable."
)


@dataclass(frozen=True)
class Verification:
    shifts: Floats
    """How far the stricter simulation moves each measurement, in sigmas."""
    slope_errors: dict[str, float]
    """For each variable, the relative difference between its derivatives and their quotients."""
    failure: str = ""
    """Why the stricter simulation has failed, if it has."""

    @property
    def values_hold(self) -> bool:
        return not self.failure and bool(np.linalg.norm(self.shifts) <= NOTICEABLE_SHIFT)

    @property
    def wrong_slopes(self) -> list[str]:
        return [name for name, error in self.slope_errors.items() if error > LARGEST_SLOPE_ERROR]

    @property
    def passed(self) -> bool:
        return self.values_hold and not self.wrong_slopes


def verify(objective: Objective, solution: Solution) -> Verification:
    errors, found = slope_errors(solution.differentiable()), solution.found
    try:
        with objective.simulator.stricter():
            again = solution.trace(Probes.measured(objective.problem))
    except SimulationFailure as failure:
        return Verification(np.zeros(0), errors, str(failure))
    return Verification(
        _shifts(objective, found.prediction.value, again, found.residuals.sigma), errors
    )


def converge(objective: Objective, values: Floats) -> bool:
    """Raise the objective's rigour until a stricter simulation at `values` agrees, if one does."""
    while True:
        first = objective.course.predict(values, TIGHT, 0, objective.hooks)
        try:
            with objective.simulator.stricter():
                again = objective.course.predict(values, TIGHT, 0, objective.hooks)
        except SimulationFailure:
            return False
        if (
            np.linalg.norm(_shifts(objective, first.value, again.value, again.sigma))
            <= NOTICEABLE_SHIFT
        ):
            return True
        if objective.simulator.rigour == MOST_RIGOUR:
            return False
        objective.simulator.rigour += 1


def _shifts(objective: Objective, first: Floats, again: Floats, sigma: Floats) -> Floats:
    scaled = objective.likelihood.transforms.scaled
    with np.errstate(all="ignore"):
        shifts = np.abs(scaled(again) - scaled(first)) / sigma
    return np.where(again == first, 0.0, np.nan_to_num(shifts, nan=np.inf))


def slope_errors(function: Differentiable) -> dict[str, float]:
    """One side that agrees will do, since an optimum may lie on a kink or a bound."""
    count = len(function.labels)
    errors: dict[str, float] = {}
    here = function.values(np.zeros(count))
    for index, label in enumerate(function.labels):
        slopes = function.slopes[:, index]
        step = _STEP / max(1 / function.units[index], np.abs(slopes).max(initial=0.0))
        # A tenth of the step gets closer where the rows are strongly curved.
        for change in (step, -step, step / 10, -step / 10):
            if not function.room[0, index] <= change <= function.room[1, index]:
                continue
            try:
                moved = function.values(change * np.eye(count)[index]) - here
            except SimulationFailure:
                continue
            size = max(np.abs(moved).max(), np.abs(change * slopes).max())
            error = np.abs(moved - change * slopes).max() / (size + _NOISE / LARGEST_SLOPE_ERROR)
            errors[label] = float(np.fmin(errors.get(label, np.inf), error))
            if errors[label] <= LARGEST_SLOPE_ERROR:
                break
    return errors
