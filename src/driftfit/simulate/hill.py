"""Hill terms in a form that stays within the range of floating point, in any unit.

For K = 1e-9 and n = 20, the derivative of x^n / (K^n + x^n) divides by 1e-360. The term is the
same with x and K in units of the larger of the two, and there no power exceeds 1.
"""

from collections.abc import Callable
from functools import reduce
from itertools import permutations

import sympy as sp
from sympy.utilities.iterables import sift

from driftfit.problem.mathematics import STEEP_POWER
from driftfit.simulate.intrinsics import hill_unit

Power = Callable[[sp.Expr, sp.Expr], sp.Expr]


def scaled_hill(product: sp.Expr, power: Power) -> sp.Expr:
    """The product with its Hill terms scaled, and their powers taken by `power`; or itself."""
    if not any(map(_is_over_a_sum, product.args)):
        return product
    sums, plain = sift(product.args, lambda f: f.is_Add or _is_over_a_sum(f), binary=True)
    factors = [sp.Mul(*plain), *sums]
    for lower, upper in permutations(range(len(factors)), 2):
        if not _is_over_a_sum(factors[lower]):
            continue
        above, below = sp.Add.make_args(factors[upper]), factors[lower].base.args
        if exponents := set.intersection(*map(_large_exponents, above + below)):
            n = min(exponents, key=sp.default_sort_key)
            factors[upper], factors[lower] = _in_one_unit(above, below, n, power)
            product = sp.Mul(*factors)
    return product


def _is_over_a_sum(factor: sp.Expr) -> bool:
    return factor.is_Pow and factor.exp == -1 and factor.base.is_Add


def _exponent(factor: sp.Expr) -> sp.Expr:
    """Exact, since sympy tells 40 from 40.0."""
    n = factor.exp if factor.is_Pow else sp.S.One
    return sp.Rational(n) if n.is_Float else n


def _large_exponents(term: sp.Expr) -> set[sp.Expr]:
    exponents = map(_exponent, sp.Mul.make_args(term))
    return {n for n in exponents if not n.is_number or n > STEEP_POWER}


def _in_one_unit(
    above: tuple[sp.Expr, ...], below: tuple[sp.Expr, ...], n: sp.Expr, power: Power
) -> tuple[sp.Expr, sp.Expr]:
    """The sum of the terms `above`, and one over that of those `below`. Each has an nth power."""

    def powers(term: sp.Expr) -> set[sp.Expr]:
        # sympy makes a^9 * b^-9 of (a / b)^9.
        return {f for f in sp.Mul.make_args(term) if _exponent(f) in (n, -n)}

    def base(group: set[sp.Expr]) -> sp.Expr:
        return sp.Mul(*(f.base if _exponent(f) == n else 1 / f.base for f in group))

    def scaled(term: sp.Expr, group: set[sp.Expr]) -> sp.Expr:
        rest = (factor for factor in sp.Mul.make_args(term) if factor not in group)
        return sp.Mul(power(base(group) / unit, n), *rest)

    groups = [powers(term) for term in below]
    unit = reduce(hill_unit, map(base, groups))
    # The numerator may hold the powers of further Hill terms too.
    own = (next((g for g in groups if g <= powers(term)), powers(term)) for term in above)
    return sp.Add(*map(scaled, above, own)), 1 / sp.Add(*map(scaled, below, groups))
