"""A model as equations: dx/dt = f(t, x, c), with initial values and events."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import sympy as sp
from sympy.core.relational import Relational
from sympy.logic.boolalg import Boolean

from driftfit.errors import suggest
from driftfit.problem.mathematics import TIME, symbol


@dataclass(frozen=True)
class Event:
    name: str
    trigger: Boolean
    assignments: Mapping[sp.Symbol, sp.Expr]
    true_before_start: bool
    persistent: bool
    """Whether it still fires if its trigger turns false while it waits."""
    uses_trigger_values: bool
    priority: sp.Expr | None
    delay: sp.Expr | None

    @property
    def formulas(self) -> list[sp.Basic]:
        parts = self.trigger, *self.assignments.values(), self.priority, self.delay
        return [part for part in parts if part is not None]

    def mapped(self, change: Callable[[sp.Basic], sp.Basic]) -> "Event":
        """With each of its formulas changed."""
        return replace(
            self,
            trigger=change(self.trigger),
            assignments={target: change(value) for target, value in self.assignments.items()},
            priority=None if self.priority is None else change(self.priority),
            delay=None if self.delay is None else change(self.delay),
        )


@dataclass(frozen=True)
class Model:
    """Every expression is in terms of TIME, the states and the constants alone."""

    rates: Mapping[sp.Symbol, sp.Expr]
    """dx/dt of each state, in the order of the state vector."""
    constants: tuple[sp.Symbol, ...]
    initial: Mapping[sp.Symbol, sp.Expr]
    """The value that each state and constant starts with; NaN where the model gives none."""
    definitions: Mapping[sp.Symbol, sp.Expr]
    """Assignment rules and reaction rates."""
    events: tuple[Event, ...]
    species: frozenset[sp.Symbol]
    compartments: frozenset[sp.Symbol]
    amount_rates: Mapping[sp.Symbol, tuple[sp.Expr, sp.Expr]]
    """For each state, a constant volume V and d(V x)/dt, in which conservation laws show."""
    assumed_zero: tuple[sp.Symbol, ...]
    """Species for which the model gives no initial value."""
    volumes: Mapping[sp.Symbol, sp.Expr]
    """The volume of each concentration that a jump in it dilutes, where it can jump."""
    diluting: Mapping[sp.Symbol, sp.Symbol]
    """For each state that a volume depends on, a concentration in that volume."""
    stoichiometries: frozenset[sp.Symbol]
    """The constants that are named stoichiometries."""
    steady_constants: frozenset[sp.Symbol]
    """The constants whose rate of zero is part of the equations, through `rateOf` or dilution."""

    @cached_property
    def states(self) -> tuple[sp.Symbol, ...]:
        return tuple(self.rates)

    @cached_property
    def names(self) -> dict[str, sp.Expr]:
        """What each of the model's ids means in a formula."""
        return {s.name: s for s in self.initial} | {s.name: e for s, e in self.definitions.items()}

    @cached_property
    def dynamic_symbols(self) -> frozenset[sp.Symbol]:
        """All that the rates and the events read."""
        parts = [*self.rates.values(), *self.volumes.values()]
        parts += [formula for event in self.events for formula in event.formulas]
        return frozenset().union(*(part.free_symbols for part in parts))

    @cached_property
    def dynamic_constants(self) -> tuple[sp.Symbol, ...]:
        return tuple(c for c in self.constants if c in self.dynamic_symbols)

    @cached_property
    def moving_states(self) -> frozenset[sp.Symbol]:
        """The states that have a rate. The others change by events alone."""
        return frozenset(state for state, rate in self.rates.items() if rate != 0)

    @cached_property
    def discrete_states(self) -> frozenset[sp.Symbol]:
        """The states that events alone change."""
        targets = frozenset(target for event in self.events for target in event.assignments)
        return targets - self.moving_states

    @cached_property
    def flags(self) -> frozenset[sp.Symbol]:
        """The discrete states that a comparison reads, for which a rounding error can matter."""
        parts = (*self.rates.values(), *(e.trigger for e in self.events if self.discrete_states))
        tests = (
            test for part in parts for test in part.atoms(Relational, sp.floor, sp.ceiling, sp.sign)
        )
        return self.discrete_states & {s for test in tests for s in test.free_symbols}

    @property
    def depends_on_time(self) -> bool:
        return TIME in self.dynamic_symbols

    def is_timed(self, event: Event) -> bool:
        """Whether the passing of time alone triggers an event."""
        read = event.trigger.free_symbols
        return TIME in read and not read & self.moving_states

    def freed_by(self, first: str | tuple[str, ...]) -> list[sp.Symbol]:
        """The states whose first values the study's key `first` leaves free."""
        if isinstance(first, tuple):
            return [state for state in self.states if state.name in first]
        # To a user, what events alone change is a parameter.
        return [s for s in self.states if first == "free" and s not in self.discrete_states]

    def with_rates(
        self, rates: Mapping[sp.Symbol, sp.Expr], constants: Sequence[sp.Symbol] = ()
    ) -> "Model":
        """With these rates replaced or added, and these further constants."""
        volumes = {state: self.amount_rates.get(state, (sp.S.One,))[0] for state in rates}
        amounts = {state: (v, sp.expand_mul(v * rates[state])) for state, v in volumes.items()}
        return replace(
            self,
            rates={**self.rates, **rates},
            amount_rates={**self.amount_rates, **amounts},
            constants=tuple(c for c in (*self.constants, *constants) if c not in rates),
        )

    def substituted(
        self, meanings: Mapping[sp.Symbol, sp.Expr], constants: Sequence[sp.Symbol] = ()
    ) -> "Model":
        """With formulas, which may use these further constants, in place of some constants."""
        events = tuple(event.mapped(lambda part: part.xreplace(meanings)) for event in self.events)
        definitions = {s: value.xreplace(meanings) for s, value in self.definitions.items()}
        rates = {s: r.xreplace(meanings) for s, r in self.rates.items() if r.has(*meanings)}
        changed = replace(self, events=events, definitions={**definitions, **meanings})
        return changed.with_rates(rates, constants)

    def objection_to_noise(self, name: str) -> str | None:
        """Why noise cannot drive the quantity `name`, with the remedy, or None if it can."""
        states = {state.name: state for state in self.states}
        if name not in states:
            known = symbol(name) in self.initial
            hint = f"Give it the rate rule {name}' = 0." if known else suggest(name, states)
            return f"the model has no state '{name}' that changes over time. {hint}"
        if species := self.diluting.get(states[name]):
            return (
                f"noise on '{name}' would change the volume of '{species}' without diluting it. "
                "Make the species in that volume amounts (`substanceOnly` in Antimony)."
            )
        return None

    def holds_state(self, target: sp.Symbol) -> bool:
        """Whether setting `target` sets an initial value, as opposed to a parameter."""
        return target in self.rates or target in self.species

    def is_set_by_events(self, target: sp.Symbol) -> bool:
        """Whether it is a parameter to a user, although events make it a state."""
        return target in self.discrete_states and target not in self.species

    def conserved_quantities(
        self, stoichiometries: Mapping[sp.Symbol, sp.Expr] | None = None
    ) -> list[sp.Expr]:
        """A basis of the weighted sums of states that the rates leave unchanged.

        Of the named stoichiometries, only those that are given as numbers can be part of a law.
        """
        rates = (rate.xreplace(stoichiometries or {}) for _, rate in self.amount_rates.values())
        terms = [rate.as_coefficients_dict() for rate in rates]
        distinct = sorted({term for row in terms for term in row}, key=sp.default_sort_key)
        matrix = sp.Matrix(
            len(distinct), len(terms), lambda j, i: sp.Rational(str(terms[i].get(distinct[j], 0)))
        )
        amounts = [volume * state for state, (volume, _) in self.amount_rates.items()]
        laws = matrix.to_DM().to_field().nullspace().to_Matrix()
        return list(laws * sp.Matrix(amounts)) if laws.rows else []
