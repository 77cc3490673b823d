"""Parse PEtab's formula language into sympy. Nothing is evaluated as Python.

petab's own parser works out constants of any size and takes a second for a long formula, so it
cannot hold the limits on input. The tests compare the two.
"""

import itertools
import re
from collections.abc import Mapping

import sympy as sp

from driftfit.errors import InputError, suggest
from driftfit.problem.mathematics import (
    LOGIC,
    RELATIONS,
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
_COMPARISON_LEVEL = 2
_ONLY_IN_SBML = {*LOGIC, *RELATIONS, "plus", "minus", "times", "divide", "power", "root"}
_ONLY_IN_SBML |= {"floor", "ceiling", "factorial", "quotient", "rem"}


def parse_formula(
    text: str, known: Mapping[str, sp.Expr], where: str, *, exported: bool = False
) -> sp.Expr:
    """The formula, with each name replaced by its meaning in `known`.

    One that is `exported` to a PEtab table may call PEtab's functions alone.
    """
    quoted = f"'{text}'" if len(text) <= 80 else f"'{text[:77]}...'"
    try:
        parser = _Parser(text, known)
        value = parser.whole()
        require_small(value)
        for name, count in parser.calls if exported else ():
            _require_in_petab(name, count)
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


def _require_in_petab(name: str, count: int) -> None:
    if name in _ONLY_IN_SBML:
        raise FormulaError(
            f"'{name}' is not a function of PEtab. Put that part into a rule of the model."
        )
    if name in ("min", "max") and count != 2:
        raise FormulaError(f"'{name}' takes two arguments. Write {name}(a, {name}(b, c)) for more.")
    if name == "piecewise" and count % 2 == 0:
        raise FormulaError("'piecewise' lacks its value for where no test holds. Add it last.")


def names_in(text: str) -> set[str]:
    """The identifiers in a formula."""
    return {token for token in _TOKEN.findall(text) if IDENTIFIER.fullmatch(token)}


def substitute(text: str, replacements: Mapping[str, str]) -> str:
    """The formula with whole identifiers replaced."""
    return _TOKEN.sub(lambda match: replacements.get(match[0], match[0]), text)


def for_petab(text: str) -> str:
    """The same formula, spelt so that petab's own parser reads it.

    Each decimal point gets a digit on both sides, `**` becomes `^`, and a test that counts as 1
    or 0 becomes a `piecewise`. A mistake is left for `parse_formula` to report.
    """
    try:
        # Even `true` may be the name of a quantity.
        (parser := _Parser(text, {name: symbol(name) for name in names_in(text)})).whole()
        counted = parser.counted_tests
    except FormulaError:
        counted = []
    places = itertools.count()

    def spelt(match: re.Match[str]) -> str:
        token, place = match[0].replace("**", "^"), next(places)
        if _NUMBER.fullmatch(token):
            token = re.sub(r"\.(?![0-9])", ".0", re.sub(r"^\.", "0.", token))
        opened = sum(test.start == place for test in counted)
        closed = sum(test.stop == place + 1 for test in counted)
        return "piecewise(1, " * opened + token + ", 0)" * closed

    return _TOKEN.sub(spelt, text)


class _Parser:
    """Precedence climbing over the tokens."""

    def __init__(self, text: str, known: Mapping[str, sp.Expr]) -> None:
        if len(text) > limits.FORMULA_CHARACTERS:
            raise FormulaError(
                f"there are more than {limits.FORMULA_CHARACTERS:,} characters. Shorten it."
            )
        self.tokens = ["", *reversed(_TOKEN.findall(text))]
        self._count = len(self.tokens)
        self.known = known
        self.unknown: list[str] = []
        self.calls: list[tuple[str, int]] = []
        """Each function that is called, with its number of arguments."""
        self.counted_tests: list[range] = []
        """The tokens of each test that stands where a number should."""

    def whole(self) -> sp.Expr:
        value = self._number(0, 0)
        self._expect("")
        return value

    @property
    def _place(self) -> int:
        return self._count - len(self.tokens)

    def _number(self, level: int, depth: int) -> sp.Expr:
        start = self._place
        return self._counted(self._expression(level, depth), start)

    def _counted(self, value: sp.Basic, start: int) -> sp.Expr:
        """What has been read since `start`, as a number."""
        if not isinstance(value, sp.Expr):
            self.counted_tests.append(range(start, self._place))
        return as_number(value)

    def _expression(self, level: int, depth: int) -> sp.Basic:
        if depth > limits.FORMULA_DEPTH:
            raise FormulaError(f"the nesting passes {limits.FORMULA_DEPTH} levels. Flatten it.")
        start, value = self._place, self._operand(depth)
        while self._next_level() > level:
            own, name = _BINARY[self.tokens[-1]]
            if name in ("and", "or"):
                self.tokens.pop()
                value = apply(name, [value, self._expression(own, depth + 1)])
                continue
            value = self._counted(value, start)
            if name in ("plus", "minus"):
                # All terms at once: adding them one by one takes quadratic time.
                terms = [value]
                while self._next_level() == own:
                    sign = _UNARY[self.tokens.pop()]
                    terms.append(apply(sign, [self._number(own, depth + 1)]))
                value = apply("plus", terms)
            else:
                self.tokens.pop()
                right = self._number(own - 1 if name == "power" else own, depth + 1)
                value = apply(name, [value, right])
                if own == self._next_level() == _COMPARISON_LEVEL:
                    # By PEtab's grammar 1 < x < 2 is (1 < x) < 2, which holds for every x.
                    raise FormulaError("comparisons form a chain. Write it as a < b && b < c.")
        return value

    def _next_level(self) -> int:
        return _BINARY.get(self.tokens[-1], (0,))[0]

    def _operand(self, depth: int) -> sp.Basic:
        token = self.tokens.pop()
        if token in _UNARY:
            read = self._expression if token == "!" else self._number
            return apply(_UNARY[token], [read(_UNARY_LEVEL, depth + 1)])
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
            is_test = token in LOGIC or (token == "piecewise" and len(arguments) % 2)
            arguments.append((self._expression if is_test else self._number)(0, depth + 1))
        self._expect(")")
        self.calls.append((token, len(arguments)))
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
