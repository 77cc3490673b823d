"""A finished fit of any method, with its errors."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from driftfit.estimate.fisher import Uncertainty, uncertainty
from driftfit.estimate.method import Local, Solution
from driftfit.estimate.objective import Objective
from driftfit.estimate.outcome import Outcome
from driftfit.estimate.sde.marginal import Marginal
from driftfit.estimate.verification import Verification, verify
from driftfit.numerics.arrays import Floats


@dataclass(frozen=True)
class Optimum:
    method: Local
    outcome: Outcome
    common_factor: bool = False

    @property
    def objective(self) -> Objective:
        return self.method.objective

    @property
    def point(self) -> Floats:
        return np.array(self.outcome.point)

    @property
    def values(self) -> Floats:
        return self.objective.linear(self.point)

    @cached_property
    def solution(self) -> Solution:
        return self.method.solution(self.outcome)

    @cached_property
    def verification(self) -> Verification:
        return verify(self.objective, self.solution)

    @property
    def variance_factor(self) -> float:
        """The factor on all variances that the residuals suggest; NaN if they cannot tell."""
        solution = self.solution
        usable = solution.freedom > 0 and not isinstance(self.method, Marginal)
        return (
            (solution.found.chi2 + solution.jump_squares) / solution.freedom if usable else np.nan
        )

    @property
    def applied_factor(self) -> float:
        return float(np.nan_to_num(self.variance_factor, nan=1.0)) if self.common_factor else 1.0

    @cached_property
    def errors(self) -> Uncertainty:
        return uncertainty(
            self.objective, self.point, self.solution.information, self.applied_factor
        )
