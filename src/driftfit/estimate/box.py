"""The region that a search may move in, and the finite region that it starts in."""

import numpy as np

from driftfit.estimate.objective import Objective
from driftfit.numerics.arrays import Floats
from driftfit.numerics.steps import Box
from driftfit.problem.definition import Parameter


def search_box(objective: Objective) -> Box:
    """A large step is a factor of ten on a log scale, and else a quarter of the start range."""
    low, high = start_range(objective)
    decade = np.log(10) / objective.scales.slope(np.ones(len(low)))
    unit = np.where(objective.scales.logarithmic, decade, (high - low) / 4)
    return Box(objective.lower, objective.upper, np.where(unit > 0, unit, 1.0))


def holding(box: Box, point: Floats, index: int | None) -> Box:
    """The box with one parameter held where the point has it."""
    held = np.arange(len(point)) == index
    return Box(np.where(held, point, box.lower), np.where(held, point, box.upper), box.unit)


class StartRegion:
    """Maps the unit cube to start points."""

    def __init__(self, objective: Objective, region: Floats | None = None) -> None:
        """`region` (2, parameters) on their scales takes the place of the bounds and the priors."""
        self._objective = objective
        ends: Floats = np.array(start_range(objective)) if region is None else region
        self._low, self._high = ends[0], ends[1]
        self._priors = [
            (index, prior, p.lower, p.upper)
            for index, p in enumerate(objective.problem.parameters)
            if region is None
            and (prior := p.start_prior or (p.prior if np.isinf(p.upper - p.lower) else None))
        ]

    def __call__(self, shares: Floats) -> Floats:
        objective = self._objective
        values = objective.scales.linear(self._low + shares * (self._high - self._low))
        for index, prior, lower, upper in self._priors:
            values[index] = prior.quantile(shares[index], lower, upper)
        return objective.scaled(values)


def nominal_point(objective: Objective) -> Floats:
    values = np.array([_anchor(parameter) for parameter in objective.problem.parameters])
    return objective.scales.scaled(values)


def start_range(objective: Objective) -> tuple[Floats, Floats]:
    """The bounds, with a missing one put well away from the nominal value."""
    centre = nominal_point(objective)
    reach = np.where(
        objective.scales.logarithmic, 3.0, 10 * np.where(centre == 0, 1.0, np.abs(centre))
    )
    return (
        np.where(np.isfinite(objective.lower), objective.lower, centre - reach),
        np.where(np.isfinite(objective.upper), objective.upper, centre + reach),
    )


def _anchor(parameter: Parameter) -> float:
    nominal = parameter.nominal if np.isfinite(parameter.nominal) else 1.0
    return min(max(nominal, parameter.lower), parameter.upper)
