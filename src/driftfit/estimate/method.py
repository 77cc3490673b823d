"""What every estimation method offers to the search and to the analyses of its result."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from driftfit.estimate.box import search_box
from driftfit.estimate.fisher import Information
from driftfit.estimate.objective import TIGHT, Evaluation, Objective
from driftfit.estimate.outcome import Outcome
from driftfit.numerics.arrays import Floats
from driftfit.problem.probes import Probes


@dataclass(frozen=True)
class Differentiable:
    """The rows that a fit differentiates, each as a share of its size, near the optimum."""

    labels: Sequence[str]
    """Of the variables."""
    values: Callable[[Floats], Floats]
    """The rows after a change in the variables."""
    slopes: Floats
    """(rows, variables): the derivatives that the fit has used."""
    units: Floats
    """A large change in each variable."""
    room: Floats
    """(2, variables): the least and the largest change within the bounds."""
    with_flags: Callable[[Floats], Floats] | None = None
    """Where `values` holds the flags at the nodes, the same with flags that follow the change."""

    @classmethod
    def of(cls, objective: Objective, point: Floats, found: Evaluation) -> "Differentiable":
        """The measurements and their sigmas, as functions of the parameters."""
        likelihood = objective.likelihood
        return cls(
            [parameter.label for parameter in objective.problem.parameters],
            lambda change: likelihood.shares(
                objective.evaluate(objective.linear(point + change)).residuals
            ),
            likelihood.share_slopes(found.residuals)[:, : len(point)],
            search_box(objective).unit,
            np.array([objective.lower, objective.upper]) - point,
        )


@dataclass(frozen=True)
class Solution:
    """An optimum in full."""

    found: Evaluation
    information: Information
    freedom: int
    """The measurements and active constraints, less all that was estimated."""
    trace: Callable[[Probes], Floats]
    """Any rows' values along the fitted path."""
    slopes: Callable[[Probes], tuple[Floats, Floats, Floats]]
    """Their values, their derivatives to the parameters, and their variances for known ones."""
    differentiable: Callable[[], Differentiable]
    jump_squares: float = 0.0
    """The sum of the squared weighted jumps."""
    further: int = 0
    """The free values beside the parameters, less the active constraints."""
    remarks: Sequence[str] = ()


def path_slopes(
    objective: Objective, values: Floats, probes: Probes
) -> tuple[Floats, Floats, Floats]:
    """`Solution.slopes` of a path that runs through from the model's initial state."""
    found = objective.simulator.course(probes).predict(values, TIGHT, len(values), objective.hooks)
    return found.value, found.d_value, np.zeros(len(probes))


class Local(Protocol):
    objective: Objective

    def polish(self, outcome: Outcome, hold: int | None = None) -> Outcome:
        """Descend from an outcome at full accuracy. The parameter `hold` stays as it is there."""

    def solution(self, outcome: Outcome) -> Solution: ...


class Method(Local, Protocol):
    def run(self, start: int, seen: Sequence[Outcome] = ()) -> Outcome:
        """One start of the search."""
