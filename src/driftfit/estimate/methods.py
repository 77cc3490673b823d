"""The method that a study's keys choose, and a whole search by it in memory."""

import math
from collections.abc import MutableSequence, Sequence
from dataclasses import replace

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
from driftfit.simulate.failure import SimulationFailure
from driftfit.study.schema import Study

_RIVALS = 12
_TIE = 1e-6
_REPEATED_STARTS = 32


def objective_of(problem: Problem, study: Study, rigour: int = 0) -> Objective:
    return Objective(problem, study.steady_states.method == "analytic", rigour)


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


def search_again(method: Method, outcomes: Sequence[Outcome]) -> list[Outcome]:
    """The first starts anew, after the objective has changed, with the best so far among them.

    Each keeps the CPU time that it had used, and the last takes that of all the rest.
    """
    again = run_starts(method, min(len(outcomes), _REPEATED_STARTS))
    best = min(outcomes, key=lambda outcome: outcome.objective)
    place = min(best.start, len(again) - 1)
    try:
        kept = method.polish(replace(best, start=place, cpu_seconds=again[place].cpu_seconds))
        again[place] = min(again[place], kept, key=lambda outcome: outcome.objective)
    except SimulationFailure:
        pass  # The best so far was one only by the looser simulation.
    spent = [outcome.cpu_seconds for outcome in outcomes]
    spent[len(again) - 1 :] = [sum(spent[len(again) - 1 :])]
    return [replace(o, cpu_seconds=o.cpu_seconds + s) for o, s in zip(again, spent, strict=True)]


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
