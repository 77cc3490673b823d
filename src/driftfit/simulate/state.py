"""The state of an experiment, and the instant changes that conditions make to it.

    z = (states, constants, time)

`dz` holds the derivatives of z, with one column for each estimated parameter on its scale, and any
further ones that a caller adds.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
import sympy as sp

from driftfit.numerics.arrays import Floats, Indices
from driftfit.problem.definition import Problem
from driftfit.problem.mathematics import TIME
from driftfit.simulate.functions import Function


class State(NamedTuple):
    """As it is just before its time: the events that are due then have yet to fire."""

    z: Floats
    dz: Floats
    """(len(z), columns), with no columns where no derivative is wanted."""
    history: bytes = b""
    """What the runtime remembers of the way here: first what the methods below read,
    then the switches' levels, the triggers and the delayed events. It is empty at first."""

    def moved(
        self, time: float, x: Floats, dx: Floats | float, history: bytes | None = None
    ) -> "State":
        z, dz = self.z.copy(), self.dz.copy()
        z[: len(x)], z[-1], dz[: len(x)] = x, time, dx
        return State(z, dz, self.history if history is None else history)

    def without_derivatives(self) -> "State":
        return self._replace(dz=self.dz[:, :0])

    def sizes(self, states: int) -> Floats:
        """How large each state has been, which its absolute tolerance is a share of."""
        return np.frombuffer(self.history, count=states) if self.history else np.zeros(states)

    def unrest(self, states: int) -> tuple[Floats, float]:
        """The range of each state since the last output, and the wait for a delayed event."""
        if not self.history:
            return np.zeros(states), np.inf
        numbers = np.frombuffer(self.history, count=2 * states + 1)
        return numbers[states:-1], float(numbers[-1])

    def was_too_coarse(self, states: int) -> bool:
        """Whether what lay below the absolute tolerances has mattered on the way here."""
        return any(self.history[8 * (2 * states + 1) :][:8])


class Passage(NamedTuple):
    """A state's way through some output times and on to an end, which is the last row."""

    x: Floats
    """(times, states)"""
    dx: Floats
    """(times, states, columns)"""
    history: bytes = b""

    def ending(self, start: State, time: float) -> State:
        return start.moved(time, self.x[-1], self.dx[-1], self.history)


class Layout:
    """Where each symbol stands in z."""

    def __init__(self, problem: Problem) -> None:
        model = problem.model
        symbols = (*model.states, *problem.constants, TIME)
        self.index = {symbol: position for position, symbol in enumerate(symbols)}
        self.size = len(symbols)
        self.states = len(model.states)

    def of(self, symbols: Iterable[sp.Symbol]) -> Indices:
        return np.array([self.index[symbol] for symbol in symbols], dtype=np.intp)


class Formulas:
    """Expressions of z, with their derivatives along dz."""

    def __init__(self, layout: Layout, expressions: Iterable[sp.Expr]) -> None:
        self.function = Function.of(expressions, layout.index)

    def __call__(self, state: State) -> tuple[Floats, Floats]:
        values, slopes = self.function(state.z, state.dz)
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

    def __call__(self, state: State) -> State:
        z, dz = state.z.copy(), state.dz.copy()
        z[self._set], z[self._copied] = self._numbers, state.z[self._sources]
        if dz.size:
            dz[self._set], dz[self._copied] = 0.0, state.dz.take(self._sources, axis=0)
        if self._formulas:
            z[self._computed], dz[self._computed] = self._formulas(state)
        return State(z, dz, state.history)
