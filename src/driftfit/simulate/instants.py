"""Formulas that see a time within rounding of a switch's own as that time, as the runtime does."""

from functools import lru_cache

import sympy as sp
from sympy.core.relational import Relational

from driftfit.problem.mathematics import TIME, derivative

# Keep in step with time_resolution in native/request.h.
_RESOLUTION = 1e-13


@lru_cache(maxsize=1024)
def on_instants(part: sp.Basic) -> sp.Basic:
    """So `time % 24 < 7.2` is false at time 31.2, although the remainder is 7.1999999999999993."""
    if not (part.has(TIME) and part.has(Relational, sp.floor, sp.ceiling)):
        return part
    inner = [on_instants(argument) for argument in part.args]
    if isinstance(part, sp.floor):
        return sp.floor(inner[0] + _slack(inner[0]))
    if isinstance(part, sp.ceiling):
        return sp.ceiling(inner[0] - _slack(inner[0]))
    if not isinstance(part, Relational):
        return part.func(*inner)
    g = inner[0] - inner[1]
    below, above = g + _slack(g) < 0, g - _slack(g) > 0
    on = ~below & ~above
    return {"<": below, ">": above, "<=": ~above, ">=": ~below, "==": on, "!=": ~on}[part.rel_op]


def _slack(g: sp.Expr) -> sp.Expr:
    # It has to stay finite at the time `inf` of a steady state.
    return 2 * _RESOLUTION * sp.Abs(sp.Min(TIME, 1e100) * derivative(g, TIME))
