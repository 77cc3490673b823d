"""Functions that native/generated.h gives to a model's code, with their derivatives."""

from collections.abc import Collection
from typing import Any

import sympy as sp

from driftfit.simulate.switches import may_be_fractional, vanishing_logs

# A power beyond this may overflow for a base of an ordinary size.
_STEEP = 20


class Native(sp.Function):
    def _cxxcode(self, printer: Any) -> str:
        return f"{type(self).__name__}({', '.join(map(printer._print, self.args))})"


class power(Native):
    """base^exponent, from the base, the exponent and the base's denominator.

    It has a value and derivatives at a base of zero, and a numerical error below.
    """

    def fdiff(self, argindex: int = 1) -> sp.Expr:
        by = {1: power_by_base, 2: power_by_exponent}.get(argindex)
        return by(*self.args) if by else sp.S.Zero


class power_by_base(Native):
    pass


class power_by_exponent(Native):
    pass


class gamma_function(Native):
    def fdiff(self, argindex: int = 1) -> sp.Expr:
        return gamma_slope(*self.args)


class gamma_slope(Native):
    pass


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
    """With `power` in place of each power that may be fractional."""
    damped = expression.replace(lambda part: part.is_Mul, _damped)
    return damped.replace(may_be_fractional, lambda part: safe_power(*part.args))


def safe_power(base: sp.Expr, exponent: sp.Expr) -> sp.Expr:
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
    n = steep[0].exp
    alike = [f for f in steep if f.exp == n]
    base = sp.Mul(*(f.base for f in alike))
    rest = sp.Mul(*(f for f in product.args if f not in (*dampers, *alike)))
    factor, rest = rest.as_coeff_Mul()
    offset, varying = sp.Add(sp.log(abs(factor)), *(f.exp for f in dampers)).as_coeff_Add()
    return sp.sign(factor) * rest * power(base * sp.exp((sp.Rational(offset) + varying) / n), n, 1)
