"""Turn an SBML document into equations, by the rules of SBML Level 3 Version 2 core.

A species stands for its concentration, unless it has only substance units. Then

    d[S]/dt = (conversion factor * sum_j stoichiometry_j * rate_j - [S] dV/dt) / V.

Where V jumps, amounts stay as they are. A constant species has a constant amount.
"""

import math
import re
from collections import defaultdict
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import libsbml
import sympy as sp

from driftfit.errors import InputError, Mistakes, suggest
from driftfit.problem.event_order import sure_ties
from driftfit.problem.mathematics import (
    TIME,
    FormulaError,
    as_number,
    as_truth,
    derivative,
    number,
    symbol,
)
from driftfit.problem.model import Event, Model
from driftfit.problem.model_file import ModelFile
from driftfit.problem.sbml_document import open_document, require_consistent
from driftfit.problem.sbml_math import MathReader
from driftfit.study import limits


def read_sbml(file: ModelFile) -> Model:
    document = open_document(file)
    # The reader goes first, since its messages know the user's names and its work is bounded.
    try:
        model = _Reader(file, document.getModel()).build()
    except (AttributeError, KeyError):
        # Only an invalid document should lead it astray, as one that uses an id twice.
        require_consistent(file, document)
        raise
    require_consistent(file, document)
    if ties := sure_ties(model):
        raise InputError(
            *(
                f"{file.where(b.name, 0)}: the events '{a.name}' and '{b.name}' are due together "
                "with equal priorities, and SBML then leaves their order to chance. Random event "
                "order is not supported. Let the priorities differ."
                for a, b in ties
            )
        )
    return model


