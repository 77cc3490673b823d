"""Mistakes in the keys of the methods with nodes, which only the problem shows."""

import sympy as sp

from driftfit.errors import Mistakes, suggest
from driftfit.estimate.shooting.grid import inner_nodes
from driftfit.problem.definition import Problem
from driftfit.problem.model import Event, Model
from driftfit.study.file import StudyFile


def check_nodes(source: StudyFile, problem: Problem, mistakes: Mistakes) -> None:
    study, states = source.study, {state.name: state for state in problem.model.states}
    named = [(("fit", "first"), study.fit.first)]
    if study.sde:
        named.append((("sde", "first"), study.sde.first))
        for objection in filter(None, map(problem.model.objection_to_noise, study.sde.noise)):
            mistakes.add(source.where("sde", "noise"), objection)
    for key, names in named:
        for name in () if isinstance(names, str) else (n for n in names if n not in states):
            mistakes.add(
                source.where(*key),
                f"the model has no state '{name}' that changes over time. {suggest(name, states)}",
            )
    if not (study.sde or study.fit.method == "shooting"):
        return
    where = source.where("sde" if study.sde else "fit")
    if not states:
        mistakes.add(where, "the model has no state that changes over time. Use `multistart`.")
    for period in {p for e in problem.experiments for p in e.periods[1:]}:
        for target, value in period.changes:
            if target.name not in states and value.free_symbols & {*states.values()}:
                mistakes.add(
                    where,
                    f"'{period.label}' sets '{target}', which has no rate, from a state. A fit "
                    "with nodes does not support that. Give it a rate rule of zero.",
                )
    for event in problem.model.events:
        if read := sorted(map(str, _remembered(problem.model, event))):
            mistakes.add(
                where,
                f"the delayed event '{event.name}' remembers '{read[0]}' from the time of its "
                "trigger, which may lie before a node. A fit with nodes does not support that. Let "
                "time alone trigger it and give it `fromTrigger = false`, or use `multistart`.",
            )
    if study.sde:
        _check_sde(source, problem, mistakes)


def _remembered(model: Model, event: Event) -> set[sp.Symbol]:
    """The states whose earlier values decide when a delayed event fires, or what it does."""
    if event.delay is None:
        return set()
    parts = [
        event.trigger,
        event.delay,
        *(event.assignments.values() if event.uses_trigger_values else ()),
    ]
    read = {s for part in parts for s in part.free_symbols if s in model.rates}
    return read - _scheduled_flags(model)


def _scheduled_flags(model: Model) -> set[sp.Symbol]:
    """The flags that are set to numbers, at times on which no other state has a bearing."""
    flags = set(model.flags)
    while moved := {
        flag
        for event in model.events
        for flag in flags & event.assignments.keys()
        if not event.assignments[flag].is_number
        or event.trigger.free_symbols & (model.rates.keys() - flags)
    }:
        flags -= moved
    return flags


def _check_sde(source: StudyFile, problem: Problem, mistakes: Mistakes) -> None:
    settings = source.study.sde
    assert settings is not None
    for observable in problem.observables:
        if observable.noise != "normal":
            mistakes.add(
                source.where("sde"),
                f"the refit is a least-squares fit, and '{observable.label}' has Laplace noise. "
                "Use normal noise.",
            )
    for flag in sorted(f.name for f in problem.model.flags if f.name in settings.noise):
        mistakes.add(
            source.where("sde", "noise"),
            f"events set '{flag}' and a comparison reads it, so it takes no noise. Remove it.",
        )
    counts = set(map(len, inner_nodes(problem, settings.intervals).values()))
    if not any(counts) and settings.detect is None:
        mistakes.add(
            source.where("sde", "intervals"),
            "no node lies between the start and the last measurement. Give at least 2 intervals, "
            "or times within the data.",
        )
    for weights in () if settings.weight == "auto" else settings.weights:
        if isinstance(weights, tuple) and (
            settings.intervals == "auto" or counts != {len(weights)}
        ):
            mistakes.add(
                source.where("sde", "weight"),
                f"a list of {len(weights)} weights needs `intervals` with as many inner nodes in "
                "each condition. Give one weight for each.",
            )
