"""A model as smooth equations, and the switches that choose among them.

Each comparison, `sign`, `abs`, `min`, `max`, `floor` and `ceiling` of the rates and the triggers
depends on where some function g lies among its thresholds: zero, or each whole number for the last
two. Such a g is a switch. Its level stands in for it: the threshold itself while g is on one, and
else the threshold plus or minus 1/2. So

    a > b  becomes  level(a - b) > 0,        floor(g)  becomes  floor(level(g)).

The base of a fractional power is a switch too if the power can use it up, as in x' = -sqrt(x).

Between two instants the levels are constants, and the rates are smooth. The runtime finds the
instants and sets the levels; see native/switches.h.
"""

import math
from dataclasses import dataclass, replace
from enum import IntEnum
from functools import cached_property, reduce

import sympy as sp
from sympy.core.relational import Relational

from driftfit.problem.mathematics import TIME, symbol
from driftfit.problem.model import Event, Model
from driftfit.simulate import pulses
from driftfit.simulate.branches import parts_of, where
from driftfit.simulate.instants import on_instants


@dataclass(frozen=True)
class Switch:
    formula: sp.Expr
    """g, which may read the levels of earlier switches."""
    lattice: bool
    """Whether each whole number is a threshold."""


class Kind(IntEnum):
    """Of a state. Keep in step with native/model.h."""

    HELD = 0
    CLOCKED = 1
    INTEGRATED = 2
    BREEDING = 3
    """Its own only source, like a population."""


