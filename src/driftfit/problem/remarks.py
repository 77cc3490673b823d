"""What is allowed in a problem, but often not what its author meant."""

import math

from driftfit.problem.definition import Problem
from driftfit.store.notes import Note


def remarks(problem: Problem) -> list[Note]:
    model, texts = problem.model, []
    firsts = [dict(experiment.periods[0].changes) for experiment in problem.experiments]
    if unset := [s.name for s in model.assumed_zero if any(first[s] == 0 for first in firsts)]:
        texts.append(f"The model gives no initial value for {', '.join(unset)}, so 0 is used.")
    notes = [Note("problem", "warning", text) for text in texts]
    if model.depends_on_time and any(e.periods[0].start == -math.inf for e in problem.experiments):
        text = "Rates that depend on time keep their starting values on the way to a steady start."
        notes.append(Note("steady", "info", text))
    return notes
