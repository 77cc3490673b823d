"""What is allowed in a problem, but often not what its author meant."""

import math

from driftfit.problem.definition import Problem
from driftfit.store.notes import Note


def remarks(problem: Problem) -> list[Note]:
    model, texts = problem.model, []
    firsts = [dict(experiment.periods[0].changes) for experiment in problem.experiments]
    if unset := [s.name for s in model.assumed_zero if any(first[s] == 0 for first in firsts)]:
        texts.append(f"The model gives no initial value for {', '.join(unset)}, so 0 is used.")
    if model.depends_on_time and any(e.periods[0].start == -math.inf for e in problem.experiments):
        texts.append(
            "The model depends on time, and time also runs while a starting steady state is "
            "sought. Check that the steady-state condition switches timed inputs off."
        )
    return [Note("problem", "warning", text) for text in texts]
