"""The functions and operators that SBML and PEtab formulas share, as sympy expressions."""

import math
import sys
from collections.abc import Callable, Sequence
from functools import lru_cache
from itertools import pairwise

import sympy as sp
from sympy.logic.boolalg import Boolean

from driftfit.errors import suggest
from driftfit.study import limits

# No identifier can spell this name, so a model may have its own `t` or `time`.
TIME = sp.Symbol("<time>", real=True)
# Up to this power, a factor in any usual unit stays within floating point.
STEEP_POWER = 8


class FormulaError(Exception):
    """A formula is wrong. The caller knows the file and the line."""


def symbol(name: str) -> sp.Symbol:
    return sp.Symbol(name, real=True)


def number(value: float) -> sp.Expr:
    """Whole numbers stay exact, so that x^2 is a polynomial and A - A cancels."""
    return sp.Integer(int(value)) if abs(value) < 1e9 and value == int(value) else sp.Float(value)


def as_number(value: sp.Basic) -> sp.Expr:
    return value if isinstance(value, sp.Expr) else sp.Piecewise((1, value), (0, True))


def as_truth(value: sp.Basic) -> Boolean:
    return sp.Ne(value, 0) if isinstance(value, sp.Expr) else value


@lru_cache(maxsize=256)
def written(expression: sp.Basic) -> str:
    """As a user would write it, for a message."""
    text = sp.sstr(expression, full_prec=False).replace("**", "^").replace(TIME.name, "time")
    return text if len(text) <= 120 else f"{text[:117]}..."


def derivative(expression: sp.Expr, variable: sp.Symbol) -> sp.Expr:
    """The derivative away from any jump, in functions that a model may have."""
    found = expression.diff(variable)
    found = found.replace(lambda e: isinstance(e, sp.DiracDelta | sp.Subs), lambda _: sp.S.Zero)
    found = found.replace(lambda e: isinstance(e, sp.Derivative), lambda _: sp.S.Zero)
    return found.replace(sp.Heaviside, lambda x, *_: sp.Piecewise((1, x > 0), (0, True)))


def with_whole_exponent(product: sp.Expr) -> sp.Expr:
    """sympy makes 4.9e312 * exp(-t) of exp(720.0 - t). This puts such a factor back, exactly."""
    factor, rest = product.as_coeff_Mul()
    if not factor.is_Float or 1e-30 < abs(factor) < 1e30 or factor.is_zero:
        return product
    growths, others = sp.sift(sp.Mul.make_args(rest), lambda f: isinstance(f, sp.exp), binary=True)
    if not growths:
        return product
    offset, varying = sp.Add(sp.log(abs(factor)), *(f.exp for f in growths)).as_coeff_Add()
    return sp.Mul(sp.sign(factor), sp.exp(sp.Rational(offset) + varying), *others)


def apply(name: str, arguments: Sequence[sp.Basic]) -> sp.Basic:
    """The function or operator that MathML calls `name`, applied to `arguments`."""
    try:
        if name in LOGIC:
            return LOGIC[name](*map(as_truth, arguments))
        if name == "piecewise":
            return _piecewise(arguments)
        values = [as_number(argument) for argument in arguments]
        if name in RELATIONS:
            return sp.And(*(RELATIONS[name](a, b) for a, b in pairwise(values)))
        if name not in _FUNCTIONS:
            raise FormulaError(
                f"the function '{name}' is not supported. {suggest(name, _FUNCTIONS)}"
            )
        return _representable(_FUNCTIONS[name](*values))
    except (TypeError, ValueError):
        raise FormulaError(
            f"'{name}' cannot take these {len(arguments)} argument(s). Check the formula."
        ) from None


def require_small(expression: sp.Basic) -> None:
    """Refuse an expression that nested definitions have blown up, without walking all of it."""
    seen: dict[int, tuple[int, int]] = {}

    def measure(part: sp.Basic) -> tuple[int, int]:
        if id(part) not in seen:
            inner = [measure(argument) for argument in part.args]
            seen[id(part)] = 1 + sum(n for n, _ in inner), 1 + max((d for _, d in inner), default=0)
        return seen[id(part)]

    terms, depth = measure(expression)
    if terms > limits.FORMULA_TERMS or depth > limits.FORMULA_DEPTH:
        raise FormulaError(
            f"written out, the formula passes the limit of {limits.FORMULA_TERMS:,} terms or "
            f"{limits.FORMULA_DEPTH} levels. Simplify it."
        )


