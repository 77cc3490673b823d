"""Check steady states for residual, sign, stability and uniqueness."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from driftfit.estimate.objective import TIGHT, Objective
from driftfit.numerics.arrays import Flags, Floats
from driftfit.simulate.accuracy import Accuracy
from driftfit.simulate.failure import SimulationFailure
from driftfit.simulate.manifold import Manifold
from driftfit.simulate.simulator import Hooks, Site
from driftfit.simulate.state import State

_PROBES = 20
_PROBING = Accuracy(1e-7, 1e-10, max_steps=10_000, retries=0)


@dataclass(frozen=True)
class Inspection:
    site: Site
    start: State
    value: Floats
    rate: Floats
    growth: float
    """The rate at which the least stable mode grows. It is negative for a stable state."""
    miss: Floats
    """How far each state is from the nearest root with the start's conserved quantities."""
    rigour: int
    """That of the simulation which has found it."""

    @property
    def slack(self) -> Floats:
        """The differences in each state that are no more than numerical error."""
        size = np.abs(self.value)
        largest = np.maximum(size, np.abs(self.start.z[: len(size)])).max(initial=0.0)
        return 1e-5 * size + 1e-9 * largest + 1e-300

    @property
    def off(self) -> Flags:
        return ~(np.abs(self.miss) <= self.slack)

    @property
    def negative(self) -> Flags:
        """Species that did not start below zero, and end there."""
        model = self.site.finder.model
        species = np.array([state in model.species for state in model.states], dtype=bool)
        return species & (self.start.z[: len(species)] >= 0) & (self.value < -self.slack)


def inspect(objective: Objective, values: Floats) -> list[Inspection]:
    """Each steady state that the objective uses at the parameters' linear `values`."""
    return inspect_along(lambda hooks: objective.course.predict(values, TIGHT, 0, hooks), objective)


def inspect_along(simulate: Callable[[Hooks], object], objective: Objective) -> list[Inspection]:
    """Each steady state of a simulation that takes the objective's hooks."""
    found: dict[int, Inspection] = {}
    rigour = objective.simulator.rigour

    def settled(site: Site, start: State, state: State) -> None:
        manifold = site.finder.manifold
        if manifold.states:
            x, totals = state.z[: manifold.states], state if site.finder.eventful else start
            here = manifold.linearise(
                state.moved(max(state.z[-1], site.finder.late(start)), x, 0.0)
            )
            growth, side = manifold.growth(here.matrix), manifold.newton_side(totals, x, here.rates)
            miss = _solve(here.matrix, side, growth)
            growth = 0.0 if 0 < growth < _neutral(manifold, here.matrix) else growth
            found[site.index] = Inspection(site, start, x, here.rates, growth, miss, rigour)

    simulate(replace(objective.hooks, settled=settled))
    return list(found.values())


def _neutral(manifold: Manifold, matrix: Floats) -> float:
    """The rate at which what is left of a transient can make a neutral mode seem to move."""
    return 1e-9 * float(np.abs(matrix.diagonal()[manifold.kept]).max(initial=0.0))


def _attracts(manifold: Manifold, matrix: Floats) -> bool:
    return manifold.growth(matrix) < -_neutral(manifold, matrix)


def _solve(matrix: Floats, side: Floats, growth: float) -> Floats:
    """The Newton step. Along a whole curve of roots, it is the shortest way to any."""
    if not (np.isfinite(matrix).all() and np.isfinite(side).all()):
        return np.full(len(side), np.nan)
    if growth < 0:
        return np.linalg.solve(matrix, side).astype(float)
    step = np.linalg.lstsq(matrix, side, rcond=1e-10)[0].astype(float)
    # What no step explains is a rate that would go on for ever.
    return step + (side - matrix @ step) / (np.abs(matrix).max() or 1.0)


def other_stable_state(found: Inspection) -> Floats | None:
    """Another attracting root with the same conserved quantities, if scattered starts find one."""
    finder, start, random = found.site.finder, found.start, np.random.default_rng(0)
    manifold, laws = finder.manifold, finder.manifold.laws(start)
    origin = start.z[: manifold.states]
    size = np.maximum(np.abs(found.value), np.abs(origin))
    size = np.maximum(size, 1e-2 * (size.max() or 1.0))
    signed = (origin < 0) | (found.value < 0)
    # A state that rests at zero has no size of its own, and a probe leaves a trace of it.
    slack = found.slack + 1e-12 * size * (found.value == 0) + _PROBING.atol * start.sizes(len(size))
    for _ in range(_PROBES):
        x = size * 10 ** (random.uniform(-3, 3) + random.uniform(-1, 1, len(size)))
        x = _with_totals(np.where(signed & (random.random(len(x)) < 0.5), -x, x), laws, origin)
        try:
            other = finder(start.moved(start.z[-1], x, 0.0), _PROBING.stricter(found.rigour))
        except SimulationFailure:
            continue
        value = other.z[: manifold.states]
        same_totals = np.allclose(laws @ value, laws @ origin, rtol=1e-5, atol=found.slack.max())
        differs = same_totals and (np.abs(value - found.value) > 100 * slack).any()
        if differs and _attracts(manifold, manifold.linearise(other).matrix):
            return value
    return None


def _with_totals(x: Floats, laws: Floats, origin: Floats) -> Floats:
    """x scaled, state by state and keeping signs, until it has the conserved totals of `origin`."""
    for _ in range(50 if len(laws) else 0):
        weighted = laws * np.abs(x)
        factors = np.linalg.lstsq(weighted @ laws.T, laws @ (origin - x))[0] @ laws
        x = x + np.abs(x) * np.clip(factors, -0.9, 0.9)
    return x
