"""From PEtab's files to the problem that they define, with every mistake that shows on the way."""

import numpy as np
import sympy as sp

from driftfit.errors import InputError, Mistakes, suggest
from driftfit.problem.definition import Problem
from driftfit.problem.experiments import Scope, condition_targets, read_experiments
from driftfit.problem.formula import names_in
from driftfit.problem.mathematics import TIME, symbol
from driftfit.problem.measurement_table import read_measurements
from driftfit.problem.model import Model
from driftfit.problem.observable_table import read_observables
from driftfit.problem.parameter_table import ParameterTable, read_parameters
from driftfit.problem.petab_files import PetabFiles
from driftfit.problem.sbml import read_sbml


def interpret(files: PetabFiles) -> Problem:
    model = read_sbml(files.model)
    sheet = files.sheets["measurement"]
    if not len(sheet):
        raise InputError(f"{sheet.name}: there are no measurements. Add some.")
    mistakes = Mistakes()
    with mistakes.collecting():
        sheet.require("observableId", "time", "measurement")
        parameters = read_parameters(files, model, mistakes)
        scope = _scope(files, model, parameters, mistakes)
        observables = read_observables(files, scope.names, mistakes)
        experiments, of_row = read_experiments(files, scope, mistakes)
        measurements = read_measurements(files, observables, parameters, of_row, mistakes)
    mistakes.raise_any()
    defined = tuple(entry.observable for entry in observables.values() if entry)
    given = {
        scope.aliases.get(name, files.label("parameter", name)): value
        for name, value in parameters.meanings.items()
    }
    problem = Problem(model, parameters.estimated, defined, experiments, measurements, given=given)
    _check_times(problem, files, mistakes)
    _check_values(problem, files, mistakes)
    _check_sigmas(problem, files, mistakes)
    mistakes.raise_any()
    return problem


def _scope(files: PetabFiles, model: Model, table: ParameterTable, mistakes: Mistakes) -> Scope:
    aliases = {}
    for row in files.sheets.get("mapping", ()):
        if row["modelEntityId"] in model.names:
            aliases[row["petabEntityId"]] = row["modelEntityId"]
        elif row["modelEntityId"] and row["modelEntityId"] != row["petabEntityId"]:
            name = row["modelEntityId"]
            mistakes.add(row.where, f"the model has no '{name}'. {suggest(name, model.names)}")
    parameters = {aliases.get(name, name): value for name, value in table.meanings.items()}
    formulas = [*files.sheets["observable"].column("observableFormula")]
    formulas += [*files.sheets["observable"].column("noiseFormula")]
    used = names_in(" ".join(formulas))
    names = dict(parameters)
    for name in condition_targets(files):
        if name in used and name not in aliases:
            names.setdefault(name, symbol(name))
        elif aliases.get(name, name) not in model.names and name not in parameters:
            mistakes.add(
                files.sheets["condition"].name,
                f"a condition sets '{name}', which neither the model nor an observable has. "
                f"{suggest(name, model.names)}",
            )
    names |= model.names
    names |= {alias: names[name] for alias, name in aliases.items()}
    return Scope(model, parameters, names, aliases)


def _check_times(problem: Problem, files: PetabFiles, mistakes: Mistakes) -> None:
    rows = problem.measurements
    starts = np.array([experiment.start for experiment in problem.experiments])[rows.experiment]
    files.sheets["measurement"].complain(
        mistakes,
        rows.time < starts,
        lambda i: (
            f"the time {rows.time[i]:g} lies before the experiment's start at {starts[i]:g}. "
            "Shift the times."
        ),
    )


def _check_values(problem: Problem, files: PetabFiles, mistakes: Mistakes) -> None:
    """All that an experiment reads must have a value."""
    model, rows = problem.model, problem.measurements
    estimated = {p.symbol for p in problem.parameters}
    needs = [
        (o.formula.free_symbols | o.sigma.free_symbols) - {*o.placeholders}
        for o in problem.observables
    ]
    lacking: dict[sp.Symbol, str] = {}
    pairs = np.unique(rows.experiment * len(needs) + rows.observable)
    for index, experiment in enumerate(problem.experiments):
        needed = {*model.dynamic_symbols, *model.states}
        needed.update(*(needs[o] for o in pairs[pairs // len(needs) == index] % len(needs)))
        values = dict(experiment.periods[0].changes)
        for period in experiment.periods[1:]:
            values |= {s: v for s, v in period.changes if s not in values or v.has(sp.nan)}
            needed.update(*(value.free_symbols for _, value in period.changes))
        for quantity in needed - estimated - {TIME}:
            if values.get(quantity, sp.nan).has(sp.nan, sp.zoo, sp.I):
                lacking.setdefault(quantity, experiment.label)
    for quantity, label in sorted(lacking.items(), key=str):
        mistakes.add(
            files.model.where(quantity.name, 0),
            f"'{quantity}' has no value in the condition '{label}'. Give it one in the model or "
            "the condition, or estimate it.",
        )


def _check_sigmas(problem: Problem, files: PetabFiles, mistakes: Mistakes) -> None:
    rows = problem.measurements
    values = np.concatenate([np.ones(len(problem.parameters)), rows.numbers])
    for index, observable in enumerate(problem.observables):
        if observable.sigma in observable.placeholders:
            slot = observable.placeholders.index(observable.sigma)
            files.sheets["measurement"].complain(
                mistakes,
                (rows.observable == index) & (values[rows.overrides[:, slot]] <= 0),
                lambda _: "the noise parameter is not positive. Correct it or remove the row.",
            )
