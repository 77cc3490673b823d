"""Read a study into a problem in memory, and find every mistake that needs no compiling."""

from dataclasses import dataclass

import numpy as np

from driftfit.data.prepare import prepare
from driftfit.errors import Mistakes
from driftfit.estimate.shooting.grid import check_sde
from driftfit.problem.assemble import assemble
from driftfit.problem.definition import Problem
from driftfit.problem.interpret import interpret
from driftfit.problem.model_file import read_model_file
from driftfit.problem.petab_source import read_source
from driftfit.problem.remarks import remarks
from driftfit.problem.sbml import read_sbml
from driftfit.problem.steady_formulas import with_steady_formulas
from driftfit.problem.study_checks import check_study
from driftfit.store.notes import Note
from driftfit.study.file import StudyFile
from driftfit.study.hypotheses import alternatives


@dataclass(frozen=True)
class Checked:
    problem: Problem
    notes: list[Note]


def check(source: StudyFile) -> Checked:
    """Each hypothesis is checked too, once the study itself is sound."""
    checked, mistakes = _check_one(source), Mistakes()
    for alternative in alternatives(source).values():
        with mistakes.collecting():
            theirs, ours = (
                _check_one(alternative).problem.measurements,
                checked.problem.measurements,
            )
            if not np.array_equal(np.sort(theirs.value), np.sort(ours.value)):
                mistakes.add(alternative.where(), "its measurements differ. Use the same data.")
    mistakes.raise_any()
    return checked


def _check_one(source: StudyFile) -> Checked:
    study, mistakes, notes = source.study, Mistakes(), []
    if study.petab is not None:
        files = read_source(source)
    else:
        with mistakes.collecting():
            file = read_model_file(source.resolve(study.model or ""))
            model = read_sbml(file)
            check_study(source, model, mistakes)
        with mistakes.collecting():
            prepared = prepare(source)
        mistakes.raise_any()
        files = assemble(source, file, model, prepared.tables["measurements"])
        notes = prepared.notes
    problem = interpret(files)
    check_sde(source, problem, mistakes)
    with mistakes.collecting():
        problem = with_steady_formulas(source, problem)
    mistakes.raise_any()
    return Checked(problem, [*notes, *remarks(problem)])
