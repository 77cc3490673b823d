"""Powers and logarithms in forms that have a value at zero, and that do not overflow."""

from collections.abc import Collection

import sympy as sp

from driftfit.simulate.hill import scaled_hill
from driftfit.simulate.intrinsics import power
from driftfit.simulate.switches import may_be_fractional, vanishing_logs

# A power beyond this may overflow for a base of an ordinary size.
_STEEP = 20


def with_safe_logs(expression: sp.Expr, states: Collection[sp.Symbol]) -> sp.Expr:
    """So that `log(x) < -20` stays true when numerical error takes a decayed x below zero."""
    return expression.replace(
        lambda part: isinstance(part, sp.log) and part.has(*states),
        lambda part: sp.log(sp.Max(part.args[0], 1e-300, evaluate=False), evaluate=False),
    )


def with_limits_of_logs(rate: sp.Expr) -> sp.Expr:
    """So that `(1 - x) * log(1 - x)` is next to zero once x has reached 1, to numerical error."""

    def finite(product: sp.Mul) -> sp.Expr:
        logs = vanishing_logs(product)
        return product.xreplace({g: 2 * sp.log(power(g.args[0], 0.5, 1) + 1e-150) for g in logs})

    return rate.replace(lambda part: part.is_Mul, finite)


def with_safe_powers(expression: sp.Expr) -> sp.Expr:
    """With `power` in place of each power that may be fractional or out of range."""
    scaled = expression.replace(lambda part: part.is_Mul, lambda part: scaled_hill(part, _safe))
    damped = scaled.replace(lambda part: part.is_Mul, _damped)
    return damped.replace(may_be_fractional, lambda part: _safe(*part.args))


def _safe(base: sp.Expr, exponent: sp.Expr) -> sp.Expr:
    below = (f.base for f in sp.Mul.make_args(base) if f.is_Pow and f.exp == -1)
    return power(base, exponent, sp.Mul(*below))


def _damped(product: sp.Mul) -> sp.Expr:
    """x^100 exp(a) as (x exp(a / 100))^100, which does not overflow on the way.

    sympy makes the former of exp(100 log(x) + a), as in a chain of transit compartments.
    """
    dampers = [f for f in product.args if isinstance(f, sp.exp)]
    steep = [f for f in product.args if f.is_Pow and f.exp.is_number and f.exp > _STEEP]
    if not (dampers and steep):
        return product
    # k * (k * time)^100 is k^101 * time^100.
    top = max(f.exp for f in steep)
    alike = [f for f in steep if float(top - f.exp) in (0, 1, 2)]
    n = min(f.exp for f in alike)
    base = sp.Mul(*(f.base for f in alike))
    rest = sp.Mul(*(f for f in product.args if f not in (*dampers, *alike)))
    rest *= sp.Mul(*(f.base ** round(f.exp - n) for f in alike))
    factor, rest = rest.as_coeff_Mul()
    offset, varying = sp.Add(sp.log(abs(factor)), *(f.exp for f in dampers)).as_coeff_Add()
    return sp.sign(factor) * rest * power(base * sp.exp((sp.Rational(offset) + varying) / n), n, 1)
