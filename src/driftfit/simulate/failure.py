"""Why a simulation has failed, in the user's own names."""

from collections.abc import Iterable
from enum import IntEnum

import numpy as np
import sympy as sp

from driftfit.numerics.arrays import Floats
from driftfit.problem.mathematics import TIME, written
from driftfit.simulate.functions import Function
from driftfit.simulate.switches import SwitchedModel


class SimulationFailure(Exception):
    """These parameter values cannot be simulated. Others may."""


class SolverFailure(SimulationFailure):
    """The integrator has given up. It may get through with looser tolerances."""


class LostState(SimulationFailure):
    """Numerical error has taken a state to zero or below. It has no rate there, or runs away."""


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
    RUNS_AWAY_BELOW_ZERO = 14
    COMPARISON_OUT_OF_RANGE = 15


class Diagnosis:
    def __init__(self, switched: SwitchedModel) -> None:
        self._switched, self._model, self._places = switched, switched.model, switched.places
        self._functions: dict[tuple[sp.Basic, ...], Function] = {}

    def failure(self, status: int, culprit: int, other: int, table: Floats) -> SimulationFailure:
        """From what the runtime reports, and its table where it stopped."""
        if status == Status.OUT_OF_MEMORY:
            return SimulationFailure("the simulation ran out of memory")
        when = f"at time {table[self._places[TIME]]:.6g}"
        states, events = self._model.states, self._model.events
        match status:
            case Status.OUT_OF_STEPS:
                return SolverFailure(f"the integrator ran out of steps {when}")
            case Status.STEP_COLLAPSED:
                return SolverFailure(
                    f"the step size collapsed {when}, where '{states[culprit]}' changes fastest"
                )
            case Status.RATE_NOT_FINITE:
                return (SimulationFailure if culprit < 0 else LostState)(
                    self._singular_rate(table, when)
                )
            case Status.RUNS_AWAY_BELOW_ZERO:
                return LostState(f"'{states[culprit]}' falls below zero and runs away {when}")
            case Status.START_NOT_FINITE:
                text = f"{self._singular_start(table)} is not finite {when}"
            case Status.ENDLESS_CASCADE:
                text = f"events set each other off without end {when}, '{events[culprit].name}' too"
            case Status.ENDLESS_SWITCHING:
                text = f"events or switches come without end {when}{self._switch(culprit)}"
            case Status.RANDOM_ORDER:
                text = (
                    f"the events '{events[culprit].name}' and '{events[other].name}' are due with "
                    f"equal priorities {when}, and their order matters; let the priorities differ"
                )
            case Status.BAD_DELAY:
                text = f"the delay of '{events[culprit].name}' is negative or no number {when}"
            case Status.ASSIGNMENT_NOT_FINITE:
                text = (
                    f"'{events[culprit].name}' leaves '{states[other]}' with no finite value {when}"
                )
            case Status.UNRESOLVED_SLIDING:
                text = (
                    f"the path is caught on several switches that act on each other {when}"
                    f"{self._switch(culprit)}; make one of them smooth"
                )
            case Status.COMPARISON_OUT_OF_RANGE:
                text = (
                    f"{self._formula(culprit)} cannot be compared {when}, since a part of it "
                    "passes the range of floating point; write it with a ratio or a difference, "
                    "as in (x/K)^n or exp(a - b)"
                )
            case Status.PATH_NOT_FINITE:
                text = (
                    f"the random path is not finite {when}; a shorter step or the semi-implicit "
                    "scheme may help"
                )
            case _:
                text = "the rough way to a steady state leads to none"
        return SimulationFailure(text)

    def _switch(self, which: int) -> str:
        return "" if which < 0 else f", as {self._formula(which)} crosses a threshold"

    def _formula(self, which: int) -> str:
        return self._written(list(self._switched.levels)[which].formula)

    def _written(self, formula: sp.Expr) -> str:
        # An unknown input is a parameter of the model that has been defined as a spline.
        inputs = {
            value: name
            for name, value in self._model.definitions.items()
            if name in self._model.initial
        }
        return written(self._switched.without_levels(formula).xreplace(inputs))

    def _values(self, parts: Iterable[sp.Basic], table: Floats) -> Floats:
        if (key := tuple(parts)) not in self._functions:
            self._functions[key] = Function.of(key, self._places)
        return self._functions[key](table, np.empty((len(table), 0)))[0][:, 0]

    def _singular_rate(self, table: Floats, when: str) -> str:
        rates = self._switched.rates
        wrong = np.flatnonzero(~np.isfinite(self._values(rates.values(), table)))
        if not len(wrong):
            return f"a rate is not finite {when}"
        state = self._model.states[wrong[0]]
        term = self._singular_part(rates[state], table)
        given = term.free_symbols & self._model.initial.keys()
        read = sorted((s for s in given if not s.name[0].isdigit()), key=str)
        values = ", ".join(f"{s} = {table[self._places[s]]:.3g}" for s in read[:4])
        where = f", where {values}" if values else ""
        if self._has_a_power_out_of_range(term, table):
            where += "; a power passes the range of floating point, so raise a ratio, as in (x/K)^n"
        elif isinstance(term, sp.exp):
            where += "; it overflows, which piecewise can switch off but a factor of 0 cannot"
        return f"{self._written(term)} in the rate of '{state}' is not finite {when}{where}"

    def _has_a_power_out_of_range(self, term: sp.Expr, table: Floats) -> bool:
        """Whether an ordinary base has been raised to zero or to infinity."""
        pairs = (self._values((power.base, power), table) for power in term.atoms(sp.Pow))
        return any(1e-100 < base < 1e100 and value in (0, np.inf) for base, value in pairs)

    def _singular_part(self, term: sp.Expr, table: Floats) -> sp.Expr:
        """The innermost part that makes a term not finite."""
        if term.is_Piecewise:
            taken = self._values((test for _, test in term.args), table).argmax()
            return self._singular_part(term.args[taken][0], table)
        wrong = np.flatnonzero(~np.isfinite(self._values(term.args, table)))
        return self._singular_part(term.args[wrong[0]], table) if len(wrong) else term

    def _singular_start(self, table: Floats) -> str:
        model, places = self._model, self._places
        wrong = [s for s in model.states if not np.isfinite(table[places[s]])]
        wrong += [c for c in model.dynamic_constants if np.isnan(table[places[c]])]
        return f"the value of '{wrong[0]}'"
