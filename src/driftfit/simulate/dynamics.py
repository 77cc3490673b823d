"""A model's smooth rates with all names and values taken out: what AMICI compiles.

States become x0, x1, ..., constants c0, c1, ... and the switches' levels m0, m1, .... So no id of
the user's can clash with C++, sympy or AMICI, and models that differ only in names or values share
one compiled library. Initial values, events and observables stay outside it.
"""

from dataclasses import dataclass

import sympy as sp
from sympy.printing.str import StrPrinter

from driftfit.problem.mathematics import TIME, symbol
from driftfit.simulate.switches import SwitchedModel


@dataclass(frozen=True)
class Dynamics:
    rates: tuple[sp.Expr, ...]
    constants: int
    """How many the rates read. They are the first of the model's dynamic constants."""
    levels: int

    @classmethod
    def of(cls, switched: SwitchedModel) -> "Dynamics":
        model, read = switched.model, switched.rate_symbols
        names, counts = {TIME: symbol("t")}, []
        groups = model.states, model.dynamic_constants, tuple(switched.levels.values())
        for letter, group in zip("xcm", groups, strict=True):
            names |= {own: symbol(f"{letter}{i}") for i, own in enumerate(group)}
            counts.append(max((i + 1 for i, own in enumerate(group) if own in read), default=0))
        return cls(tuple(rate.xreplace(names) for rate in switched.rates.values()), *counts[1:])

    @property
    def text(self) -> str:
        """Identifies the compiled library."""
        return "\n".join(map(_ExactPrinter({"order": "none"}).doprint, self.rates))


class _ExactPrinter(StrPrinter):
    def _print_Float(self, number: sp.Float) -> str:
        return repr(float(number))
