"""The experiments and the rows that a study asks to have predicted."""

import math
from dataclasses import dataclass, replace

import numpy as np
import sympy as sp

from driftfit.errors import InputError, Mistakes, suggest
from driftfit.problem.definition import Experiment, Period, Problem
from driftfit.problem.experiments import after_steady_state
from driftfit.problem.formula import parse_formula
from driftfit.problem.initial_values import InitialValues
from driftfit.problem.mathematics import TIME, number, symbol
from driftfit.problem.names import formula_names
from driftfit.problem.probes import Probes
from driftfit.problem.remarks import about_experiments
from driftfit.study.condition import Condition
from driftfit.study.file import StudyFile

_POINTS = 121


@dataclass(frozen=True)
class Forecast:
    problem: Problem
    """With the new experiments after the measured ones."""
    quantities: dict[str, sp.Expr]
    probes: Probes
    warnings: list[str]
    """About the new experiments."""


def forecast_of(source: StudyFile, problem: Problem) -> Forecast:
    settings, where = source.study.predictions, source.where("predictions")
    assert settings is not None
    if source.study.flux or (problem.inputs and (settings.conditions or settings.until)):
        raise InputError(
            f"{where}: an unknown input or flux is known only where it was measured, so nothing "
            "beyond can be predicted. Remove `predictions`, or with inputs its `conditions` and "
            "`until`."
        )
    measured, mistakes = len(problem.experiments), Mistakes()
    added = []
    for name in settings.conditions:
        with mistakes.collecting():
            added.append(_experiment(source, problem, name))
    with mistakes.collecting():
        quantities = _quantities(source, problem)
    mistakes.raise_any()
    ends = [problem.span(index)[1] for index in range(measured)]
    whole = replace(problem, experiments=(*problem.experiments, *added))
    chosen = range(measured, len(whole.experiments)) if added else range(measured)
    labels = [whole.experiments[index].label for index in chosen]
    for position, one in enumerate(settings.measured):
        for word, known in ((one.quantity, quantities), (one.condition, labels)):
            if word not in known:
                place = source.where("predictions", "measured", position)
                mistakes.add(place, f"'{word}' is not predicted. {suggest(word, known)}")
    grids = []
    for index, label in zip(chosen, labels, strict=True):
        start = whole.experiments[index].start
        until = ends[index] if problem.inputs else start + 1.5 * (max(ends) - start)
        until = until if settings.until is None else settings.until
        usual = np.linspace(start, until, _POINTS) if until > start else [math.inf]
        compared = [one.time for one in settings.measured if one.condition == label]
        grids.append(np.union1d(settings.times or usual, compared))
        if not grids[-1][0] >= start:
            mistakes.add(where, f"'{label}' begins at {start:g}. Give later times.")
        _check_values(whole, index, quantities, where, mistakes)
    mistakes.raise_any()
    places = np.repeat(chosen, list(map(len, grids))), np.concatenate(grids)
    probes = Probes.each(list(quantities.values()), *places)
    # What is measured on a logarithmic scale has to be right however far down.
    transforms = {o.label: o.transform for o in problem.observables}
    kinds = zip(quantities, probes.observables, strict=True)
    own = tuple(
        replace(kind, label=name, transform=transforms.get(name, "lin")) for name, kind in kinds
    )
    warnings = about_experiments(problem, added) + _about_first_states(source, problem)
    return Forecast(whole, quantities, Probes(own, probes.rows), warnings)


def _about_first_states(source: StudyFile, problem: Problem) -> list[str]:
    """A first state that is free is estimated for each measured condition alone."""
    study, texts = source.study, []
    assert study.predictions is not None
    firsts = study.fit.first, study.sde.first if study.sde else "fixed"
    free = {state.name for first in firsts for state in problem.model.freed_by(first)}
    for name, condition in study.predictions.conditions.items():
        if unset := ", ".join(f"'{state}'" for state in sorted(free - condition.changes.keys())):
            texts.append(
                f"The prediction for '{name}' begins with the model's value of {unset}, and with "
                "none that `first` estimates. Set it in the condition, or make it a parameter."
            )
    return texts


def _quantities(source: StudyFile, problem: Problem) -> dict[str, sp.Expr]:
    """An observable with a scale for each replicate is predicted on that of its first."""
    settings, kinds = source.study.predictions, problem.measurements.observable
    assert settings is not None
    observables = {
        problem.observables[kind].label: problem.formula_of(row)
        for kind, row in zip(*np.unique(kinds, return_index=True), strict=True)
    }
    states = {state.name: state for state in problem.model.states}
    known = observables | formula_names(problem)
    others = {
        n: s for n, s in states.items() if n not in observables and s not in observables.values()
    }
    usual = {} if settings.formulas else observables | others
    for name in (name for name in settings.quantities if name not in known):
        where = source.where("predictions", "quantities")
        raise InputError(f"{where}: the study has no '{name}'. {suggest(name, known)}")
    listed = {name: (known | observables)[name] for name in settings.quantities}
    return (listed or usual) | {
        name: parse_formula(text, known, source.where("predictions", "formulas", name))
        for name, text in settings.formulas.items()
    }


def _experiment(source: StudyFile, problem: Problem, name: str) -> Experiment:
    assert source.study.predictions is not None
    conditions = source.study.conditions | source.study.predictions.conditions
    where, condition = source.where("predictions", "conditions", name), conditions[name]
    initial = InitialValues(problem.model, problem.given, where)

    def period(start: float, label: str) -> Period:
        changes = _changes(conditions[label], problem, where)
        return Period(start, tuple(initial.under(changes, 0.0).items()), label)

    if (before := condition.steady_state) is None:
        return Experiment(name, (period(0.0, name),))
    if before not in conditions:
        raise InputError(
            f"{where}: there is no condition '{before}'. {suggest(before, conditions)}"
        )
    steady, changes = period(-math.inf, before), _changes(condition, problem, where)
    return Experiment(
        name, (steady, after_steady_state(problem.model, steady, period(0.0, name), changes))
    )


def _changes(condition: Condition, problem: Problem, where: str) -> dict[sp.Symbol, sp.Expr]:
    settable = [s.name for s in (*problem.model.initial, *problem.constants)]
    changes = {}
    for target, value in condition.changes.items():
        if target not in settable:
            raise InputError(f"{where}: the model has no '{target}'. {suggest(target, settable)}")
        if (
            symbol(target) in (p.symbol for p in problem.parameters)
            and symbol(target) not in problem.model.initial
        ):
            raise InputError(f"{where}: '{target}' is not the model's. Remove it.")
        if isinstance(value, str) and value not in problem.given:
            raise InputError(
                f"{where}: '{value}' is not a number, nor a parameter. "
                f"{suggest(value, problem.given)}"
            )
        changes[symbol(target)] = problem.given[value] if isinstance(value, str) else number(value)
    return changes


def _check_values(
    problem: Problem, index: int, quantities: dict[str, sp.Expr], where: str, mistakes: Mistakes
) -> None:
    experiment = problem.experiments[index]
    values = {s: v for period in experiment.periods for s, v in period.changes}
    needed = problem.model.dynamic_symbols.union(*(q.free_symbols for q in quantities.values()))
    for quantity in sorted(needed - {TIME, *(p.symbol for p in problem.parameters)}, key=str):
        if values.get(quantity, sp.nan).has(sp.nan):
            mistakes.add(where, f"'{quantity}' has no value in '{experiment.label}'. Set it there.")
