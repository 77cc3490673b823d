"""When a periodic switch matters. In `time % 24 < 1 && time < 72` it does not after time 72.

The runtime passes over such a switch while it is shut out, so that a finite course of doses can
be followed to its steady state. Each place that reads the switch has a gate: a formula that is
constant between two instants, and is zero while that place does not depend on the switch.
"""

from collections.abc import Set
from dataclasses import dataclass

import sympy as sp
from sympy.logic.boolalg import Boolean

from driftfit.problem.mathematics import TIME
from driftfit.simulate.branches import where
from driftfit.simulate.switches import Switch, SwitchedModel


def gates_of(switched: SwitchedModel) -> dict[Switch, list[sp.Expr]]:
    """The gates of each timed switch that may be crossed often, and can be shut out."""
    model, levels, periodic = switched.model, switched.levels, _periodic(switched)
    single = [levels[one] for one in levels if switched.is_timed(one) and one not in periodic]
    varying = {TIME, *model.moving_states}
    steady = {*model.dynamic_constants, *model.states, *single} - varying
    readers = [*switched.rates.values(), *switched.volumes.values()]
    readers += [event.trigger for event in switched.events]
    gates: dict[Switch, set[sp.Expr]] = {}
    for switch in reversed(periodic):
        search = _Search(levels[switch], steady, varying)
        gates[switch] = set().union(*map(search.gates, readers))
        for other in (one for one in levels if levels[switch] in one.formula.free_symbols):
            gates[switch] |= gates.get(other, {sp.S.One})
    return {
        switch: sorted(own, key=sp.default_sort_key)
        for switch, own in gates.items()
        if sp.S.One not in own
    }


def _periodic(switched: SwitchedModel) -> list[Switch]:
    """In the order of the levels, so each reads only earlier ones."""
    found: list[Switch] = []
    for switch in filter(switched.is_timed, switched.levels):
        read = switch.formula.free_symbols
        repeats = TIME in read and (switch.lattice or not switched.is_linear(switch))
        if repeats or any(switched.levels[one] in read for one in found):
            found.append(switch)
    return found


@dataclass(frozen=True)
class _Search:
    """Finds the gates on one level."""

    level: sp.Symbol
    steady: Set[sp.Symbol]
    """What a gate may read."""
    varying: Set[sp.Symbol]
    """What changes between two instants."""

    def gates(self, part: sp.Basic) -> set[sp.Expr]:
        if self.level not in part.free_symbols:
            return set()
        if part.is_Piecewise:
            found, reached = set(), sp.true
            for value, test in part.args:
                found |= self._given(reached, self.gates(test))
                found |= self._given(reached & test, self.gates(value))
                reached &= ~test
            return found
        found = set().union(*map(self.gates, part.args)) if part.args else {sp.S.One}
        if isinstance(part, sp.And | sp.Or | sp.ITE):
            return self._given(~part if isinstance(part, sp.Or) else part, found)
        # With a level that is out of date, a formula of the time might have no value.
        readers = (one for one in part.args if self.level in one.free_symbols)
        if part.is_Mul and not any(one.free_symbols & self.varying for one in readers):
            factors = [f for f in part.args if f.free_symbols and f.free_symbols <= self.steady]
            return {sp.Mul(*factors, gate) for gate in found}
        return found

    def _given(self, test: Boolean, gates: set[sp.Expr]) -> set[sp.Expr]:
        return {where(self._possible(test), gate) for gate in gates}

    def _possible(self, test: Boolean) -> Boolean:
        """A test of the steady symbols alone, which holds whenever this one does."""
        if test.free_symbols <= self.steady:
            return test
        if isinstance(test, sp.ITE):
            return sp.Or(*map(self._possible, test.args[1:]))
        test = sp.to_nnf(test, simplify=False)
        if isinstance(test, sp.And | sp.Or):
            return test.func(*map(self._possible, test.args))
        return sp.true
