"""Synthetic calcium records, with the removal fit and the summed inflow of each set."""

from collections.abc import Sequence
from copy import copy
from dataclasses import replace
from functools import cache
from typing import Any, Self

import numpy as np
import pandas as pd

from driftfit.analyse.flux import Inflow, inflows
from driftfit.analyse.synthesis import with_values
from driftfit.estimate.methods import method_of
from driftfit.estimate.objective import Objective
from driftfit.estimate.outcome import Outcome
from driftfit.estimate.shooting.method import Shooting
from driftfit.estimate.shooting.outcomes import as_outcome
from driftfit.numerics.arrays import Floats
from driftfit.problem.complete import complete
from driftfit.problem.definition import Problem
from driftfit.problem.flux import balance_of, driven_problem
from driftfit.stages.check import check
from driftfit.study.file import StudyFile
from replicate.trials import experimenter, variant

TRUE = (10, 0.3, 100, 400)
_STUDY = "calcium-release"


def release(time: Floats) -> Floats:
    """Equation 8 for the longest pulse, in µM/s."""
    since = np.maximum(time - 0.02, 0.0)
    steady = np.exp(-np.maximum(since - 0.2, 0.0) / 0.003)
    return 1000 * (3.6 * np.exp(-since / 0.005) - 4.6 * np.exp(-since / 0.002) + steady)


class Records:
    def __init__(
        self, noise: float, turn_off: float = 0.003, draw: int = 0, longest_only: bool = False
    ) -> None:
        """One draw is the same at each level of noise but for its size, as in the paper."""
        self.source, exact = _exact(noise, turn_off, longest_only)
        self.problem = with_values(
            exact, np.random.default_rng(draw).normal(exact.measurements.value, noise)
        )

    def under(self, **keys: Any) -> Self:
        """The same records in a study with other keys."""
        other = copy(self)
        other.source = self.source.with_keys(**keys)
        other.problem = with_values(check(other.source).petab, self.problem.measurements.value)
        return other

    def fit(self, start: Sequence[float], intervals: int) -> tuple[Outcome, Floats]:
        """From this start alone. One interval is single shooting."""
        settings = {"method": "shooting", "intervals": intervals} if intervals > 1 else {}
        source = self.source.with_keys(fit=settings)
        objective = Objective(complete(source, self.problem))
        method, values = method_of(objective, source.study), objective.problem.nominal
        values[: len(start)] = start
        point = objective.scaled(values)
        outcome = Outcome(0, "", 0.0, point.tolist(), 0, 0.0)
        if isinstance(method, Shooting):
            outcome = as_outcome(0, method.descend(point))
        outcome = outcome if outcome.reason else method.polish(outcome)
        return replace(outcome, nodes=[]), objective.linear(np.array(outcome.point or point))

    def inflows(self, values: Floats) -> list[Inflow]:
        balance = balance_of(self.source, self.problem)
        driven = Objective(driven_problem(self.problem, balance))
        return list(inflows(driven, self.problem.model, balance, values))


@cache
def _exact(noise: float, turn_off: float, longest_only: bool) -> tuple[StudyFile, Problem]:
    given = variant(_STUDY).given()
    conditions = list(given["conditions"])[-1 if longest_only else 0 :]
    pulse = given["simulation"]["inputs"]["release"].replace("0.003", str(turn_off))
    source = variant(
        _STUDY,
        pd.DataFrame(
            [(step / 1000, name, 0.0) for name in conditions for step in range(401)],
            columns=["time", "condition", "Ca"],
        ),
        observables={"Ca": {"formula": "Ca", "sigma": noise or 0.005}},
        conditions={name: given["conditions"][name] for name in conditions},
        flux=given["flux"] | {"off": {name: given["flux"]["off"][name] for name in conditions}},
        simulation=given["simulation"] | {"exact": True, "inputs": {"release": pulse}},
    )
    return source, experimenter(source).dataset(0)
