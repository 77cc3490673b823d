"""The objective J(u, X) and the constraints f(u, X) = 0, with the steady states X as variables.

X holds each site's kept states, one site after another. The other states follow from the
conservation laws, so df/dX is regular at an isolated steady state.
"""

from dataclasses import dataclass

import numpy as np

from driftfit.estimate.reduced import Reduced
from driftfit.numerics.arrays import Floats
from driftfit.numerics.steps import Quadratic
from driftfit.simulate.accuracy import Accuracy
from driftfit.simulate.failure import SimulationFailure
from driftfit.simulate.simulator import Hooks, Site
from driftfit.simulate.state import State


@dataclass(frozen=True)
class Local:
    """All derivatives are to (u, X)."""

    objective: Quadratic
    rates: Floats
    d_rates: Floats


class Lifted:
    def __init__(self, reduced: Reduced, accuracy: Accuracy) -> None:
        self.reduced, self.accuracy = reduced, accuracy
        self.parameters = len(reduced.outer)
        sizes = [len(site.finder.manifold.kept) for site in reduced.objective.course.sites]
        ends = np.cumsum(sizes, dtype=int)
        self.blocks = [slice(end - size, end) for size, end in zip(sizes, ends, strict=True)]
        """Each site's part of X."""
        self.states = sum(sizes)

    def __call__(self, point: Floats) -> Local | None:
        """None where the point cannot be simulated."""
        states, width = point[self.parameters :], len(self.reduced.objective.lower) + self.states
        own = np.eye(self.states, width, width - self.states)
        rates, d_rates = np.empty(self.states), np.empty((self.states, width))

        def settle(site: Site, start: State) -> State:
            block, manifold = self.blocks[site.index], site.finder.manifold
            state = manifold.place(start, site.finder.late(start), states[block], own[block])
            if len(manifold.kept):
                here = manifold.linearise(state)
                slopes = here.matrix @ state.dz[: manifold.states]
                slopes += here.df_dc @ state.dz[manifold.flow.dynamic]
                rates[block], d_rates[block] = here.rates[manifold.kept], slopes[manifold.kept]
            return state

        model = self.reduced.quadratic(point, self.accuracy, Hooks(settle=settle))
        if model is None or not (np.isfinite(rates).all() and np.isfinite(d_rates).all()):
            return None
        return Local(model, rates, d_rates[:, self.reduced.columns(point)])

    def ends_of_retraction(self, parameters: Floats) -> tuple[Floats, Floats] | None:
        """X as the sites are entered, which is off the manifold, and X as they settle."""
        entered, settled = np.empty((2, self.states))

        def settle(site: Site, start: State) -> State:
            state, kept = site.finder(start, self.accuracy), site.finder.manifold.kept
            entered[self.blocks[site.index]] = start.z[kept]
            settled[self.blocks[site.index]] = state.z[kept]
            return state

        try:
            self.reduced.evaluate(parameters, self.accuracy, hooks=Hooks(settle=settle))
        except SimulationFailure:
            return None
        return entered, settled


def state_sizes(ends: tuple[Floats, Floats]) -> Floats:
    """From `ends_of_retraction`. A state that is zero but for rounding takes the largest."""
    sizes = np.abs(ends).max(axis=0)
    largest = sizes.max(initial=0.0) or 1.0
    return np.where(sizes > 1e-12 * largest, sizes, largest)