def _representable(value: sp.Expr) -> sp.Expr:
    """Keep constants within floating point: sympy would work out 9^9^9^9 digit by digit."""
    if not value.is_number:
        return with_whole_exponent(value)
    approximate = complex(value) if value.is_finite else complex(math.nan)
    if value in (sp.oo, -sp.oo):
        return value
    if approximate.imag or not math.isfinite(approximate.real):
        raise FormulaError("a constant part of the formula is not a finite, real number. Check it.")
    exact = value.is_Rational and max(abs(value.p), value.q) < 1e9
    return value if exact else sp.Float(approximate.real)


def _divide(a: sp.Expr, b: sp.Expr) -> sp.Expr:
    if b.is_zero:
        raise FormulaError("the formula divides by zero. Check it.")
    return a / b


def _power(base: sp.Expr, exponent: sp.Expr) -> sp.Expr:
    # sympy raises each factor alone to an exact power, and the K^-40 of (x/K)^40 may underflow.
    ratio = base.is_Mul and any(f.is_Pow and f.exp.is_negative for f in base.args)
    if exponent.is_Rational and abs(exponent) > (STEEP_POWER if ratio else 100):
        exponent = sp.Float(exponent)
    value = with_whole_exponent(base**exponent)
    # sympy makes 1e320 * x^40 of (x / 1e-8)^40.
    factor = value.as_coeff_Mul()[0]
    lost = value.is_Number and value.is_finite and 0 < abs(value) < sys.float_info.min
    if lost or (value.is_Mul and factor.is_Float and not 1e-290 < abs(factor) < 1e290):
        raise FormulaError(
            f"the number in ({written(base)})^{written(exponent)} passes the range of floating "
            "point when it is raised alone. Make it a parameter."
        )
    return value


def _piecewise(arguments: Sequence[sp.Basic]) -> sp.Expr:
    pieces = [
        (as_number(value), as_truth(test))
        for value, test in zip(arguments[::2], arguments[1::2], strict=False)
    ]
    otherwise = as_number(arguments[-1]) if len(arguments) % 2 else sp.S.Zero
    return sp.Piecewise(*pieces, (otherwise, True))


def _quotient(a: sp.Expr, b: sp.Expr) -> sp.Expr:
    return sp.sign(a / b) * sp.floor(abs(a / b))


LOGIC: dict[str, Callable[..., Boolean]] = {
    "and": sp.And,
    "or": sp.Or,
    "xor": sp.Xor,
    "not": sp.Not,
    "implies": sp.Implies,
}
RELATIONS = {"eq": sp.Eq, "neq": sp.Ne, "lt": sp.Lt, "leq": sp.Le, "gt": sp.Gt, "geq": sp.Ge}
_CIRCULAR = [f"{name}{h}" for name in ("sin", "cos", "tan", "cot", "sec", "csc") for h in ("", "h")]
_FUNCTIONS: dict[str, Callable[..., sp.Expr]] = {
    "plus": sp.Add,
    "times": sp.Mul,
    "minus": lambda a, b=None: -a if b is None else a - b,
    "divide": _divide,
    "power": _power,
    "pow": _power,
    "root": lambda degree, a=None: sp.sqrt(degree) if a is None else _power(a, 1 / degree),
    "sqrt": lambda a: sp.sqrt(a),
    "exp": sp.exp,
    "ln": lambda a: sp.log(a),
    "log": lambda a, base=sp.E: _divide(sp.log(a), sp.log(base)),
    "log2": lambda a: sp.log(a) / math.log(2),
    "log10": lambda a: sp.log(a) / math.log(10),
    "abs": sp.Abs,
    "sign": sp.sign,
    "floor": sp.floor,
    "ceiling": sp.ceiling,
    "factorial": lambda a: sp.gamma(a + 1),
    "min": sp.Min,
    "max": sp.Max,
    "quotient": _quotient,
    "rem": lambda a, b: a - b * _quotient(a, b),
    **{name: getattr(sp, name) for name in _CIRCULAR},
    **{f"arc{name}": getattr(sp, f"a{name}") for name in _CIRCULAR},
}
