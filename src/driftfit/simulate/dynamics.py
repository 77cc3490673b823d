"""A model's rates and events with all names and values taken out: what AMICI compiles.

States become x0, x1, ... and constants c0, c1, ..., so no id of the user's can clash with C++,
sympy or AMICI, and models that differ only in names or values share one compiled library. Initial
values and observables stay outside it, and so editing them compiles nothing.
"""

from dataclasses import dataclass
from typing import Any

import libsbml
import sympy as sp
from sympy.printing.str import StrPrinter

from driftfit.problem.mathematics import TIME, symbol
from driftfit.problem.model import Model


@dataclass(frozen=True)
class EventText:
    trigger: str
    assignments: tuple[tuple[str, str], ...]
    uses_trigger_values: bool
    priority: str | None


@dataclass(frozen=True)
class Dynamics:
    """Formulas in SBML's infix syntax. Its repr identifies the compiled library."""

    rates: tuple[str, ...]
    constants: int
    """With one more at the end that nothing reads, for sensitivities to initial states alone."""
    events: tuple[EventText, ...]

    @classmethod
    def of(cls, model: Model) -> "Dynamics":
        names = {state: symbol(f"x{i}") for i, state in enumerate(model.states)}
        names |= {c: symbol(f"c{i}") for i, c in enumerate(model.dynamic_constants)}
        names[TIME] = symbol("time")

        def text(expression: sp.Basic) -> str:
            return _InfixPrinter().doprint(expression.xreplace(names))

        events = tuple(
            EventText(
                text(event.trigger),
                tuple(sorted((text(s), text(value)) for s, value in event.assignments.items())),
                event.uses_trigger_values,
                None if event.priority is None else text(event.priority),
            )
            for event in model.events
        )
        return cls(tuple(map(text, model.rates.values())), len(model.dynamic_constants) + 1, events)

    def sbml(self) -> str:
        document = libsbml.SBMLDocument(3, 2)
        model = document.createModel("dynamics")
        for name in (f"c{i}" for i in range(self.constants)):
            _add_parameter(model, name, constant=True)
        for index, rate in enumerate(self.rates):
            _add_parameter(model, f"x{index}", constant=False)
            rule = model.createRateRule()
            rule.setVariable(f"x{index}")
            _set_math(rule, rate)
        for index, source in enumerate(self.events):
            event = model.createEvent()
            event.setId(f"event{index}")
            event.setUseValuesFromTriggerTime(source.uses_trigger_values)
            trigger = event.createTrigger()
            # Only the caller knows what held before an integration began, so it fires those.
            trigger.setInitialValue(True)
            trigger.setPersistent(True)
            _set_math(trigger, source.trigger)
            if source.priority is not None:
                _set_math(event.createPriority(), source.priority)
            for target, value in source.assignments:
                assignment = event.createEventAssignment()
                assignment.setVariable(target)
                _set_math(assignment, value)
        return libsbml.writeSBMLToString(document)


def _add_parameter(model: Any, name: str, constant: bool) -> None:
    parameter = model.createParameter()
    parameter.setId(name)
    parameter.setValue(1.0)
    parameter.setConstant(constant)


def _set_math(element: Any, formula: str) -> None:
    tree = libsbml.parseL3Formula(formula)
    if tree is None:
        raise ValueError(libsbml.getLastParseL3Error())
    element.setMath(tree)


class _InfixPrinter(StrPrinter):
    _NAMES = {"log": "ln", "Abs": "abs", "ceiling": "ceil"}  # noqa: RUF012

    def _call(self, name: str, *arguments: sp.Basic) -> str:
        return f"{name}({', '.join(map(self._print, arguments))})"

    def _print_Function(self, expression: sp.Basic) -> str:
        name = type(expression).__name__
        inverse = name.startswith("a") and hasattr(sp, name[1:])
        return self._call(
            f"arc{name[1:]}" if inverse else self._NAMES.get(name, name), *expression.args
        )

    def _print_Pow(self, expression: sp.Pow, rational: bool = False) -> str:
        return self._call("pow", *expression.args)

    def _print_Piecewise(self, expression: sp.Piecewise) -> str:
        parts = [part for piece in expression.args for part in piece.args]
        return self._call("piecewise", *(parts[:-1] if parts[-1] == sp.true else parts))

    def _print_sign(self, expression: sp.Expr) -> str:
        (value,) = expression.args
        return self._print(sp.Piecewise((1, value > 0), (-1, value < 0), (0, True)))

    def _print_Relational(self, expression: sp.Rel) -> str:
        return (
            f"(({self._print(expression.lhs)}) {expression.rel_op} ({self._print(expression.rhs)}))"
        )

    def _print_ITE(self, expression: sp.ITE) -> str:
        return self._print(expression.to_nnf())

    _print_Implies = _print_ITE

    def _print_by_name(self, expression: sp.Basic) -> str:
        return self._call(type(expression).__name__.lower(), *expression.args)

    _print_And = _print_Or = _print_Xor = _print_Not = _print_by_name
    _print_Min = _print_Max = _print_by_name

    def _print_Float(self, expression: sp.Expr) -> str:
        return repr(float(expression))

    _print_Exp1 = _print_Pi = _print_Infinity = _print_NegativeInfinity = _print_Float

    def _print_BooleanTrue(self, expression: sp.Basic) -> str:
        return str(bool(expression)).lower()

    _print_BooleanFalse = _print_BooleanTrue
