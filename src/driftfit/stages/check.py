"""Read a study into a problem in memory, and find every mistake that needs no compiling."""

from dataclasses import dataclass

import numpy as np

from driftfit.data.prepare import prepare
from driftfit.errors import Mistakes, suggest
from driftfit.estimate.shooting.checks import check_nodes
from driftfit.problem.assemble import assemble
from driftfit.problem.complete import complete
from driftfit.problem.definition import Problem
from driftfit.problem.forecast import forecast_of
from driftfit.problem.interpret import interpret
from driftfit.problem.model_file import read_model_file
from driftfit.problem.petab_source import read_source
from driftfit.problem.remarks import remarks
from driftfit.problem.sbml import read_sbml
from driftfit.problem.study_checks import check_study
from driftfit.problem.truth import truth_of
from driftfit.store.notes import Note
from driftfit.study.file import StudyFile
from driftfit.study.hypotheses import alternatives


@dataclass(frozen=True)
class Checked:
    problem: Problem
    petab: Problem
    """As PEtab has it: with no inputs, flux or constraints."""
    notes: list[Note]


def check(source: StudyFile) -> Checked:
    """Each hypothesis is checked too, once the study itself is sound."""
    checked, mistakes = _check_one(source), Mistakes()
    for alternative in alternatives(source).values():
        with mistakes.collecting():
            theirs = _check_one(alternative).problem.measurements
            ours = checked.problem.measurements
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
    problem = completed(source, petab := interpret(files))
    foreseen = forecast_of(source, problem).warnings if study.predictions else []
    notes = [*notes, *remarks(problem), *(Note("predictions", "warning", t) for t in foreseen)]
    return Checked(problem, petab, notes)


def completed(source: StudyFile, problem: Problem) -> Problem:
    """The problem that the study fits, from its PEtab problem."""
    study, mistakes = source.study, Mistakes()
    with mistakes.collecting():
        truth_of(source, problem, complete=study.recovery is not None)
    with mistakes.collecting():
        problem = complete(source, problem)
        if study.predictions:
            forecast_of(source, problem)
        _check_profiles(source, problem, mistakes)
    check_nodes(source, problem, mistakes)
    mistakes.raise_any()
    return problem


def _check_profiles(source: StudyFile, problem: Problem, mistakes: Mistakes) -> None:
    study, labels = source.study, [parameter.label for parameter in problem.parameters]
    if study.sde and study.sde.weight == "auto":
        labels += [f"diffusion_{name}" for name in study.sde.noise]
    named = study.uncertainty.profiles
    for name in () if isinstance(named, bool) else (n for n in named if n not in labels):
        where = source.where("uncertainty", "profiles")
        mistakes.add(where, f"'{name}' is not estimated. {suggest(name, labels)}")
    if study.sobol and not problem.parameters:
        mistakes.add(source.where(), "Sobol indices need `parameters`. List some.")
