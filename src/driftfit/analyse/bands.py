"""95 % bands of anything that a fit can simulate."""

from contextlib import suppress

import numpy as np
from scipy.special import ndtri

from driftfit.analyse.optimum import Optimum
from driftfit.estimate.box import search_box
from driftfit.estimate.fisher import Z95
from driftfit.estimate.method import path_slopes
from driftfit.estimate.objective import TIGHT, Objective
from driftfit.numerics.arrays import Floats
from driftfit.problem.probes import Probes
from driftfit.simulate.accuracy import Accuracy
from driftfit.simulate.failure import SimulationFailure

_DRAWN = Accuracy(1e-6, 1e-9, brief=True)
# The draws need full accuracy if the first misses it by more than these shares together.
_OF_SPREAD, _OF_VALUE = 0.02, 1e-5


def linear_spread(
    optimum: Optimum, probes: Probes, elsewhere: Objective | None = None
) -> tuple[Floats, Floats]:
    """The values and their standard errors, with NaN where they hang on what the data do not see.

    `elsewhere` has the optimum's parameters, and other experiments.
    """
    values, slopes, own = (
        path_slopes(elsewhere, optimum.values, probes)
        if elsewhere
        else optimum.solution.slopes(probes)
    )
    return values, standard_errors(optimum, values, slopes, own)


def standard_errors(optimum: Optimum, values: Floats, slopes: Floats, own: Floats) -> Floats:
    """Of values with these derivatives to the parameters, and these variances for known ones."""
    errors = optimum.errors
    variances = optimum.applied_factor * own + np.sum(slopes @ errors.covariance * slopes, axis=1)
    unit = search_box(optimum.objective).unit
    unseen = errors.unseen / np.abs(errors.unseen / unit).max(axis=1, keepdims=True, initial=0)
    drift = np.abs(slopes @ unseen.T).max(axis=1, initial=0.0)
    noise = 1e-2 * (np.abs(slopes) @ np.abs(unseen).T).max(axis=1, initial=0.0)
    open_ended = drift > noise + 1e-6 * np.abs(values)
    return np.where(open_ended, np.nan, np.sqrt(np.maximum(variances, 0.0)))


def linear_band(values: Floats, errors: Floats, positive: np.ndarray | bool) -> Floats:
    """(2, rows). A band of what cannot be negative is symmetric in the logarithm."""
    steps = Z95 * np.outer([-1, 1], errors)
    with np.errstate(all="ignore"):
        factors = np.exp(np.minimum(steps / values, np.log1p(steps.clip(min=0) / values) + 1))
        return np.where(positive & (values > 0), values * factors, values + steps)


def sampled_band(
    objective: Objective, probes: Probes, draws: Floats, spread: Floats | float = 0.0
) -> tuple[Floats, int]:
    """(2, rows) over draws of the parameters' linear values, and how many of those failed.

    `spread` is each row's standard deviation at given parameters.
    """
    course = objective.simulator.course(probes)

    def simulate(chosen: Floats, accuracy: Accuracy) -> list[Floats]:
        rows = []
        for values in chosen:
            with suppress(SimulationFailure):
                rows.append(course.predict(values, accuracy, 0, objective.hooks).value)
        return rows

    found, exact = simulate(draws, _DRAWN), simulate(draws[:1], TIGHT)
    if found and exact:
        allowed = _OF_SPREAD * np.std(found, axis=0) + _OF_VALUE * np.abs(exact[0])
        if (np.abs(found[0] - exact[0]) > allowed).any():
            found = simulate(draws, TIGHT)
    # Evenly spread normal deviates, in an order that has nothing to do with the draws'.
    shares = np.random.default_rng(0).permutation(len(found)) + 0.5
    found = [row + z * spread for row, z in zip(found, ndtri(shares / len(found)), strict=True)]
    band = np.quantile(found or [np.full(len(probes), np.nan)], [0.025, 0.975], axis=0)
    return band, len(draws) - len(found)


def input_courses(optimum: Optimum, probes: Probes) -> Floats:
    """(3, rows): the value and the band of each input, for probes of the inputs in their order."""
    values, errors = linear_spread(optimum, probes)
    inputs = optimum.objective.problem.inputs
    positive = np.array([one.positive for one in inputs])[probes.rows.observable]
    return np.vstack([values, linear_band(values, errors, positive)])
