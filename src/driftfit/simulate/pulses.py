"""The terms of the rates that could make a smooth pulse, which a long step would pass over.

The runtime has three guards. It limits each step by the terms in time alone (native/forcing.h), it
ends a step in the middle of a pulse of a usual form, and a strict simulation searches each step
for a pulse of any form (native/pulses.h).
"""

from collections.abc import Iterable, Iterator, Set

import sympy as sp

from driftfit.problem.mathematics import TIME
from driftfit.problem.pulses import pulse_arguments
from driftfit.simulate.branches import parts_of, where

# Up to this power, a polynomial is taken to be no narrower than the states in it.
_HIGHEST_PLAIN_POWER = 4


def forcings(
    rates: Iterable[sp.Expr], moving: Set[sp.Symbol], clocks: Set[sp.Symbol]
) -> list[sp.Expr]:
    """The curved terms that vary with time alone. `clocks` are the states that count as time."""
    timing, others = {TIME, *clocks}, moving - clocks
    found: dict[sp.Expr, None] = {}
    for part, tests, factors in parts_of(rates, timing):
        if _is_curved(part) and not part.free_symbols & others:
            # A wave never ends, so one that is switched off must not hold the steps back.
            constant = (f for f in factors if not f.free_symbols & (timing | others))
            on = [sp.Ne(f, 0) for f in constant] if part.has(sp.sin, sp.cos, sp.tan) else []
            found[where(sp.And(*tests, *on), part)] = None
    return list(found)


def middles(
    rates: Iterable[sp.Expr], moving: Set[sp.Symbol], clocks: Set[sp.Symbol]
) -> Iterator[sp.Expr]:
    """Each difference that is zero in the middle of a pulse, where that is no forcing."""
    for part in (p for rate in rates for p in rate.atoms(sp.Pow, sp.Function)):
        for g in pulse_arguments(part) if part.free_symbols & (moving - clocks) else ():
            # log(u) is zero where u - 1 is.
            logs = [factor for factor in sp.Mul.make_args(g) if isinstance(factor, sp.log)]
            g = logs[0].args[0] - 1 if len(logs) == 1 else g
            signs = {term.could_extract_minus_sign() for term in sp.Add.make_args(g)}
            if len(signs) == 2 and g.free_symbols & {TIME, *moving}:
                yield -g if g.could_extract_minus_sign() else g


def curved_terms(rates: Iterable[sp.Expr], moving: Set[sp.Symbol]) -> list[sp.Expr]:
    """The summands of the rates that are more than a plain polynomial in the states and time."""
    varying = {TIME, *moving}

    def summands(part: sp.Expr) -> Iterator[sp.Expr]:
        inner = [value for value, _ in part.args] if part.is_Piecewise else part.args
        inner = [one for one in inner if one.free_symbols & varying]
        if part.is_Add or part.is_Piecewise or (part.is_Mul and len(inner) == 1):
            for one in inner:
                yield from summands(one)
        elif any(
            _is_curved(one, _HIGHEST_PLAIN_POWER) and one.free_symbols & varying
            for one in part.atoms(sp.Pow, sp.Function)
        ):
            yield part

    return list(dict.fromkeys(term for rate in rates for term in summands(rate)))


def _is_curved(part: sp.Basic, highest_plain_power: float = sp.oo) -> bool:
    if part.is_Pow:
        return not (part.exp.is_Integer and 0 < part.exp <= highest_plain_power)
    return part.is_Function and not part.is_Piecewise
