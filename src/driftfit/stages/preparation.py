"""The stages before the fit: normalise, assemble and compile."""

import json
from pathlib import Path

import pandas as pd

from driftfit.data.prepare import prepare
from driftfit.errors import InputError, Mistakes
from driftfit.estimate.methods import objective_of
from driftfit.estimate.objective import Objective
from driftfit.problem.assemble import assemble
from driftfit.problem.definition import Problem
from driftfit.problem.interpret import interpret
from driftfit.problem.lint import lint
from driftfit.problem.model_file import read_model_file
from driftfit.problem.petab_files import read_petab, write_petab
from driftfit.problem.petab_source import read_source
from driftfit.problem.sbml import read_sbml
from driftfit.problem.study_checks import check_study
from driftfit.simulate.build import model_library, runtime_library
from driftfit.simulate.switches import SwitchedModel
from driftfit.stages.check import check, completed
from driftfit.stages.job import Job
from driftfit.stages.outputs import write_outputs
from driftfit.stages.tabulate import measurement_table
from driftfit.store.atomic import staged, write_text
from driftfit.store.tables import read_table


def normalise(job: Job) -> None:
    tables: dict[str, pd.DataFrame]
    if job.source.study.petab is not None:
        problem = interpret(read_source(job.source))
        tables, notes = {"measurements": measurement_table(problem)}, []
    else:
        prepared = prepare(job.source)
        tables, notes = prepared.tables, prepared.notes
    write_outputs(job.work / "data", tables, notes)


def assemble_problem(job: Job) -> None:
    source, mistakes = job.source, Mistakes()
    if source.study.petab is not None:
        files = read_source(source)
    else:
        file = read_model_file(job.inputs.model)
        model = read_sbml(file)
        check_study(source, model, mistakes)
        mistakes.raise_any()
        files = assemble(source, file, model, read_table(job.work / "data", "measurements"))
    completed(source, interpret(files))
    with staged(problem_path(job).parent) as folder:
        path = write_petab(files, folder)
        if source.study.petab is None and (complaints := lint(path)):
            raise InputError(
                *(
                    f"{source.path}: PEtab does not allow this study ({text}). Change that part."
                    for text in complaints
                )
            )


def compile_model(job: Job) -> None:
    study = job.source.study
    if study.inputs or study.flux:
        # These change the model, in ways that depend on the data.
        model = check(job.source).problem.model
    else:
        model = read_sbml(read_model_file(job.inputs.model))
    libraries = [runtime_library().name]
    libraries += [model_library(SwitchedModel(model)).name] if model.states else []
    write_text(job.work / "compiled.json", json.dumps(libraries))


def problem_path(job: Job) -> Path:
    return job.work / "petab" / "problem.yaml"


def load_petab_problem(job: Job) -> Problem:
    return interpret(read_petab(problem_path(job)))


def load_objective(job: Job, rigour: int = 0) -> Objective:
    return objective_of(completed(job.source, load_petab_problem(job)), job.source.study, rigour)
