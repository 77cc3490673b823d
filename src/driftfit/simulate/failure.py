"""Why a simulation has failed, in the user's own names."""

from enum import IntEnum
from functools import cached_property, lru_cache

import numpy as np
import sympy as sp

from driftfit.numerics.arrays import Floats
from driftfit.problem.mathematics import written
from driftfit.simulate.state import Formulas, Layout, State
from driftfit.simulate.switches import SwitchedModel


class SimulationFailure(Exception):
    """These parameter values cannot be simulated. Others may."""


class SolverFailure(SimulationFailure):
    """The integrator has given up. It may get through with looser tolerances."""


class Status(IntEnum):
    """Keep in step with native/request.h."""

    DONE = 0
    OUT_OF_STEPS = 1
    STEP_COLLAPSED = 2
    RATE_NOT_FINITE = 3
    START_NOT_FINITE = 4
    ENDLESS_CASCADE = 5
    ENDLESS_SWITCHING = 6
    RANDOM_ORDER = 7
    BAD_DELAY = 8
    ASSIGNMENT_NOT_FINITE = 9
    UNRESOLVED_SLIDING = 10
    PATH_NOT_FINITE = 11
    NO_ROOT = 12
    OUT_OF_MEMORY = 13


class Diagnosis:
    def __init__(self, switched: SwitchedModel, layout: Layout) -> None:
        self._switched, self._model, self._layout = switched, switched.model, layout

    def failure(self, status: int, culprit: int, other: int, z: Floats) -> SimulationFailure:
        """From what the runtime reports, and the state `z` at which it stopped."""
        when = f"at time {z[-1]:.6g}"
        states, events = self._model.states, self._model.events
        match status:
            case Status.OUT_OF_STEPS:
                return SolverFailure(f"the integrator ran out of steps {when}")
            case Status.STEP_COLLAPSED:
                return SolverFailure(
                    f"the step size collapsed {when}, where '{states[culprit]}' changes fastest"
                )
            case Status.RATE_NOT_FINITE:
                text = self._singular_rate(z, when)
            case Status.START_NOT_FINITE:
                text = f"{self._singular_start(z)} is not finite {when}"
            case Status.ENDLESS_CASCADE:
                text = f"events set each other off without end {when}, '{events[culprit].name}' too"
            case Status.ENDLESS_SWITCHING:
                text = f"events or switches come ever faster {when}{self._switch(culprit)}"
            case Status.RANDOM_ORDER:
                text = (
                    f"the events '{events[culprit].name}' and '{events[other].name}' are due with "
                    f"equal priorities {when}, and their order matters; let the priorities differ"
                )
            case Status.BAD_DELAY:
                text = f"the delay of '{events[culprit].name}' is negative or no number {when}"
            case Status.ASSIGNMENT_NOT_FINITE:
                text = f"after the event '{events[culprit].name}', '{states[other]}' is not finite {when}"
            case Status.UNRESOLVED_SLIDING:
                text = (
                    f"the path is caught on several switches that act on each other {when}"
                    f"{self._switch(culprit)}; make one of them smooth"
                )
            case Status.PATH_NOT_FINITE:
                text = (
                    f"the random path is not finite {when}; a shorter step or the semi-implicit "
                    "scheme may help"
                )
            case _:
                text = f"the simulation ran out of memory {when}"
        return SimulationFailure(text)

    def _switch(self, which: int) -> str:
        if which < 0:
            return ""
        formula = list(self._switched.levels)[which].formula
        for switch, level in reversed(self._switched.levels.items()):
            formula = formula.xreplace({level: switch.formula})
        return f", as {written(formula)} crosses a threshold"

    @cached_property
    def _rates(self) -> Formulas:
        return Formulas(self._layout, self._model.rates.values())

    def _singular_rate(self, z: Floats, when: str) -> str:
        wrong = np.flatnonzero(~np.isfinite(_values(self._rates, z)))
        if not len(wrong):
            return f"a rate is not finite {when}"
        state = self._model.states[wrong[0]]
        term = _singular_part(self._layout, self._model.rates[state], z)
        read = sorted(term.free_symbols & self._model.initial.keys(), key=str)
        values = ", ".join(f"{s} = {z[self._layout.index[s]]:.3g}" for s in read[:4])
        where = f", where {values}" if values else ""
        return f"{written(term)} in the rate of '{state}' is not finite {when}{where}"

    def _singular_start(self, z: Floats) -> str:
        model, index = self._model, self._layout.index
        wrong = [s for s in model.states if not np.isfinite(z[index[s]])]
        wrong += [c for c in model.dynamic_constants if np.isnan(z[index[c]])]
        return f"the value of '{wrong[0]}'"


def _singular_part(layout: Layout, expression: sp.Expr, z: Floats) -> sp.Expr:
    """The innermost part that makes an expression not finite at z."""
    while True:
        parts, formulas = _arguments(layout, expression)
        values = _values(formulas, z)
        if expression.is_Piecewise:
            expression = parts[2 * int(values[1::2].argmax())]
        elif np.isfinite(values).all():
            return expression
        else:
            expression = parts[int(np.isfinite(values).argmin())]


@lru_cache(maxsize=256)
def _arguments(layout: Layout, expression: sp.Expr) -> tuple[list[sp.Basic], Formulas]:
    pairs = expression.args if expression.is_Piecewise else [sp.Tuple(*expression.args)]
    parts = [part for pair in pairs for part in pair.args]
    return parts, Formulas(layout, parts)


def _values(formulas: Formulas, z: Floats) -> Floats:
    return formulas(State(z, np.empty((len(z), 0))))[0]
