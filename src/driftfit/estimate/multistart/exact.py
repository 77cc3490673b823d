"""The last digits of a fit to data with next to no noise.

Its optimum may lie far along a curved valley so narrow that the objective forbids any useful step.
Newton's steps D for the residuals are therefore judged by their natural level function (Deuflhard,
Numer Math 22:289, 1974): a share t of D is taken if the step that the same Jacobian gives from
there is shorter than (1 - t / 4) D.
"""

import math

import numpy as np

from driftfit.estimate.box import search_box
from driftfit.estimate.objective import Evaluation, Objective
from driftfit.estimate.outcome import Outcome
from driftfit.numerics.arrays import Floats
from driftfit.numerics.steps import Box
from driftfit.simulate.accuracy import Accuracy
from driftfit.simulate.failure import SimulationFailure

_ACCURACY = Accuracy(1e-12, 1e-15, 100.0)
# The share of the data's size below which residuals are no noise of measurement.
_EXACT = 1e-4
# The share that the integrator's own errors leave.
ROUNDING = 1e-10
_ITERATIONS = 60


def fits_exactly(objective: Objective, outcome: Outcome, share: float = _EXACT) -> bool:
    if math.isinf(outcome.objective) or objective.input_flow:
        return False
    values = objective.linear(np.array(outcome.point))
    try:
        misses = _misses(objective, objective.evaluate(values, _ACCURACY))[0]
    except SimulationFailure:
        return False
    return bool(np.median(np.abs(misses)) < share)


def exact_fit(objective: Objective, point: Floats) -> Floats:
    """The point with the least residuals on the way. The parameters of the noise stay."""
    box, share, best = search_box(objective), 1.0, (np.inf, point)

    def at(point: Floats, derivatives: bool) -> tuple[Floats, Floats]:
        found = objective.evaluate(objective.linear(point), _ACCURACY, derivatives)
        return _misses(objective, found)

    try:
        for _ in range(_ITERATIONS):
            misses, slopes = at(point, True)
            best = min(best, (float(misses @ misses), point), key=lambda pair: pair[0])
            inverse = _inverse(slopes * box.unit, misses, point, box)
            if (length := np.linalg.norm(step := inverse @ misses)) < 1e-7:
                break
            share = min(2 * share, 1.0, 0.5 / float(length))
            ends = np.where(step > 0, box.upper, box.lower)
            room = (ends - point) / box.unit / np.where(step == 0, np.nan, step)
            while True:
                share = float(np.nanmin(np.append(room, share)))
                trial = np.where(room <= share, ends, point + share * step * box.unit)
                if np.linalg.norm(inverse @ at(trial, False)[0]) < (1 - share / 4) * length:
                    break
                if (share := share / 2) < 1e-4:
                    return best[1]
            point = trial
    except SimulationFailure:
        pass
    return best[1]


def _inverse(slopes: Floats, misses: Floats, point: Floats, box: Box) -> Floats:
    """Without the parameters that the step would take further beyond a bound."""
    free = box.lower < box.upper
    while True:
        inverse = np.linalg.pinv(slopes * free, rcond=1e-10).astype(float)
        ends = np.where(inverse @ misses > 0, box.upper, box.lower)
        if not (blocked := free & (point == ends)).any():
            return inverse * free[:, None]
        free &= ~blocked


def _misses(objective: Objective, found: Evaluation) -> tuple[Floats, Floats]:
    """The residuals and the predictions' slopes, as shares of each observable's size."""
    residuals = found.residuals
    weights = residuals.sigma / objective.likelihood.sizes
    return residuals.value * weights, residuals.a * weights[:, None]
