"""What every estimation method offers to the search and to the analyses of its result."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from driftfit.estimate.fisher import Information
from driftfit.estimate.objective import TIGHT, Evaluation, Objective
from driftfit.estimate.outcome import Outcome
from driftfit.numerics.arrays import Floats
from driftfit.problem.probes import Probes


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
