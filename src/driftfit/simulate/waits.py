"""The times that a simulation has to pass before its state can count as steady."""

import sympy as sp

from driftfit.problem.mathematics import TIME
from driftfit.simulate.switches import Switch, SwitchedModel


def awaited_times(switched: SwitchedModel) -> list[sp.Expr]:
    """When each pulse comes, and when at the latest each switch linear in time is crossed."""
    known = {TIME, *switched.model.constants}
    times = list(_crossing_times(switched, known).values())
    for part in dict.fromkeys(p for f in switched.forcings for p in sp.preorder_traversal(f)):
        if (part.is_Add or part.is_Mul) and TIME in part.free_symbols <= known:
            times += _landmarks(part)
    return times


def scheduled_times(switched: SwitchedModel) -> list[sp.Expr]:
    """When each switch is crossed whose time an event sets, as in `time > next_dose`."""
    model = switched.model
    known = {TIME, *model.constants, *model.discrete_states}
    return [
        time
        for switch, time in _crossing_times(switched, known).items()
        if not switch.lattice and switch.formula.free_symbols & model.discrete_states
    ]


def _crossing_times(switched: SwitchedModel, known: set[sp.Symbol]) -> dict[Switch, sp.Expr]:
    """Of the linear switches that read only these symbols; for a periodic one, the latest."""
    positive, times = dict.fromkeys(switched.levels.values(), sp.S.Half), {}
    for switch in filter(switched.is_linear, switched.levels):
        g = switch.formula.xreplace(positive) if switch.lattice else switch.formula
        if g.free_symbols <= known and (pace := g.diff(TIME)) != 0:
            times[switch] = TIME + (1 / abs(pace) if switch.lattice else -g / pace)
    return times


def _landmarks(part: sp.Expr) -> list[sp.Expr]:
    """The times about which a + b time^n or a + b log(time) changes, in a smooth input."""
    a, term = part.as_independent(TIME, as_Add=True)
    b, shape = term.as_independent(TIME, as_Add=False)
    if shape == sp.log(TIME):
        return [sp.exp(-a / b)]
    base, n = shape.as_base_exp()
    if base != TIME or n.has(TIME):
        return []
    return [abs((a if a != 0 else 1) / b) ** (1 / n)]
