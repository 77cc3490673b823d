"""The region that a search may move in, and the finite region that it starts in."""

import numpy as np

from driftfit.estimate.objective import Objective
from driftfit.numerics.arrays import Floats
from driftfit.numerics.trust_region import Box
from driftfit.problem.definition import Parameter


def search_box(objective: Objective) -> Box:
    """A large step is a factor of ten on a log scale, and else a quarter of the start range."""
    low, high = _start_range(objective)
    decade = np.log(10) / objective.scales.slope(np.ones(len(low)))
    unit = np.where(objective.scales.logarithmic, decade, (high - low) / 4)
    return Box(objective.lower, objective.upper, np.where(unit > 0, unit, 1.0))


def start_point(objective: Objective, shares: Floats) -> Floats:
    """The point that a point of the unit cube stands for."""
    low, high = _start_range(objective)
    values = objective.scales.linear(low + shares * (high - low))
    for index, parameter in enumerate(objective.problem.parameters):
        unbounded = not np.isfinite([parameter.lower, parameter.upper]).all()
        if prior := parameter.start_prior or (parameter.prior if unbounded else None):
            values[index] = prior.quantile(shares[index], parameter.lower, parameter.upper)
    return np.clip(objective.scales.scaled(values), objective.lower, objective.upper)


def nominal_point(objective: Objective) -> Floats:
    values = np.array([_anchor(parameter) for parameter in objective.problem.parameters])
    return objective.scales.scaled(values)


def _start_range(objective: Objective) -> tuple[Floats, Floats]:
    """The bounds, with a missing one put well away from the nominal value."""
    centre = nominal_point(objective)
    reach = np.where(objective.scales.logarithmic, 3.0, 10 * np.maximum(np.abs(centre), 1.0))
    return (
        np.where(np.isfinite(objective.lower), objective.lower, centre - reach),
        np.where(np.isfinite(objective.upper), objective.upper, centre + reach),
    )


def _anchor(parameter: Parameter) -> float:
    nominal = parameter.nominal if np.isfinite(parameter.nominal) else 1.0
    return min(max(nominal, parameter.lower), parameter.upper)
