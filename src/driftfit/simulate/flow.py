"""Carry a state and its derivatives forward in time, on as few sensitivities as will do.

With S0 = dx(t0)/du and P = dc/du for the dynamic constants c,

    dx(t)/du = (dx(t)/dx0) S0 + (dx(t)/dc) P.

AMICI integrates one column for each constant that moves with u. A parameter's column of S0 rides
along as the initial value of a constant that depends on that parameter alone. Failing that, it
gets a column of its own, taken to the constant that nothing reads.
"""

from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from driftfit.numerics.arrays import Floats, Indices
from driftfit.problem.model import Model
from driftfit.simulate.integrator import Accuracy, Columns, Integrator, Restarts, SimulationFailure
from driftfit.simulate.state import Layout, State


@dataclass(frozen=True)
class _Routing:
    constants: np.ndarray
    carriers: Indices
    """The column whose initial value carries each of `carried`."""
    carried: Indices
    own: tuple[Indices, Indices]
    """The carriers and carried that have no constant."""


class Flow:
    def __init__(self, model: Model, layout: Layout, scale: Floats) -> None:
        """`scale` is the smallest size at which each state still matters."""
        self.layout = layout
        self.scale = scale
        self.dynamic = np.append(layout.of(model.dynamic_constants), layout.size - 2)
        """Where the compiled model's constants stand in z."""
        # A sensitivity jumps at an event, and at a switch whose time it moves.
        switching = model.switching_symbols
        self._always_jumps = bool(model.events or switching & {*model.states})
        self._switches = np.array([c in switching for c in model.dynamic_constants] + [False])
        self.always_smooth = not self._always_jumps and not switching & layout.moving
        self.integrator = Integrator(model) if model.states else None

    def __call__(
        self, state: State, times: Floats, accuracy: Accuracy, restarts: Restarts | None = None
    ) -> tuple[Floats, Floats]:
        """The states (times, states) and their derivatives (times, states, columns)."""
        z, dz = state
        n, dynamic = self.layout.states, self.dynamic
        if self.integrator is None or times[-1] == z[-1]:
            return np.tile(z[:n], (len(times), 1)), np.tile(dz[:n], (len(times), 1, 1))
        constants, atol = z[dynamic], accuracy.atol * self.scale
        if not (np.isfinite(constants).all() and np.isfinite(z[:n]).all()):
            raise SimulationFailure("an initial value or a parameter is not finite")
        columns, mix = self._columns(dz[dynamic], dz[:n]) if dz.size else (None, dz[:0])
        for retry in reversed(range(accuracy.retries + 1)):
            try:
                x, sx = self.integrator.integrate(
                    constants, z[:n], restarts or z[-1], times, accuracy, atol, columns
                )
                break
            except SimulationFailure:
                if not retry:
                    raise
                accuracy, atol = replace(accuracy, rtol=min(10 * accuracy.rtol, 1e-4)), 1000 * atol
        return x, sx.transpose(0, 2, 1) @ mix

    def _columns(self, slopes: Floats, initial: Floats) -> tuple[Columns | None, Floats]:
        """What to integrate, and the matrix that mixes the results into derivatives."""
        routing = _route((slopes != 0).tobytes(), initial.any(axis=0).tobytes())
        mix = slopes[routing.constants]
        if not len(mix):
            return None, mix
        start = np.zeros((len(mix), len(initial)))
        if len(routing.carried):
            mix[routing.own] = 1.0
            carrying = mix[routing.carriers, routing.carried]
            start[routing.carriers] = (initial[:, routing.carried] / carrying).T
        smooth = not (self._always_jumps or self._switches[routing.constants].any())
        return Columns(routing.constants, np.abs(mix).max(axis=1), start, smooth), mix


@lru_cache(maxsize=4096)
def _route(pattern: bytes, moves_start: bytes) -> _Routing:
    depends = np.frombuffer(pattern, dtype=bool).reshape(-1, len(moves_start))
    constants = np.flatnonzero(depends.any(axis=1)).tolist()
    moving = len(constants)
    alone = {int(depends[c].argmax()): i for i, c in enumerate(constants) if depends[c].sum() == 1}
    carried = np.flatnonzero(np.frombuffer(moves_start, dtype=bool))
    for parameter in carried.tolist():
        if parameter not in alone:
            alone[parameter] = len(constants)
            constants.append(len(depends) - 1)
    carriers = np.array([alone[parameter] for parameter in carried.tolist()], dtype=np.intp)
    own = carriers >= moving
    return _Routing(np.array(constants, np.intc), carriers, carried, (carriers[own], carried[own]))
