"""The augmented system of states and adjoints, derived from the model (equations 5 to 7).

With the integrand L of the functional, the unknowns Y = (y, q) and their adjoints u, and the new
input d = q', the Hamiltonian is H = L + u' (f, d). It is least for d = P' - r u_q, and

    Y' = (f, d),    u' = -dH/dY,    y(0) given,    u_q(0) = 0,    u(T) = 0.
"""

from dataclasses import dataclass
from functools import lru_cache

import sympy as sp

from driftfit.problem.mathematics import TIME, derivative, symbol

TRUST = symbol("<trust>")
"""A factor on the weights of the series that depend on the model's states, for a homotopy."""


@dataclass(frozen=True)
class System:
    unknowns: tuple[sp.Symbol, ...]
    """The model's states, each input in its own place, and then their adjoints."""
    columns: tuple[sp.Symbol, ...]
    """The time, those of `Functional.columns`, r and v of each input, and TRUST."""
    rates: tuple[sp.Expr, ...]


@lru_cache(maxsize=256)
def augmented(
    rates: tuple[tuple[sp.Symbol, sp.Expr], ...],
    inputs: tuple[tuple[sp.Symbol, bool], ...],
    observed: tuple[sp.Expr, ...],
) -> System:
    """`inputs` are the states that are inputs, each with whether it is positive."""
    states, named = [state for state, _ in rates], dict(inputs)
    meanings = {x: sp.exp(x) for x, positive in inputs if positive}
    adjoints = {state: symbol(f"<adjoint of {state}>") for state in states}
    series = [[symbol(f"<{name} {i}>") for name in "wS"] for i in range(len(observed))]
    courses = [[symbol(f"<{name} of {x}>") for name in ("P", "P'")] for x in named]
    weights = [[symbol(f"<{name} of {x}>") for name in "rv"] for x in named]
    slopes = {state: rate.xreplace(meanings) for state, rate in rates if state not in named}
    hamiltonian = sp.Add(*(adjoints[state] * slope for state, slope in slopes.items()))
    for formula, (weight, prior) in zip(observed, series, strict=True):
        trust = TRUST if formula.free_symbols & slopes.keys() else 1
        hamiltonian += trust * weight * (formula.xreplace(meanings) - prior) ** 2 / 2
    for x, (level, slope), (spread, anchor) in zip(named, courses, weights, strict=True):
        hamiltonian += anchor * (x - level) ** 2 / 2
        slopes[x] = slope - spread * adjoints[x]
    columns = (TIME, *(s for pair in (*series, *courses, *weights) for s in pair), TRUST)
    backward = [-derivative(hamiltonian, state) for state in states]
    return System((*states, *adjoints.values()), columns, (*map(slopes.get, states), *backward))