class _Reader:
    def __init__(self, file: ModelFile, sbml: Any) -> None:
        self.file = file
        self.sbml = sbml
        self.math = MathReader(sbml, self._meaning, self._time_derivative)
        self.species = _by_id(sbml.getListOfSpecies())
        self.compartments = _by_id(sbml.getListOfCompartments())
        self.reactions = _by_id(sbml.getListOfReactions())
        self.quantities = self.species | _by_id(sbml.getListOfParameters()) | self.compartments
        self.reacting: dict[str, list[tuple[str, int, Any]]] = defaultdict(list)
        for name, reaction in self.reactions.items():
            sides = ((-1, reaction.getListOfReactants()), (1, reaction.getListOfProducts()))
            for sign, references in sides:
                for reference in references:
                    self.reacting[reference.getSpecies()].append((name, sign, reference))
                    if reference.isSetId() and sbml.getLevel() > 2:
                        self.quantities[reference.getId()] = reference
        rules = [rule for rule in sbml.getListOfRules() if rule.isSetMath()]
        self.assigned = {r.getVariable(): r for r in rules if r.isAssignment()}
        self.rate_rules = {r.getVariable(): r for r in rules if r.isRate()}
        self.initially = {
            a.getSymbol(): a for a in sbml.getListOfInitialAssignments() if a.isSetMath()
        }
        # An event with no trigger never fires.
        self.events = [
            e for e in sbml.getListOfEvents() if e.isSetTrigger() and e.getTrigger().isSetMath()
        ]
        self.event_targets = {
            a.getVariable() for e in self.events for a in e.getListOfEventAssignments()
        }
        self.defined: dict[str, sp.Expr] = {}
        self.open: list[str] = []
        self.steady_constants: set[sp.Symbol] = set()
        self.assumed_zero: list[sp.Symbol] = []

    def build(self) -> Model:
        mistakes = Mistakes()
        for name in {*self.reacting, *self.assigned, *self.rate_rules, *self.event_targets}:
            if name not in self.quantities:
                mistakes.add(self.file.path, f"'{name}' is changed but never declared. Declare it.")
        definitions, rates, amounts, initial, events = {}, {}, {}, {}, []
        for name in (*self.assigned, *self.reactions):
            with mistakes.collecting():
                definitions[symbol(name)] = self._meaning(name)
        mistakes.raise_any()
        for name, element in self.quantities.items():
            with mistakes.collecting(), self._about(name, element):
                if name not in self.assigned:
                    initial[symbol(name)] = self._initial_value(name)
                    if self._is_state(name):
                        volume, flow = amounts[symbol(name)] = self._amount_rate(name)
                        rates[symbol(name)] = flow / volume
        for event in self.events:
            name = _name_of(event)
            with mistakes.collecting(), self._about(name, event):
                events.append(self._event(name, event))
        mistakes.raise_any()
        initial |= self.math.literals
        if not (initial or definitions):
            raise InputError(f"{self.file.path}: the model is empty. Check the file.")
        return Model(
            rates=rates,
            constants=tuple(s for s in initial if s not in rates),
            initial=initial,
            definitions=definitions,
            events=tuple(events),
            species=frozenset(map(symbol, self.species)),
            compartments=frozenset(map(symbol, self.compartments)),
            amount_rates=amounts,
            assumed_zero=tuple(self.assumed_zero),
            steady_constants=frozenset(self.steady_constants),
            volumes={s: v for s in rates if self._can_jump(v := self._volume(s.name))},
            diluting={
                part: state
                for state in rates
                if state.name not in self.rate_rules
                for part in self._volume(state.name).free_symbols & rates.keys()
            },
            stoichiometries=frozenset(
                symbol(name)
                for name, element in self.quantities.items()
                if isinstance(element, libsbml.SpeciesReference)
            )
            .intersection(initial)
            .difference(rates),
        )

    @contextmanager
    def _about(self, name: str, element: Any) -> Iterator[None]:
        try:
            yield
        except (FormulaError, RecursionError) as error:
            cause = (
                error if isinstance(error, FormulaError) else "rules nest too deeply. Merge them."
            )
            where = self.file.where(name, element.getLine())
            raise InputError(f"{where}: in '{name}', {cause}") from None

    @contextmanager
    def _resolving(self, name: str) -> Iterator[None]:
        if name in self.open or len(self.open) > limits.FORMULA_DEPTH:
            chain = " -> ".join([*self.open[-8:], name])
            raise FormulaError(f"the rules form a loop or nest too deeply ({chain}). Break it.")
        self.open.append(name)
        try:
            yield
        finally:
            self.open.pop()

    def _meaning(self, name: str) -> sp.Expr:
        """What an id stands for, with rules and reaction rates written out."""
        element = self.assigned.get(name, self.reactions.get(name))
        if element is None:
            if name not in self.quantities:
                raise FormulaError(f"'{name}' is not defined. {suggest(name, self.quantities)}")
            return symbol(name)
        if name not in self.defined:
            with self._about(name, element), self._resolving(name):
                read = self._value if name in self.assigned else self._reaction_rate
                self.defined[name] = read(element)
        return self.defined[name]

    def _value(self, element: Any, local: Mapping[str, sp.Expr] | None = None) -> sp.Expr:
        return as_number(self.math.read(element.getMath(), local))

    def _reaction_rate(self, reaction: Any) -> sp.Expr:
        law = reaction.getKineticLaw()
        if law is None or not law.isSetMath():
            raise FormulaError("the reaction has no rate law. Add one.")
        local = {p.getId(): number(p.getValue()) for p in law.getListOfParameters()}
        return self._value(law, local)

    def _volume(self, name: str) -> sp.Expr:
        """The size by which a quantity's value is multiplied to give an amount."""
        species = self.species.get(name)
        if species is None or species.getHasOnlySubstanceUnits():
            return sp.S.One
        return self._meaning(species.getCompartment())

    def _is_state(self, name: str) -> bool:
        if name in self.rate_rules or name in self.event_targets:
            return True
        if name not in self.species:
            return False
        return bool(self._reactions_of(name)) or self._varies(self._volume(name))

    def _varies(self, volume: sp.Expr) -> bool:
        # A species in its own volume would recur here without end, and counts as varying.
        moving = {*self.rate_rules, *self.event_targets, *self.species, TIME.name}
        return any(s.name in moving for s in volume.free_symbols)

    def _can_jump(self, volume: sp.Expr) -> bool:
        by_event = any(s.name in self.event_targets for s in volume.free_symbols)
        steps = volume.has(sp.Piecewise, sp.floor, sp.ceiling, sp.sign)
        return by_event or (steps and self._varies(volume))

    def _reactions_of(self, name: str) -> list[tuple[str, int, Any]]:
        species = self.species[name]
        untouched = species.getBoundaryCondition() or species.getConstant()
        return [] if untouched else self.reacting.get(name, [])

    def _amount_rate(self, name: str) -> tuple[sp.Expr, sp.Expr]:
        """A constant V, and d(V x)/dt."""
        if name in self.rate_rules:
            return sp.S.One, self._value(self.rate_rules[name])
        if name not in self.species:
            return sp.S.One, sp.S.Zero
        flow = sp.Add(
            *(
                sign * self._stoichiometry(reference) * self._meaning(reaction)
                for reaction, sign, reference in self._reactions_of(name)
            )
        )
        if factor := self.species[name].getConversionFactor() or self.sbml.getConversionFactor():
            flow *= self._meaning(factor)
        volume = self._volume(name)
        if not self._varies(volume):
            self.steady_constants |= volume.free_symbols
            return volume, flow
        return sp.S.One, (flow - symbol(name) * self._time_derivative(volume)) / volume

    def _stoichiometry(self, reference: Any) -> sp.Expr:
        if reference.isSetStoichiometryMath():
            return self._value(reference.getStoichiometryMath())
        if self.quantities.get(reference.getId()) is not None and self.sbml.getLevel() > 2:
            return self._meaning(reference.getId())
        return _plain_stoichiometry(reference)

    def _rate_of(self, name: str) -> sp.Expr:
        if not self._is_state(name):
            self.steady_constants.add(symbol(name))
            return sp.S.Zero
        with self._resolving(f"rateOf({name})"):
            volume, flow = self._amount_rate(name)
        return flow / volume

    def _time_derivative(self, expression: sp.Expr) -> sp.Expr:
        return sp.Add(
            *(
                derivative(expression, s) * (1 if s == TIME else self._rate_of(s.name))
                for s in expression.free_symbols
            )
        )

    def _initial_value(self, name: str) -> sp.Expr:
        element = self.quantities[name]
        if name in self.initially:
            return self._value(self.initially[name])
        if name in self.compartments:
            return number(element.getSize() if element.isSetSize() else 1)
        if isinstance(element, libsbml.SpeciesReference):
            return _plain_stoichiometry(element)
        if name not in self.species:
            return number(element.getValue()) if element.isSetValue() else sp.nan
        if element.isSetInitialConcentration():
            amount = number(element.getInitialConcentration()) * self._meaning(
                element.getCompartment()
            )
        elif element.isSetInitialAmount():
            amount = number(element.getInitialAmount())
        else:
            self.assumed_zero.append(symbol(name))
            return sp.S.Zero
        return amount / self._volume(name)

    def _event(self, name: str, event: Any) -> Event:
        trigger = event.getTrigger()
        priority, delay = (
            self._value(part) if part is not None and part.isSetMath() else None
            for part in (event.getPriority(), event.getDelay())
        )
        return Event(
            name=name,
            trigger=as_truth(self.math.read(trigger.getMath())),
            assignments={
                symbol(a.getVariable()): self._value(a)
                for a in event.getListOfEventAssignments()
                if a.isSetMath()
            },
            true_before_start=trigger.getInitialValue(),
            persistent=trigger.getPersistent(),
            uses_trigger_values=event.getUseValuesFromTriggerTime(),
            priority=priority,
            delay=None if delay == 0 else delay,
        )


def _name_of(event: Any) -> str:
    """Its trigger, if the user gave it no name. Antimony makes up ids such as _E0."""
    own = "" if re.fullmatch(r"_E\d+", event.getId()) else event.getId()
    return own or event.getName() or f"at {libsbml.formulaToL3String(event.getTrigger().getMath())}"


def _plain_stoichiometry(reference: Any) -> sp.Expr:
    """libsbml reads a rational number in Level 2's stoichiometryMath into two attributes."""
    value = reference.getStoichiometry()
    return number(1 if math.isnan(value) else value) / reference.getDenominator()


def _by_id(elements: Any) -> dict[str, Any]:
    return {element.getId(): element for element in elements}
