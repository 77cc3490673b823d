"""The study's point constraints, and its rules for the nodes, in terms of the problem."""

from dataclasses import replace

import sympy as sp

from driftfit.errors import Mistakes, suggest
from driftfit.problem.definition import Constraint, NodeRule, Problem
from driftfit.problem.formula import parse_formula
from driftfit.problem.mathematics import TIME, symbol
from driftfit.problem.names import condition_indices, formula_names
from driftfit.study.file import StudyFile


def with_constraints(source: StudyFile, problem: Problem) -> Problem:
    mistakes, constraints, rules = Mistakes(), [], []
    for index in range(len(source.study.constraints)):
        with mistakes.collecting():
            constraints += _constraints(source, problem, index, mistakes)
    states = {state.name: state for state in problem.model.states}
    known = dict(problem.given)
    known |= {o.label: measured_symbol(o.label) for o in problem.observables}
    for name, node in source.study.nodes.items():
        where = source.where("nodes", name)
        if name not in states:
            mistakes.add(where, f"the model has no state '{name}'. {suggest(name, states)}")
            continue
        with mistakes.collecting():
            start = None if node.start is None else parse_formula(node.start, known, where)
            rules.append(NodeRule(states[name], start, *node.bounds))
    mistakes.raise_any()
    return replace(problem, constraints=tuple(constraints), node_rules=tuple(rules))


def measured_symbol(observable: str) -> sp.Symbol:
    return symbol(f"<measured {observable}>")


def _constraints(
    source: StudyFile, problem: Problem, index: int, mistakes: Mistakes
) -> list[Constraint]:
    given, where = source.study.constraints[index], source.where("constraints", index)
    formula = parse_formula(given.formula, formula_names(problem), where)
    if not given.time and formula.free_symbols & {*problem.model.states, TIME}:
        mistakes.add(where, "the formula changes over time. Add `time`.")
    found = []
    for experiment in condition_indices(problem, given.condition, where):
        start, end = problem.span(experiment)
        label = problem.experiments[experiment].label
        for time in given.time or [start]:
            if time < start and len(problem.twins(experiment)) == 1:
                mistakes.add(where, f"'{label}' begins at {start:g}. Give a later time.")
            elif start <= time and (time <= end or len(problem.twins(experiment)) == 1):
                text = f"'{given.formula}' at time {time:g} in the condition '{label}'"
                found.append(Constraint(formula, experiment, time, *given.limits, text))
    return found
