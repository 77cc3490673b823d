"""The method that a study's keys choose, and a whole search by it in memory."""

import math
from collections.abc import MutableSequence

from driftfit.estimate.method import Method
from driftfit.estimate.multistart.exact import ROUNDING, fits_exactly
from driftfit.estimate.multistart.method import Multistart
from driftfit.estimate.multistart.plan import seen_by
from driftfit.estimate.objective import Objective
from driftfit.estimate.outcome import Outcome
from driftfit.estimate.shooting.method import Shooting
from driftfit.estimate.variational.method import Variational
from driftfit.numerics.arrays import Floats
from driftfit.problem.definition import Problem
from driftfit.study.schema import Study

_RIVALS = 12
_TIE = 1e-6


def objective_of(problem: Problem, study: Study) -> Objective:
    return Objective(problem, study.steady_states.method == "analytic")


def method_of(objective: Objective, study: Study, region: Floats | None = None) -> Method:
    """`region` is the box that the stages of `staged` have left."""
    if study.fit.method == "shooting":
        return Shooting(objective, study.fit, study.has_start)
    kind = Variational if study.fit.method == "variational" else Multistart
    return kind(objective, study.fit, study.steady_states, study.has_start, region)


def run_starts(method: Method, count: int) -> list[Outcome]:
    outcomes: list[Outcome] = []
    for start in range(count):
        outcomes.append(method.run(start, [outcomes[earlier] for earlier in seen_by(start)]))
    return outcomes


def polish_best(method: Method, outcomes: MutableSequence[Outcome]) -> Outcome:
    """Replace the best outcomes by their polished selves, until no other is better than those."""
    ranked = sorted(outcomes, key=lambda outcome: outcome.objective)
    # With no noise, the search's objective does not tell which start is nearest to the truth.
    exact = isinstance(method, Multistart) and fits_exactly(method.objective, ranked[0])
    best = None
    for rank, outcome in enumerate(ranked):
        ahead = outcome.objective < (best.objective - _TIE if best else math.inf)
        if not (ahead or (exact and rank < _RIVALS)):
            break
        if not (ahead or fits_exactly(method.objective, outcome)):
            continue
        polished = outcomes[outcome.start] = method.polish(outcome)
        best = polished if best is None or polished.objective < best.objective else best
        exact = exact and not fits_exactly(method.objective, polished, ROUNDING)
    return best or ranked[0]
