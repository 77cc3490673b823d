"""Formulas that see a time within rounding of a switch's own as that time, as the runtime does."""

from functools import lru_cache

import sympy as sp
from sympy.core.relational import Relational

from driftfit.problem.mathematics import TIME, derivative

# Keep in step with time_resolution in native/request.h.
_RESOLUTION = 1e-13


@lru_cache(maxsize=1024)
def on_instants(part: sp.Basic, clocks: frozenset[sp.Symbol]) -> sp.Basic:
    """So `time % 24 < 7.2` is false at time 31.2, although the remainder is 7.1999999999999993.

    `clocks` are the states that count as time.
    """
    if not (part.has(TIME, *clocks) and part.has(Relational, sp.floor, sp.ceiling)):
        return part
    inner = [on_instants(argument, clocks) for argument in part.args]
    if isinstance(part, sp.floor):
        return sp.floor(inner[0] + _slack(inner[0], clocks))
    if isinstance(part, sp.ceiling):
        return sp.ceiling(inner[0] - _slack(inner[0], clocks))
    if not isinstance(part, Relational):
        return part.func(*inner)
    g = inner[0] - inner[1]
    below, above = g + _slack(g, clocks) < 0, g - _slack(g, clocks) > 0
    on = ~below & ~above
    return {"<": below, ">": above, "<=": ~above, ">=": ~below, "==": on, "!=": ~on}[part.rel_op]


def _slack(g: sp.Expr, clocks: frozenset[sp.Symbol]) -> sp.Expr:
    # It has to stay finite at the time `inf` of a steady state.
    sizes = {TIME: sp.Min(TIME, 1e100)} | {clock: clock for clock in clocks}
    return 2 * _RESOLUTION * sp.Add(*(sp.Abs(sizes[s] * derivative(g, s)) for s in sizes))
