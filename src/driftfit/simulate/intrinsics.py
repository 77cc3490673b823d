"""Functions that native/generated.h gives to a model's code, with their derivatives."""

from typing import Any

import sympy as sp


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


class hill_unit(Native):
    """The larger magnitude of two. It cancels wherever it is used, so it needs no derivative."""

    def fdiff(self, argindex: int = 1) -> sp.Expr:
        return sp.S.Zero


class gamma_function(Native):
    def fdiff(self, argindex: int = 1) -> sp.Expr:
        return gamma_slope(*self.args)


class gamma_slope(Native):
    pass
