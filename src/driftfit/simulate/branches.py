"""The parts of piecewise formulas, each with the tests under which it counts."""

from collections.abc import Iterable, Iterator

import sympy as sp
from sympy.logic.boolalg import Boolean


def where(test: Boolean, value: sp.Expr) -> sp.Expr:
    """The value while the test holds, and else 0."""
    return sp.Piecewise((value, test), (0, True))


def parts_of(
    expressions: Iterable[sp.Expr], reading: set[sp.Symbol] | None = None
) -> Iterator[tuple[sp.Basic, tuple[Boolean, ...], tuple[sp.Expr, ...]]]:
    """Each part, with the tests under which it counts.

    With `reading`, only the parts that read one of those symbols, each with the factors on it.
    """
    pending: list[tuple[sp.Basic, tuple, tuple]] = [(e, (), ()) for e in expressions][::-1]
    seen = set()
    while pending:
        entry = part, tests, factors = pending.pop()
        if entry in seen or not part.args or (reading and not part.free_symbols & reading):
            continue
        seen.add(entry)
        yield entry
        if part.is_Piecewise:
            for value, test in part.args:
                pending.append((value, (*tests, test), factors))
                tests = (*tests, sp.Not(test))
        elif part.is_Mul and reading:
            pending += [(a, tests, (*factors, *part.args)) for a in part.args]
        else:
            pending += [(a, tests, factors if part.is_Add else ()) for a in part.args]
