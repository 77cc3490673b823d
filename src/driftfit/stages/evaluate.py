"""A problem's likelihood at its nominal values."""

import math
import sys

from driftfit.errors import DriftfitError, InputError
from driftfit.estimate.convergence import converge_at
from driftfit.estimate.objective import Objective
from driftfit.simulate.failure import SimulationFailure
from driftfit.stages.check import check
from driftfit.study.file import StudyFile


def evaluate(source: StudyFile) -> dict[str, float | None]:
    problem = check(source).problem
    if missing := [p.label for p in problem.parameters if not math.isfinite(p.nominal)]:
        raise InputError(
            f"{source.path}: there is no nominalValue for {', '.join(missing)}. Give each one."
        )
    try:
        objective = Objective(problem)
        warning = converge_at(objective, problem.nominal)
        found = objective.evaluate(problem.nominal)
    except SimulationFailure as failure:
        kind = InputError if "steady state" in str(failure) else DriftfitError
        raise kind(
            f"{source.path}: the nominal values cannot be simulated: {failure}. Check the model "
            "and these values."
        ) from None
    if warning:
        print(f"Warning: {source.path}: {warning}", file=sys.stderr)
    # JSON has no infinity, which is the objective outside a prior's support.
    value = found.objective if math.isfinite(found.objective) else None
    return {"nll": found.nll, "chi2": found.chi2, "objective": value}
