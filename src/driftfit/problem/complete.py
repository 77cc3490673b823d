"""The problem that a study fits: its PEtab problem, with all that PEtab cannot say."""

from driftfit.errors import Mistakes
from driftfit.problem.constraints import with_constraints
from driftfit.problem.definition import Problem
from driftfit.problem.flux import removal_problem
from driftfit.problem.inputs import with_inputs
from driftfit.problem.steady_formulas import with_steady_formulas
from driftfit.study.file import StudyFile


def complete(source: StudyFile, problem: Problem) -> Problem:
    mistakes = Mistakes()
    for step in (with_inputs, removal_problem, with_steady_formulas, with_constraints):
        with mistakes.collecting():
            problem = step(source, problem)
    mistakes.raise_any()
    return problem
