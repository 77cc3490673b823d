"""Raise the rigour of a simulation until its values stop changing, or say which value does not."""

from collections.abc import Callable, Iterator

import numpy as np

from driftfit.estimate.objective import TIGHT, Objective
from driftfit.numerics.arrays import Floats
from driftfit.problem.probes import Probes
from driftfit.simulate.failure import SimulationFailure
from driftfit.simulate.perturbation import SIDES
from driftfit.simulate.simulator import Simulator

MOST_RIGOUR = 2
# With no sigma to go by, the share of a quantity's size within which two simulations agree.
_AGREEMENT = 1e-4
# The same for a perturbed one. The perturbation is a hundred times what rounding could have lost.
_DEPARTURE = 100 * _AGREEMENT
ROUNDING_REMEDY = (
    "If a difference such as 1 - p shrinks to next to nothing and then grows, make it a state of "
    "its own."
)
USUAL_CAUSES = "The model may be chaotic, graze a threshold, or grow back from next to nothing."


def converge(simulator: Simulator, probes: Probes, simulate: Callable[[], Floats]) -> str | None:
    """Raise the rigour until a stricter simulation of the probes agrees, also when perturbed.

    Returns a warning if none does. `simulate` gives the probes' values. A failure at the present
    rigour propagates.
    """
    values = simulate()
    while True:
        try:
            with simulator.stricter():
                again = simulate()
        except SimulationFailure as failure:
            return (
                f"the values are not numerically reliable. A stricter simulation fails: {failure}."
            )
        if not (warning := disagreement(probes, values, again)):
            break
        if simulator.rigour >= MOST_RIGOUR:
            return warning
        simulator.rigour, values = simulator.rigour + 1, again
    for perturbed in perturbed_values(simulator, simulate):
        if (moved := departures(probes, again, perturbed)).any():
            subject = _unreliable(probes, int(moved.argmax()))
            return f"{subject}, since it hangs on rounding. {ROUNDING_REMEDY}"
    return None


def converge_at(objective: Objective, values: Floats) -> str | None:
    """`converge` for the measurements, at the parameters' linear `values`."""
    return converge(
        objective.simulator,
        Probes.measured(objective.problem),
        lambda: objective.course.predict(values, TIGHT, 0, objective.hooks).value,
    )


def perturbed_values(simulator: Simulator, simulate: Callable[[], Floats]) -> Iterator[Floats]:
    """The values of each perturbed simulation that gets through."""
    for side in SIDES:
        try:
            with simulator.stricter(side):
                values = simulate()
        except SimulationFailure:
            # Its restarts may hit a point at which a rate has no value, rounding or not.
            continue
        yield values


def departures(probes: Probes, strict: Floats, perturbed: Floats) -> Floats:
    """By what share of its quantity's size a perturbation has moved each row, or 0 if not far."""
    with np.errstate(all="ignore"):
        shares = np.abs(perturbed - strict) / _peaks(probes, strict)
    return np.where(shares > _DEPARTURE, shares, 0.0)


def disagreement(probes: Probes, values: Floats, better: Floats) -> str | None:
    """A warning, unless two simulations differ by next to nothing of each quantity's size."""
    logarithmic = np.array([o.transform != "lin" for o in probes.observables])
    sizes = np.where(
        logarithmic[probes.rows.observable],
        np.nan_to_num(np.abs(better), posinf=0.0),
        _peaks(probes, better),
    )
    close = np.isclose(values, better, rtol=0, atol=_AGREEMENT * sizes, equal_nan=True)
    if close.all():
        return None
    row = int(close.argmin())
    return (
        f"{_unreliable(probes, row)}: two simulations give {values[row]:.6g} and "
        f"{better[row]:.6g}. {USUAL_CAUSES}"
    )


def _unreliable(probes: Probes, row: int) -> str:
    label = probes.observables[probes.rows.observable[row]].label
    return f"'{label}' at time {probes.rows.time[row]:g} is not numerically reliable"


def _peaks(probes: Probes, values: Floats) -> Floats:
    """For each row, the largest finite size of its quantity."""
    peaks = np.zeros(len(probes.observables))
    np.maximum.at(peaks, probes.rows.observable, np.nan_to_num(np.abs(values), posinf=0.0))
    return peaks[probes.rows.observable]