class SwitchedModel:
    """A model's rates, volumes and events in terms of levels."""

    def __init__(self, model: Model) -> None:
        self.model = model
        self.levels: dict[Switch, sp.Symbol] = {}
        """Those that the rates read come first."""
        self.compared: set[Switch] = set()
        """The switches that are more than the base of a power."""
        self.jumping: set[Switch] = set()
        """Those among them that are more than a kink."""
        self._vanishing: dict[Switch, list[sp.Expr]] = {}
        self._rewritten: dict[sp.Basic, sp.Basic] = {}
        self.rates = {s: self._rewrite(_held_at_limits(model, s)) for s in model.states}
        self.volumes = {state: self._rewrite(size) for state, size in model.volumes.items()}
        triggers = [self._rewrite(event.trigger) for event in model.events]
        middles = pulses.middles(self.rates.values(), model.moving_states, self.clocks)
        self.centres = {Switch(g, False) for g in middles}
        """The switches that change no rate, and only make the integrator meet a pulse."""
        for switch in sorted(self.centres, key=lambda one: sp.default_sort_key(one.formula)):
            self._level(switch.formula, lattice=False, watch=True, kink=True)
        self.events: tuple[Event, ...] = tuple(
            replace(event.mapped(self._at_an_instant), trigger=trigger)
            for event, trigger in zip(model.events, triggers, strict=True)
        )

    @cached_property
    def places(self) -> dict[sp.Symbol, int]:
        """Where each symbol stands in the runtime's table."""
        table = (*self.model.states, *self.model.dynamic_constants, TIME, *self.levels.values())
        return {own: place for place, own in enumerate(table)}

    @cached_property
    def rate_symbols(self) -> frozenset[sp.Symbol]:
        """All that the rates read, levels included."""
        return frozenset().union(*(rate.free_symbols for rate in self.rates.values()))

    def without_levels(self, formula: sp.Expr) -> sp.Expr:
        for switch, level in reversed(self.levels.items()):
            formula = formula.xreplace({level: switch.formula})
        return formula

    def vanishing_side(self, switch: Switch) -> list[sp.Expr]:
        """A formula with the sign that g has before a power of it runs out, if one ever can."""
        return [sp.Add(*self._vanishing[switch])] if switch in self._vanishing else []

    def kind_of(self, state: sp.Symbol) -> Kind:
        if state not in self.model.moving_states:
            return Kind.HELD
        if state in self.clocks:
            return Kind.CLOCKED
        terms = sp.Add.make_args(self.model.amount_rates[state][1])
        if all(map(_is_a_loss, terms)) or not all(state in term.free_symbols for term in terms):
            return Kind.INTEGRATED
        # At zero, a term such as x log(x) has no value but tends to zero.
        at_zero = self.rates[state].xreplace({state: sp.S.Zero})
        return Kind.BREEDING if at_zero in (0, sp.nan) else Kind.INTEGRATED

    @cached_property
    def clocks(self) -> frozenset[sp.Symbol]:
        """The states whose rate is constant between two instants, and not always zero."""
        varying = {TIME, *self.model.moving_states}
        return frozenset(s for s in varying - {TIME} if not self.rates[s].free_symbols & varying)

    def is_timed(self, switch: Switch) -> bool:
        """Whether its crossings are known without integrating."""
        return not switch.formula.free_symbols & self.model.moving_states

    def is_linear(self, switch: Switch) -> bool:
        """Whether it is timed, and changes at a constant rate."""
        return self.is_timed(switch) and not switch.formula.diff(TIME).has(TIME)

    def fractional_bases(self) -> list[sp.Expr]:
        """The base of each power that is fractional and in use, and else 0.

        The arguments of `vanishing_logs` follow, since they too must not lie far below zero.
        """
        parts = [(part, tests) for part, tests, _ in parts_of(self.rates.values())]
        return [
            where(sp.And(*tests, sp.Ne(part.exp, sp.floor(part.exp))), part.base)
            for part, tests in parts
            if may_be_fractional(part)
        ] + [
            where(sp.And(*tests), log.args[0])
            for part, tests in parts
            for log in vanishing_logs(part)
        ]

    @cached_property
    def forcings(self) -> list[sp.Expr]:
        """The terms of the rates that vary with time alone, and could make a pulse."""
        return pulses.forcings(self.rates.values(), self.model.moving_states, self.clocks)

    def _level(self, g: sp.Expr, lattice: bool, watch: bool, kink: bool = False) -> sp.Expr:
        """The level of g; or g itself, if it is a number or is not to be watched."""
        if g.is_number:
            return g
        if not lattice and g.could_extract_minus_sign():
            return -self._level(-g, lattice, watch, kink)
        switch = Switch(g, lattice)
        if watch:
            self.compared.add(switch)
            self.jumping.update([] if kink else [switch])
            return self._watched(switch)
        return self.levels[switch] if switch in self.compared else g

    def _watched(self, switch: Switch) -> sp.Symbol:
        return self.levels.setdefault(switch, symbol(f"<level {len(self.levels)}>"))

    def _uses_up_its_base(self, part: sp.Basic) -> bool:
        """Whether this is a power below 1, or maybe so, in the rate of a state of its base."""
        if not may_be_fractional(part) or (part.exp.is_number and not 0 < part.exp < 1):
            return False
        if part.exp.has(TIME, *self.model.moving_states):
            return False
        states = part.base.free_symbols & self.model.moving_states
        return any(self.model.rates[state].has(part) for state in states)

    def _until_used_up(self, base: sp.Expr, exponent: sp.Expr) -> sp.Expr:
        """The power, times a factor that is 0 once its base has run out."""
        moving = self.model.moving_states
        factors = sp.Mul.make_args(base)
        g = sp.Mul(*(f for f in factors if f.free_symbols & moving and f.as_base_exp()[1] != -1))
        if g == 1:
            return base**exponent
        g = -g if g.could_extract_minus_sign() else g
        switch, rest, vanishes = Switch(g, False), base / g, sp.And(exponent > 0, exponent < 1)
        self._vanishing.setdefault(switch, []).append(where(vanishes, rest))
        over = sp.And(vanishes, sp.Le(self._watched(switch) * rest, 0))
        return base**exponent * sp.Piecewise((0, over), (1, True))

    def _at_an_instant(self, formula: sp.Basic) -> sp.Basic:
        """For what an event reads as it fires. It sees the existing levels, and adds none."""
        return on_instants(self._rewrite(formula, watch=False), self.clocks)

    def _rewrite(self, part: sp.Basic, watch: bool = True) -> sp.Basic:
        if part.args and part not in self._rewritten:
            arguments = tuple(self._rewrite(argument, watch) for argument in part.args)
            self._rewritten[part] = self._on_levels(part, arguments, watch)
        return self._rewritten.get(part, part)

    def _on_levels(self, part: sp.Basic, arguments: tuple[sp.Expr, ...], watch: bool) -> sp.Basic:
        def choose(g: sp.Expr, above: sp.Expr, below: sp.Expr) -> sp.Expr:
            return sp.Piecewise(
                (above, self._level(g, False, watch, kink=True) >= 0), (below, True)
            )

        first = arguments[0]
        if isinstance(part, Relational):
            return part.func(self._level(first - arguments[1], False, watch), 0)
        if isinstance(part, sp.floor | sp.ceiling):
            return part.func(self._level(first, True, watch))
        if isinstance(part, sp.sign):
            level = self._level(first, False, watch)
            return sp.Piecewise((1, level > 0), (-1, level < 0), (0, True))
        if isinstance(part, sp.Abs):
            return choose(first, first, -first)
        if isinstance(part, sp.Max):
            return reduce(lambda a, b: choose(a - b, a, b), arguments)
        if isinstance(part, sp.Min):
            return reduce(lambda a, b: choose(a - b, b, a), arguments)
        if watch and self._uses_up_its_base(part):
            return self._until_used_up(*arguments)
        return part if arguments == part.args else part.func(*arguments)


