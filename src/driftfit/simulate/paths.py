"""Random paths of dX = f(X) dt + g(X) dZ, with noise of its own on each noisy state.

Z is a Wiener process, or a compound Poisson process with standard normal jumps. The steps are those
of native/paths.cpp. Itô's reading holds.
"""

import ctypes
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import get_args

import numpy as np
import sympy as sp

from driftfit.numerics.arrays import Floats
from driftfit.problem.mathematics import as_number, derivative
from driftfit.simulate.integrator import SimulationFailure
from driftfit.simulate.runtime import address
from driftfit.simulate.simulator import Simulator
from driftfit.simulate.state import Formulas, State
from driftfit.study.analyses import Scheme

Increments = Callable[[Floats, int], Floats]
"""From the steps' lengths and the count of noisy states to dZ (steps, noisy states)."""

_STEPS_AT_ONCE = 100_000


class _Steps(ctypes.Structure):
    _fields_ = (
        *((name, ctypes.c_void_p) for name in ("constants", "z", "noisy", "formulas")),
        *((name, ctypes.c_void_p) for name in ("increments", "ends", "x")),
        *((name, ctypes.c_long) for name in ("n_z", "n_noisy", "n_steps", "scheme", "taken")),
    )


def wiener(random: np.random.Generator) -> Increments:
    return lambda lengths, count: random.normal(0, np.sqrt(lengths)[:, None], (len(lengths), count))


def compound_poisson(random: np.random.Generator, rate: float) -> Increments:
    def increments(lengths: Floats, count: int) -> Floats:
        jumps = random.poisson(rate * lengths[:, None], (len(lengths), count))
        return np.sqrt(jumps) * random.normal(size=jumps.shape)

    return increments


@dataclass(frozen=True)
class Noise:
    diffusion: Mapping[sp.Symbol, sp.Expr]
    """g of each noisy state."""
    step: float
    scheme: Scheme = "euler"


class RandomFlow:
    """Takes the place of a simulator's flow. It gives no derivatives."""

    def __init__(self, simulator: Simulator, noise: Noise, increments: Increments) -> None:
        self.simulator, self.noise, self.increments = simulator, noise, increments
        sizes, layout = noise.diffusion, simulator.layout
        slopes = [derivative(size, state) for state, size in sizes.items()]
        triggers = [as_number(event.trigger) for event in simulator.problem.model.events]
        self._formulas = Formulas(layout, [*sizes.values(), *slopes, *triggers])
        self._noisy = layout.of(sizes)

    def __call__(self, state: State, times: Floats, _: object) -> tuple[Floats, Floats]:
        n = self.simulator.layout.states
        knots = np.append(state.z[-1], times)
        counts = np.ceil(np.diff(knots) / self.noise.step - 1e-9).astype(int)
        marks = np.cumsum(np.append(0, counts))
        x = np.tile(state.z[:n], (len(times), 1))
        for first in range(0, marks[-1], _STEPS_AT_ONCE):
            numbers = np.arange(first, min(first + _STEPS_AT_ONCE, marks[-1])) + 1
            state, path = self._advance(state, np.interp(numbers, marks, knots))
            reached = (marks[1:] > first) & (marks[1:] <= numbers[-1])
            x[reached] = path[marks[1:][reached] - first - 1]
        return x, np.empty((len(times), n, 0))

    def _advance(self, state: State, ends: Floats) -> tuple[State, Floats]:
        flow, events, n = self.simulator.flow, self.simulator.events, self.simulator.layout.states
        assert flow.integrator is not None
        increments = self.increments(np.diff(ends, prepend=state.z[-1]), len(self._noisy))
        path, done = np.empty((len(ends), n)), 0
        while done < len(ends):
            z, constants = state.z.copy(), state.z[flow.dynamic]
            steps = _Steps(
                *map(address, (constants, z, self._noisy)),
                self._formulas.function.address,
                *map(address, (increments[done:], ends[done:], path[done:])),
                *(len(z), len(self._noisy), len(ends) - done),
                get_args(Scheme).index(self.noise.scheme),
            )
            flow.integrator.step(steps)
            if not math.isfinite(z[:n].sum()):
                raise SimulationFailure(
                    f"the random path is not finite at time {z[-1]:.3g}; a shorter step or the "
                    "semi-implicit scheme may help"
                )
            moved = State(z, state.dz)
            state = events.fire(moved, events.triggers(state)) if events else moved
            done += steps.taken
            path[done - 1] = state.z[:n]
        return state, path
