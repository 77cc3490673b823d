"""Perturb a simulation as rounding might, to learn whether its result hangs on rounding.

A difference such as 1 - p can shrink below double precision, and later be due to grow again. Every
simulation loses it, at any tolerance, and stays on an unstable equilibrium. So two simulations may
agree and both be wrong. One whose states are moved by a few hundred units in the last place leaves
that equilibrium, and the disagreement shows the ill-conditioning.
"""

from dataclasses import replace

import numpy as np

from driftfit.numerics.arrays import Floats
from driftfit.simulate.accuracy import Accuracy
from driftfit.simulate.flow import Flow
from driftfit.simulate.parts import carry_in_parts
from driftfit.simulate.state import Passage, State

# Far below full accuracy, so that only an amplification by about 1e9 or more is noticed.
_SHARE = 1e-13
_TIMES_AN_EXPERIMENT = 32
SIDES = (1, -1)
"""Two states that have merged are parted one way on the first side, and the other way next."""


class PerturbedFlow:
    """Carries one experiment, of the length `span`."""

    def __init__(self, flow: Flow, span: float, side: int) -> None:
        self._flow, self._length = flow, span / _TIMES_AN_EXPERIMENT
        self._origin: Floats | None = None
        switched = flow.switched
        # Exact values matter in a state that may rest on a threshold, or whose rate is given.
        exact = {own for switch in switched.jumping for own in switch.formula.free_symbols}
        moved = [
            state not in exact and bool(rate.free_symbols & switched.model.moving_states)
            for state, rate in switched.rates.items()
        ]
        unequal = np.arange(1, len(moved) + 1) * 0.618 % 1 - 0.5
        self._shares = _SHARE * np.array(moved) * (1 + side * unequal)

    def __call__(self, state: State, times: Floats, accuracy: Accuracy) -> Passage:
        # After a restart, BDF stays at first order in a decay that lies below its tolerance.
        explicit = replace(accuracy, brief=True)
        return carry_in_parts(self._carry, self._length, state, times, explicit)

    def _carry(self, state: State, times: Floats, accuracy: Accuracy) -> Passage:
        count = len(self._shares)
        x = state.z[:count]
        if self._origin is None:
            self._origin = x
        # Back towards its start: a state stays within its domain, and one at rest stays exact.
        x = x + self._shares * np.abs(x) * np.sign(self._origin - x)
        return self._flow(state.moved(state.z[-1], x, state.dz[:count]), times, accuracy)
