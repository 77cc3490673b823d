"""What is allowed in a problem, but often not what its author meant."""

import math
from collections.abc import Sequence
from contextlib import suppress

import sympy as sp
from sympy.core.relational import Relational

from driftfit.problem.definition import Experiment, Problem
from driftfit.problem.mathematics import TIME, number, written
from driftfit.problem.model import Model
from driftfit.problem.pulses import pulse_arguments
from driftfit.store.notes import Note


def remarks(problem: Problem) -> list[Note]:
    model, texts = problem.model, []
    firsts = [dict(experiment.periods[0].changes) for experiment in problem.experiments]
    if unset := [s.name for s in model.assumed_zero if any(first[s] == 0 for first in firsts)]:
        texts.append(f"The model gives no initial value for {', '.join(unset)}, so 0 is used.")
    texts += about_experiments(problem, problem.experiments) + _about_switches_on_a_mesh(problem)
    texts += _about_events_before_the_start(problem)
    notes = [Note("problem", "warning", text) for text in texts]
    if model.depends_on_time and any(e.periods[0].start == -math.inf for e in problem.experiments):
        text = "Rates that depend on time keep their starting values on the way to a steady start."
        notes.append(Note("steady", "info", text))
    return notes


def _about_events_before_the_start(problem: Problem) -> list[str]:
    """Events that read a state do not wait for a steady start to be reached, though time does."""
    model = problem.model
    steady = any(e.periods[0].start == -math.inf for e in problem.experiments)
    return [
        f"The trigger of '{event.name}' reads a state beside the time. If it is true at the start, "
        "the event fires on the way to a steady start, and not after it. To have it after, move "
        "the test of the state into the assignment, with `piecewise`."
        for event in model.events
        if steady and event.trigger.has(TIME)
        if not (event.true_before_start or model.is_timed(event))
    ]


def _about_switches_on_a_mesh(problem: Problem) -> list[str]:
    model = problem.model
    if not any(one.variational for one in problem.inputs):
        return []
    parts = (
        p for rate in model.rates.values() for p in rate.atoms(Relational, sp.Function, sp.Pow)
    )
    abrupt = {written(part) for part in parts if _is_abrupt(part, model)}
    return (
        [
            f"A variational input meets {min(abrupt, key=len)} only as finely as its mesh, "
            "and cannot tell how the time of a switch moves. For a short pulse, or a time that is "
            "estimated or depends on a state, use `form: knots`."
        ]
        if abrupt
        else []
    )


def _is_abrupt(part: sp.Basic, model: Model) -> bool:
    """Whether this is a switch, or may be a pulse in time."""
    if isinstance(part, Relational | sp.floor | sp.ceiling):
        return part.has(TIME, *model.states)
    if isinstance(part, sp.Abs | sp.Max | sp.Min):
        return part.has(TIME)
    return any(argument.has(TIME) for argument in pulse_arguments(part))


def about_experiments(problem: Problem, experiments: Sequence[Experiment]) -> list[str]:
    """Doses that do not take place."""
    return _about_missed_events(problem, experiments) + _about_lost_settings(problem, experiments)


def _about_lost_settings(problem: Problem, experiments: Sequence[Experiment]) -> list[str]:
    """Settings that act through initial values alone, which a steady start replaces."""
    model = problem.model
    lost: dict[tuple[sp.Symbol, sp.Symbol], str] = {}
    for experiment in (e for e in experiments if e.periods[0].start == -math.inf):
        changes = dict(experiment.periods[1].changes)
        for state in (s for s in model.initial if model.holds_state(s) and s not in changes):
            for setting in (
                model.initial[state].free_symbols & changes.keys()
            ) - model.dynamic_symbols:
                lost.setdefault((setting, state), experiment.label)
    return [
        f"In '{label}', '{setting}' does not reach '{state}': it sets its initial value, and the "
        f"steady start takes the place of that. To change '{state}', set it in the condition."
        for (setting, state), label in sorted(lost.items(), key=str)
    ]


def _about_missed_events(problem: Problem, experiments: Sequence[Experiment]) -> list[str]:
    """Timed events whose trigger is true from the start, which SBML takes for no change."""
    model = problem.model
    missed: dict[str, str] = {}
    events = [e for e in model.events if e.true_before_start and model.is_timed(e)]
    nominal = {
        p.symbol: sp.Float(p.nominal) for p in problem.parameters if math.isfinite(p.nominal)
    }
    for experiment in experiments if events else ():
        first = experiment.periods[0]
        start = first.start if first.start > -math.inf else min(experiment.start, 0.0)
        values = dict(first.changes) | {TIME: number(start)}
        for event in (event for event in events if event.name not in missed):
            # sympy refuses to compare a value that is no real number.
            with suppress(TypeError):
                if event.trigger.xreplace(values).xreplace(nominal) == sp.true:
                    missed[event.name] = experiment.label
    return [
        f"The trigger of the event '{name}' is true from the start of '{label}', so by SBML's "
        "rules it does not fire then. If it should, write `t0 = false` after its trigger in "
        'Antimony, or initialValue="false" in SBML.'
        for name, label in missed.items()
    ]
