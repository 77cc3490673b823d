"""Recognise the usual ways to write a smooth pulse."""

import sympy as sp


def pulse_arguments(part: sp.Basic) -> list[sp.Expr]:
    """Each d about whose zero a term like exp(-d^2), 1 / (1 + d^2) or tanh(d) changes fast."""
    if isinstance(part, sp.tanh | sp.cosh | sp.sech):
        return list(sp.Mul.make_args(part.args[0]))
    if isinstance(part, sp.exp) or (part.is_Pow and part.exp.is_negative):
        return [p.base for p in part.args[0].atoms(sp.Pow) if _is_even(p.exp)]
    return []


def _is_even(exponent: sp.Expr) -> bool:
    return bool(exponent.is_Number and exponent > 0 and float(exponent) % 2 == 0)
