"""The steady state as the user gives it, under `steady_states.formulas`."""

from dataclasses import replace
from graphlib import CycleError, TopologicalSorter

import sympy as sp

from driftfit.errors import InputError, Mistakes, suggest
from driftfit.problem.definition import Problem
from driftfit.problem.formula import parse_formula
from driftfit.problem.mathematics import symbol
from driftfit.study.file import StudyFile


def with_steady_formulas(source: StudyFile, problem: Problem) -> Problem:
    """In a formula a state is its steady value, and `initial_<state>` the one it comes from."""
    model, texts, mistakes = problem.model, source.study.steady_states.formulas, Mistakes()
    states = {state.name: state for state in model.states}
    before = {state: symbol(f"<initial {state}>") for state in model.states}
    known = {f"initial_{state}": value for state, value in before.items()} | model.names
    formulas: dict[sp.Symbol, sp.Expr] = {}
    for name, text in texts.items():
        where = source.where("steady_states", "formulas", name)
        with mistakes.collecting():
            if name not in states:
                raise InputError(
                    f"{where}: the model has no state '{name}'. {suggest(name, states)}"
                )
            formulas[states[name]] = parse_formula(text, known, where)
    mistakes.raise_any()
    needs = {state: value.free_symbols & formulas.keys() for state, value in formulas.items()}
    try:
        for state in TopologicalSorter(needs).static_order():
            formulas[state] = formulas[state].xreplace({s: formulas[s] for s in needs[state]})
    except CycleError as error:
        raise InputError(
            f"{source.where('steady_states', 'formulas')}: the formulas use each other in a loop "
            f"({' -> '.join(map(str, error.args[1]))}). Solve for one of them."
        ) from None
    back = {value: state for state, value in before.items()}
    return replace(
        problem, steady_formulas=tuple((s, v.xreplace(back)) for s, v in formulas.items())
    )
