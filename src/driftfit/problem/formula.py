"""Parse PEtab's formula language into sympy. Nothing is evaluated as Python.

petab's own parser works out constants of any size and takes a second for a long formula, so it
cannot hold the limits on input. The tests compare the two.
"""

import re
from collections.abc import Mapping

import sympy as sp

from driftfit.errors import InputError, suggest
from driftfit.problem.mathematics import (
    TIME,
    FormulaError,
    apply,
    as_number,
    number,
    require_small,
    symbol,
)
from driftfit.study import limits

IDENTIFIER = re.compile(r"[A-Za-z_][A-Za-z0-9_]*")
_NUMBER = re.compile(r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?")
_TOKEN = re.compile(rf"{_NUMBER.pattern}|{IDENTIFIER.pattern}|\*\*|&&|\|\||[<>=!]=|\S")
_CONSTANTS = {"true": sp.true, "false": sp.false, "inf": sp.oo}
_BINARY = {
    **{"&&": (1, "and"), "||": (1, "or")},
    **{"<": (2, "lt"), "<=": (2, "leq"), ">": (2, "gt"), ">=": (2, "geq")},
    **{"==": (2, "eq"), "!=": (2, "neq")},
    **{"+": (3, "plus"), "-": (3, "minus"), "*": (4, "times"), "/": (4, "divide")},
    **{"^": (6, "power"), "**": (6, "power")},
}
_UNARY = {"-": "minus", "+": "plus", "!": "not"}
_UNARY_LEVEL = 5


def parse_formula(text: str, known: Mapping[str, sp.Expr], where: str) -> sp.Expr:
    """The formula, with each name replaced by its meaning in `known`."""
    quoted = f"'{text}'" if len(text) <= 80 else f"'{text[:77]}...'"
    try:
        parser = _Parser(text, known)
        value = as_number(parser.whole())
        require_small(value)
    except FormulaError as error:
        raise InputError(f"{where}: in {quoted}, {error}") from None
    if parser.unknown:
        raise InputError(
            *(
                f"{where}: the formula {quoted} uses '{name}', which neither the model nor the "
                f"parameters define. {suggest(name, known)}"
                for name in parser.unknown
            )
        )
    return value


def names_in(text: str) -> set[str]:
    """The identifiers in a formula."""
    return {token for token in _TOKEN.findall(text) if IDENTIFIER.fullmatch(token)}


def substitute(text: str, replacements: Mapping[str, str]) -> str:
    """The formula with whole identifiers replaced."""
    return _TOKEN.sub(lambda match: replacements.get(match[0], match[0]), text)


def with_whole_decimals(text: str) -> str:
    """The formula with a digit on each side of every decimal point, as PEtab asks."""

    def whole(match: re.Match[str]) -> str:
        if not _NUMBER.fullmatch(match[0]):
            return match[0]
        return re.sub(r"\.(?![0-9])", ".0", re.sub(r"^\.", "0.", match[0]))

    return _TOKEN.sub(whole, text)


class _Parser:
    """Precedence climbing over the tokens."""

    def __init__(self, text: str, known: Mapping[str, sp.Expr]) -> None:
        if len(text) > limits.FORMULA_CHARACTERS:
            raise FormulaError(
                f"there are more than {limits.FORMULA_CHARACTERS:,} characters. Shorten it."
            )
        self.tokens = ["", *reversed(_TOKEN.findall(text))]
        self.known = known
        self.unknown: list[str] = []

    def whole(self) -> sp.Basic:
        value = self._expression(0, 0)
        self._expect("")
        return value

    def _expression(self, level: int, depth: int) -> sp.Basic:
        if depth > limits.FORMULA_DEPTH:
            raise FormulaError(f"the nesting passes {limits.FORMULA_DEPTH} levels. Flatten it.")
        value = self._operand(depth)
        while self._next_level() > level:
            own, name = _BINARY[self.tokens[-1]]
            if name in ("plus", "minus"):
                # All terms at once: adding them one by one takes quadratic time.
                terms = [value]
                while self._next_level() == own:
                    sign = _UNARY[self.tokens.pop()]
                    terms.append(apply(sign, [self._expression(own, depth + 1)]))
                value = apply("plus", terms)
            else:
                self.tokens.pop()
                right = self._expression(own - 1 if name == "power" else own, depth + 1)
                value = apply(name, [value, right])
        return value

    def _next_level(self) -> int:
        return _BINARY.get(self.tokens[-1], (0,))[0]

    def _operand(self, depth: int) -> sp.Basic:
        token = self.tokens.pop()
        if token in _UNARY:
            return apply(_UNARY[token], [self._expression(_UNARY_LEVEL, depth + 1)])
        if token == "(":
            value = self._expression(0, depth + 1)
            self._expect(")")
            return value
        if _NUMBER.fullmatch(token):
            return number(float(token))
        if not IDENTIFIER.fullmatch(token):
            raise _unexpected(token, "a number, a name or a bracket")
        if self.tokens[-1] != "(":
            return self._meaning(token)
        arguments: list[sp.Basic] = []
        while self.tokens[-1] == ("," if arguments else "("):
            self.tokens.pop()
            arguments.append(self._expression(0, depth + 1))
        self._expect(")")
        return apply(token, arguments)

    def _meaning(self, name: str) -> sp.Basic:
        if name in self.known:
            return self.known[name]
        if name == "time":
            return TIME
        if name.lower() in _CONSTANTS:
            return _CONSTANTS[name.lower()]
        self.unknown.append(name)
        return symbol(name)

    def _expect(self, token: str) -> None:
        if (found := self.tokens.pop()) != token:
            raise _unexpected(found, f"'{token}'" if token else "an operator")


def _unexpected(token: str, wanted: str) -> FormulaError:
    found = f"'{token}'" if token else "the end"
    return FormulaError(f"{found} comes where {wanted} should. Check the formula.")
