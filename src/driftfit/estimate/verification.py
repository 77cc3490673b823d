"""Check the numbers behind an optimum, before anyone relies on them.

The measurements are simulated again with much tighter tolerances and shorter steps, and then
with perturbations at the level of rounding. Each derivative that the fit used is compared with a
difference quotient.
"""

from collections.abc import Collection, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from itertools import product

import numpy as np

from driftfit.estimate.convergence import departures, perturbed_values
from driftfit.estimate.method import Differentiable, Solution
from driftfit.estimate.objective import TIGHT, Evaluation, Objective
from driftfit.numerics.arrays import Floats
from driftfit.problem.probes import Probes
from driftfit.simulate.accuracy import Accuracy
from driftfit.simulate.failure import SimulationFailure

# The length of the change in all residuals bounds that of each estimate, in its standard errors.
NOTICEABLE_SHIFT = 0.1
LARGEST_SLOPE_ERROR = 0.01
# A difference quotient's step moves no row by more than this share of its size.
_STEP = 1e-4
# A row that such a step moves by more than this share has jumped.
_JUMP = 30 * _STEP
# Longer steps get closer where the rows are noisy, and shorter ones where they are strongly curved.
_FURTHER_STEPS = (1, -1, 30, -30, 0.03, -0.03)
# The share of a row's size within which a change may be the integrator's own error.
_NOISE = 1e-7


@dataclass(frozen=True)
class Verification:
    shifts: Floats
    """How far the stricter simulation moves each measurement, in sigmas."""
    slope_errors: dict[str, float]
    """For each variable, the relative difference between its derivatives and their quotients."""
    edges: dict[str, str]
    """For each variable that cannot be simulated a little further on, the reason."""
    jumps: list[str]
    """The variables of which a tiny change makes a measurement jump."""
    failure: str = ""
    """Why the stricter simulation has failed, if it has."""
    perturbed: bool = False
    """Whether a perturbed simulation has got through."""
    ill_conditioned: bool = False
    """Whether the shifts are those of a perturbation, which no accuracy would mend."""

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
    function, found = solution.differentiable(), solution.found
    errors, edges = slope_errors(function, function.labels), _edges(function, objective)
    jumps = _jumps(function, objective, found) if objective.problem.may_jump else []
    probes = Probes.measured(objective.problem)
    simulate = partial(solution.trace, probes)
    try:
        with objective.simulator.stricter():
            again = simulate()
            # The integrator's own errors may be what spoilt a quotient.
            if doubtful := [name for name in errors if errors[name] > LARGEST_SLOPE_ERROR]:
                errors |= slope_errors(function, doubtful, _FURTHER_STEPS)
    except SimulationFailure as failure:
        return Verification(np.zeros(0), errors, edges, jumps, str(failure))
    shifts = _shifts(objective, found.prediction.value, again, found.residuals.sigma)
    checked = Verification(shifts, errors, edges, jumps)
    if not checked.values_hold:
        return checked
    for values in perturbed_values(objective.simulator, simulate):
        checked = replace(checked, perturbed=True)
        shifts = _shifts(objective, again, values, found.residuals.sigma)
        departs = departures(probes, again, values).any()
        if departs and np.linalg.norm(shifts) > NOTICEABLE_SHIFT:
            return replace(checked, shifts=shifts, ill_conditioned=True)
    return checked


def is_accurate_enough(objective: Objective, values: Floats, accuracy: Accuracy) -> bool:
    """Whether the measurements at the linear `values` come out about as at full accuracy."""
    try:
        rough, full = (objective.evaluate(values, one) for one in (accuracy, TIGHT))
    except SimulationFailure:
        return False
    shifts = _shifts(objective, rough.prediction.value, full.prediction.value, full.residuals.sigma)
    return bool(np.linalg.norm(shifts) <= NOTICEABLE_SHIFT)


def _shifts(objective: Objective, first: Floats, again: Floats, sigma: Floats) -> Floats:
    scaled = objective.likelihood.transforms.scaled
    with np.errstate(all="ignore"):
        shifts = np.abs(scaled(again) - scaled(first)) / sigma
    return np.where(again == first, 0.0, np.nan_to_num(shifts, nan=np.inf))


def _edges(function: Differentiable, objective: Objective) -> dict[str, str]:
    """A search stops in front of values that cannot be simulated, however good they would be."""
    found = {}
    for label, change in _nudges(function, len(objective.problem.parameters), 10):
        try:
            function.values(change)
        except SimulationFailure as failure:
            found[label] = str(failure)
    return found


def _jumps(function: Differentiable, objective: Objective, found: Evaluation) -> list[str]:
    count, rows = len(function.labels), len(objective.problem.measurements)
    values = function.with_flags or function.values
    here, names = values(np.zeros(count)), {}
    least = np.maximum(NOTICEABLE_SHIFT * found.residuals.sigma / objective.likelihood.sizes, _JUMP)
    for label, change in _nudges(function, count, 1):
        with suppress(SimulationFailure):
            if (np.abs(values(change) - here)[:rows] > least).any():
                names[label] = True
    return list(names)


def _nudges(function: Differentiable, count: int, steps: float) -> Iterator[tuple[str, Floats]]:
    """Each of the first `count` variables, moved to either side within its bounds."""
    for index, side in product(range(count), (-1, 1)):
        change = np.zeros(len(function.labels))
        change[index] = np.clip(side * steps * _step(function, index), *function.room[:, index])
        yield function.labels[index], change


def _step(function: Differentiable, index: int) -> float:
    return _STEP / max(
        1 / function.units[index], np.abs(function.slopes[:, index]).max(initial=0.0)
    )


def slope_errors(
    function: Differentiable, labels: Collection[str], shares: Sequence[float] = (1, -1)
) -> dict[str, float]:
    """For these variables, the least error among quotients over these shares of the usual step.

    One side that agrees will do, since an optimum may lie on a kink or a bound.
    """
    count = len(function.labels)
    errors: dict[str, float] = {}
    here = function.values(np.zeros(count))
    for index, label in enumerate(function.labels):
        slopes, step = function.slopes[:, index], _step(function, index)
        for share in shares if label in labels else ():
            if not function.room[0, index] <= share * step <= function.room[1, index]:
                continue
            try:
                moved = (function.values(share * step * np.eye(count)[index]) - here) / share
            except SimulationFailure:
                continue
            size = max(np.abs(moved).max(), np.abs(step * slopes).max())
            error = np.abs(moved - step * slopes).max() / (size + _NOISE / LARGEST_SLOPE_ERROR)
            errors[label] = float(np.fmin(errors.get(label, np.inf), error))
            if errors[label] <= LARGEST_SLOPE_ERROR:
                break
    return errors