def may_be_fractional(part: sp.Basic) -> bool:
    """Whether this is a power that has no real value for a negative base."""
    return part.is_Pow and not part.exp.is_Integer and not part.base.is_number


def vanishing_logs(part: sp.Basic) -> list[sp.log]:
    """Each log(u) of a sum u in a product that also has the factor u, and so tends to 0 with it."""
    sums = [factor for factor in part.args if factor.is_Add] if part.is_Mul else []
    logs = sorted(part.atoms(sp.log), key=sp.default_sort_key) if sums else []
    return [log for log in logs if any(_is_a_multiple(one, log.args[0]) for one in sums)]


def _is_a_multiple(first: sp.Expr, second: sp.Expr) -> bool:
    """Whether two sums differ only by a numerical factor, which sympy multiplies in."""
    ours, theirs = first.as_coefficients_dict(), second.as_coefficients_dict()
    if ours.keys() != theirs.keys():
        return False
    ratios = [float(ours[term] / theirs[term]) for term in ours]
    return all(math.isclose(ratio, ratios[0], rel_tol=1e-14) for ratio in ratios)


def _is_a_loss(term: sp.Expr) -> bool:
    """Whether a term is negative wherever its symbols are positive, by its signs alone."""
    factor, rest = term.as_coeff_Mul()
    sums = (part for part in sp.preorder_traversal(rest) if part.is_Add)
    mixed = any(one.could_extract_minus_sign() for part in sums for one in part.args)
    return bool(factor < 0) and not (mixed or rest.atoms(sp.Function))


def _held_at_limits(model: Model, state: sp.Symbol) -> sp.Expr:
    """A state's rate, which is off where an event like `at x < 0: x = 0` would never stop."""
    rate = model.rates[state]
    for event in model.events if rate != 0 else ():
        test, limit = event.trigger, event.assignments.get(state)
        strict = isinstance(test, sp.StrictLessThan | sp.StrictGreaterThan)
        plain = len(event.assignments) == 1 and event.delay is None and limit is not None
        if not (strict and plain and {*test.args} == {state, limit}):
            continue
        if not limit.has(TIME, *model.moving_states):  # type: ignore[union-attr]
            outwards = rate < 0 if test.lts == state else rate > 0
            rate = sp.Piecewise((0, sp.Eq(state, limit) & outwards), (rate, True))
    return rate
