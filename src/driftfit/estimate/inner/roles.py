"""Find the parameters that enter the likelihood only as a scale s, an offset b or a sigma t:

    simulation = s F + b,    sigma = t G    or, where the noise is scaled too,    sigma = s t G,

with F and G free of them. A parameter is inner if it has one such role, of one kind, in every row
that uses it, and has no prior and no part in the model or in a condition.
"""

from collections import defaultdict
from dataclasses import dataclass

import numpy as np
import sympy as sp

from driftfit.numerics.arrays import Flags, Indices
from driftfit.problem.definition import Observable, Problem

NONE = -1


@dataclass(frozen=True)
class Roles:
    inner: Flags
    """(parameters,)"""
    scale: Indices
    """(rows,): the inner parameter in that role, or NONE."""
    sigma: Indices
    offset: Indices
    """(rows,): the parameter in that role, inner or not, or NONE."""
    scaled_noise: Flags


@dataclass(frozen=True)
class _Form:
    """The roles in some rows, each with the kind of problem that solving for it would be."""

    rows: Indices
    used: set[int]
    roles: dict[str, tuple[int, str | None]]


def find_roles(problem: Problem, searched: int | None = None) -> Roles:
    index = {p.symbol: i for i, p in enumerate(problem.parameters)}
    changes = (c for e in problem.experiments for p in e.periods for c in p.changes)
    busy = problem.model.dynamic_symbols.union(*(v.free_symbols for s, v in changes if s != v))
    if any(one.variational for one in problem.inputs):
        # The input's course follows from the observables, with their scales and offsets.
        rows = range(len(problem.measurements))
        busy = busy.union(*(problem.formula_of(row).free_symbols for row in rows))
    idle = {i: p.symbol for i, p in enumerate(problem.parameters) if p.symbol not in busy}
    forms = _forms(problem, index, set(idle.values()))
    kinds: dict[int, set[str | None]] = defaultdict(set)
    for form in forms:
        assigned = dict(form.roles.values())
        for parameter in form.used:
            kinds[parameter].add(assigned.get(parameter))
    inner = np.zeros(len(index) + 1, dtype=bool)
    for position in idle:
        p, kind = problem.parameters[position], next(iter(kinds[position]), None)
        free = p.prior is None and p.lower < p.upper and position != searched
        signed = kind in ("offset", "linear") or p.lower >= 0
        inner[position] = free and signed and len(kinds[position]) == 1 and kind is not None
    count = len(problem.measurements)
    by_row = {role: np.full(count, NONE) for role in ("scale", "sigma", "offset")}
    scaled_noise = np.zeros(count, dtype=bool)
    for form in forms:
        for role, (parameter, kind) in form.roles.items():
            if inner[parameter] or role == "offset":
                by_row[role][form.rows] = parameter
            scaled_noise[form.rows] |= kind == "scaled noise" and inner[parameter]
    return Roles(inner[:-1], **by_row, scaled_noise=scaled_noise)


def _forms(problem: Problem, index: dict[sp.Symbol, int], idle: set[sp.Symbol]) -> list[_Form]:
    rows, forms = problem.measurements, []
    for position, observable in enumerate(problem.observables):
        members = np.flatnonzero(rows.observable == position)
        # Which number a row gives makes no difference, only which parameters it names.
        named = np.minimum(rows.overrides[members, : len(observable.placeholders)], len(index))
        patterns, which = np.unique(named, axis=0, return_inverse=True)
        for number, pattern in enumerate(patterns):
            given = {
                placeholder: problem.parameters[parameter].symbol
                for placeholder, parameter in zip(observable.placeholders, pattern, strict=True)
                if parameter < len(index)
            }
            formula, sigma = observable.formula.xreplace(given), observable.sigma.xreplace(given)
            roles = _roles(observable, formula, sigma, idle, index)
            used = {index[s] for s in formula.free_symbols | sigma.free_symbols if s in index}
            forms.append(_Form(members[which.ravel() == number], used, roles))
    return forms


def _roles(
    observable: Observable,
    formula: sp.Expr,
    sigma: sp.Expr,
    idle: set[sp.Symbol],
    index: dict[sp.Symbol, int],
) -> dict[str, tuple[int, str | None]]:
    roles: dict[str, tuple[int, str | None]] = {}
    normal, linear = observable.noise == "normal", observable.transform == "lin"
    sigma = sp.factor_terms(sigma)
    for factor in _lone(sigma, sp.Mul, idle - formula.free_symbols)[:1]:
        roles["sigma"] = index[factor], observable.noise
    if not normal:
        return roles
    offsets = _lone(formula, sp.Add, idle - sigma.free_symbols)[:1] if linear else []
    for offset in offsets:
        roles["offset"] = index[offset], "offset"
    for scale in _lone(sp.factor_terms(formula - sum(offsets)), sp.Mul, idle)[:1]:
        if not sigma.has(scale):
            roles["scale"] = index[scale], "linear" if linear else "logarithmic"
        elif linear and not offsets and _lone(sigma, sp.Mul, {scale}):
            roles["scale"] = index[scale], "scaled noise"
    return roles


def _lone(expression: sp.Expr, operation: type, among: set[sp.Symbol]) -> list[sp.Symbol]:
    """Those of `among` that are a whole term or factor of the expression, and in no other."""
    parts = operation.make_args(expression)  # type: ignore[attr-defined]
    return [s for s in parts if s in among and sum(part.has(s) for part in parts) == 1]
