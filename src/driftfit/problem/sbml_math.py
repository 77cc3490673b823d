"""libsbml's syntax trees as sympy expressions."""

from collections.abc import Callable, Mapping
from typing import Any

import libsbml
import sympy as sp

from driftfit.problem.mathematics import (
    STEEP_POWER,
    TIME,
    FormulaError,
    apply,
    as_number,
    number,
    require_small,
    symbol,
)
from driftfit.study import limits

Node = Any

_OPERATORS = {
    libsbml.AST_PLUS: "plus",
    libsbml.AST_MINUS: "minus",
    libsbml.AST_TIMES: "times",
    libsbml.AST_DIVIDE: "divide",
    libsbml.AST_POWER: "power",
}
_CONSTANTS = {
    libsbml.AST_NAME_TIME: TIME,
    libsbml.AST_NAME_AVOGADRO: sp.Float(6.02214179e23),
    libsbml.AST_CONSTANT_E: sp.E,
    libsbml.AST_CONSTANT_PI: sp.pi,
    libsbml.AST_CONSTANT_TRUE: sp.true,
    libsbml.AST_CONSTANT_FALSE: sp.false,
}
# How far from 1 a number's power may lie: as a factor, and where it may be multiplied by others.
_DECADES, _DECADES_ALONE = 200, 50


def unknown_function(name: str) -> str:
    return f"SBML has no function '{name}', and the model defines none. Define it, or write it out."


class MathReader:
    """Converts trees, asking `meaning` and `rate_of` about the model's ids."""

    def __init__(
        self, model: Any, meaning: Callable[[str], sp.Expr], rate_of: Callable[[sp.Expr], sp.Expr]
    ) -> None:
        self.functions = {f.getId(): f for f in model.getListOfFunctionDefinitions()}
        self.meaning = meaning
        self.rate_of = rate_of
        self.budget = 0
        self.literals: dict[sp.Symbol, sp.Expr] = {}
        """The numbers that stand as constants in what has been read, named by their digits."""

    def read(self, node: Node, local: Mapping[str, sp.Basic] | None = None) -> sp.Basic:
        if node is None:
            raise FormulaError("the formula is missing. Add it.")
        self.budget = limits.FORMULA_TERMS
        value = self._convert(node, local or {}, 0)
        require_small(value)
        return value

    def _convert(self, node: Node, local: Mapping[str, sp.Basic], depth: int) -> sp.Basic:
        self.budget -= 1
        if depth > limits.FORMULA_DEPTH or self.budget < 0:
            raise FormulaError(
                f"the formula passes the limit of {limits.FORMULA_DEPTH} levels or "
                f"{limits.FORMULA_TERMS:,} terms, or a function calls itself. Simplify it."
            )
        kind = node.getType()
        if node.isNumber():
            return number(node.getValue())
        if kind in _CONSTANTS:
            return _CONSTANTS[kind]
        if kind == libsbml.AST_NAME:
            name = node.getName()
            return local[name] if name in local else self.meaning(name)
        if kind == libsbml.AST_FUNCTION_DELAY:
            raise FormulaError(
                "delay() reads an earlier value, and such delays are not supported. Use a chain of "
                "states in their place."
            )
        if kind == libsbml.AST_FUNCTION_RATE_OF:
            return self._rate_of(node, local, depth)
        arguments = [self._convert(child, local, depth + 1) for child in _operands(node)]
        if kind == libsbml.AST_FUNCTION:
            if node.getName() not in self.functions:
                raise FormulaError(unknown_function(node.getName()))
            return self._call(self.functions[node.getName()], arguments, depth)
        if kind == libsbml.AST_FUNCTION_LOG:
            # MathML puts the base first, and takes 10 if there is none.
            return apply("log10" if len(arguments) == 1 else "log", arguments[::-1])
        if kind in (libsbml.AST_POWER, libsbml.AST_FUNCTION_POWER) and len(arguments) == 2:
            arguments[0] = self._base(*map(as_number, arguments))
        return apply(_OPERATORS.get(kind) or node.getName(), arguments)

    def _base(self, base: sp.Expr, exponent: sp.Expr) -> sp.Expr:
        """With a constant for a number that must not be raised alone, as in `1e-9^40`."""
        factor, rest = base.as_coeff_Mul()
        if not (exponent.is_Number and exponent.is_finite and factor.is_finite and factor > 0):
            return base
        decades = abs(float(exponent * sp.log(factor, 10)))
        if abs(exponent) <= STEEP_POWER or decades < (_DECADES_ALONE if rest == 1 else _DECADES):
            return base
        # A quotient is raised whole, and a product factor by factor.
        value = factor if rest == 1 else 1 / factor
        self.literals[constant := symbol(f"{float(value):.15g}")] = value
        return constant if rest == 1 else rest / constant

    def _rate_of(self, node: Node, local: Mapping[str, sp.Basic], depth: int) -> sp.Expr:
        """Of an id, or of what stands for one: a local parameter or a function's argument."""
        if node.getNumChildren() != 1:
            raise FormulaError("'rateOf' takes one argument. Check it.")
        return self.rate_of(as_number(self._convert(node.getChild(0), local, depth + 1)))

    def _call(self, function: Any, arguments: list[sp.Basic], depth: int) -> sp.Basic:
        names = [function.getArgument(i).getName() for i in range(function.getNumArguments())]
        if len(names) != len(arguments) or function.getBody() is None:
            raise FormulaError(f"'{function.getId()}' takes {len(names)} argument(s). Check it.")
        return self._convert(
            function.getBody(), dict(zip(names, arguments, strict=True)), depth + 1
        )


def _operands(node: Node) -> list[Node]:
    """The children of a node, with the nested pairs of a long sum or product laid flat."""
    flatten = node.getType() in (libsbml.AST_PLUS, libsbml.AST_TIMES)
    pending, operands = [node], []
    while pending:
        part = pending.pop()
        if part is node or (flatten and part.getType() == node.getType()):
            pending += [part.getChild(i) for i in reversed(range(part.getNumChildren()))]
        else:
            operands.append(part)
    return operands
