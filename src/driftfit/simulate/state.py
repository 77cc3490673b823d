"""The state of an experiment, and the instant changes that conditions and events make to it.

    z = (states, constants, 0, time)

The zero is the value of the compiled model's unused constant. `dz` holds the derivatives of z,
with one column for each estimated parameter on its scale, and any further ones that a caller adds.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
import sympy as sp

from driftfit.numerics.arrays import Flags, Floats, Indices
from driftfit.problem.definition import Problem
from driftfit.problem.mathematics import HELD_TIME, TIME, as_number
from driftfit.simulate.functions import Function, tape_of
from driftfit.simulate.integrator import SimulationFailure

_MOST_EVENT_ROUNDS = 100


class State(NamedTuple):
    z: Floats
    dz: Floats
    """(len(z), columns), with no columns where no derivative is wanted."""

    def moved(self, time: float, x: Floats, dx: Floats | float) -> "State":
        z, dz = self.z.copy(), self.dz.copy()
        z[: len(x)], z[-1], dz[: len(x)] = x, time, dx
        return State(z, dz)


class Layout:
    """Where each symbol stands in z."""

    def __init__(self, problem: Problem) -> None:
        model = problem.model
        symbols = (*model.states, *problem.constants, sp.Dummy(), TIME)
        self.index = {symbol: position for position, symbol in enumerate(symbols)}
        self.index[HELD_TIME] = self.index[TIME]
        self.size = len(symbols)
        self.states = len(model.states)
        changes = (change for e in problem.experiments for p in e.periods for change in p.changes)
        self.moving = {target for target, value in changes if not value.is_number}
        """What may depend on an estimated parameter."""

    def of(self, symbols: Iterable[sp.Symbol]) -> Indices:
        return np.array([self.index[symbol] for symbol in symbols], dtype=np.intp)


class Formulas:
    """Expressions of z, with their derivatives along dz."""

    def __init__(self, layout: Layout, expressions: Iterable[sp.Expr]) -> None:
        tape = tape_of(*expressions)
        self.function = Function([(tape, layout.of(tape.inputs)[None], np.zeros(1, np.intp))], 1)

    def values(self, z: Floats) -> Floats:
        return self(State(z, np.empty((len(z), 0))))[0]

    def __call__(self, state: State) -> tuple[Floats, Floats]:
        values, slopes = self.function(*state)
        return values[:, 0], slopes[:, 0]


class Change:
    """Simultaneous assignments. Most set a number or copy a parameter, and need no function."""

    def __init__(self, layout: Layout, assignments: Iterable[tuple[sp.Symbol, sp.Expr]]) -> None:
        numbers, copies, formulas = {}, {}, {}
        for target, value in assignments:
            if value.is_number:
                numbers[target] = float(value) if value.is_extended_real else np.nan
            elif value.is_Symbol:
                copies[target] = value
            else:
                formulas[target] = value
        self._set, self._numbers = layout.of(numbers), np.array(list(numbers.values()))
        self._copied, self._sources = layout.of(copies), layout.of(copies.values())
        self._computed = layout.of(formulas)
        self._formulas = Formulas(layout, formulas.values()) if formulas else None

    def __call__(self, state: State, reading: State | None = None) -> State:
        source = reading or state
        z, dz = state.z.copy(), state.dz.copy()
        z[self._set], dz[self._set] = self._numbers, 0.0
        z[self._copied], dz[self._copied] = source.z[self._sources], source.dz[self._sources]
        if self._formulas:
            z[self._computed], dz[self._computed] = self._formulas(source)
        return State(z, dz)


class Events:
    """Fires the events that become due as a period starts. AMICI fires those within it."""

    def __init__(self, problem: Problem, layout: Layout) -> None:
        self._events = events = problem.model.events
        self.before_start = np.array([event.true_before_start for event in events], dtype=bool)
        self._triggers = Formulas(layout, (as_number(event.trigger) for event in events))
        self._priorities = Formulas(layout, (event.priority or sp.S.Zero for event in events))
        self._changes = [Change(layout, event.assignments.items()) for event in events]

    def triggers(self, state: State) -> Flags:
        return self._triggers.values(state.z) > 0

    def fire(self, state: State, before: Flags) -> State:
        due: list[tuple[int, State]] = []
        for _ in range(_MOST_EVENT_ROUNDS * len(self._events)):
            now = self.triggers(state)
            due += [(int(index), state) for index in np.flatnonzero(now & ~before)]
            if not due:
                return state
            priorities = self._priorities.values(state.z)
            index, triggered = due.pop(int(np.argmax([priorities[i] for i, _ in due])))
            early = self._events[index].uses_trigger_values
            state, before = self._changes[index](state, triggered if early else None), now
        raise SimulationFailure("events trigger each other without end")
