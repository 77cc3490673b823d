"""The covariance that noise builds up over each interval, in the model as linearised on a path."""

import numpy as np
import sympy as sp

from driftfit.estimate.shooting.grid import Grid
from driftfit.numerics.arrays import Floats, Indices
from driftfit.numerics.lyapunov import noise_covariances
from driftfit.problem.mathematics import TIME, derivative
from driftfit.problem.model import Model
from driftfit.problem.probes import Probes
from driftfit.simulate.failure import SimulationFailure

# J is taken as constant over so many pieces of an interval: more if it jumps or reads time.
_PIECES, _FINE_PIECES = 2, 32


class Propagation:
    def __init__(self, model: Model, grid: Grid, noisy: Indices, scale: Floats) -> None:
        """`scale` has the size of each state."""
        self._grid, self._noisy, self._scale = grid, noisy, scale
        entries = [derivative(rate, s) for rate in model.rates.values() for s in model.states]
        self._entries = np.flatnonzero([entry != 0 for entry in entries])
        self._inner = np.flatnonzero(~grid.first)
        varies = any(
            e.has(sp.Piecewise, sp.floor, sp.ceiling, TIME, *model.discrete_states) for e in entries
        )
        self._pieces = pieces = _FINE_PIECES if varies else _PIECES
        shares = (np.arange(pieces) + 0.5) / pieces - 1
        times = grid.time[self._inner, None] + grid.lengths[self._inner, None] * shares
        places = np.repeat(grid.experiment[self._inner], pieces), times.ravel()
        self.probes = Probes.each([entries[index] for index in self._entries], *places)
        """The entries of the Jacobian J, in the middle of each piece."""

    def covariances(self, probed: Floats, diffusion: Floats) -> Floats:
        """(noisy, nodes, n, n): each noise's part, from the values of `probes` along a path."""
        scale, noisy, inner, n = self._scale, self._noisy, self._inner, len(self._scale)
        jacobians = np.zeros((len(inner), self._pieces, n * n))
        jacobians[:, :, self._entries] = probed.reshape(len(inner), self._pieces, -1)
        parts = np.zeros((len(noisy), len(self._grid), n, n))
        if not np.isfinite(jacobians).all():
            raise SimulationFailure("the Jacobian of the rates is not finite")
        # In each state's own size, so that the units do not pass for stiffness.
        sized = jacobians.reshape(-1, self._pieces, n, n) * scale / scale[:, None]
        with np.errstate(all="ignore"):
            parts[:, inner] = noise_covariances(sized, self._grid.lengths[inner], noisy)
        if not np.abs(parts).max() < 1e100:
            raise SimulationFailure("the noise grows without bound within an interval")
        parts *= (diffusion / scale[noisy])[:, None, None, None] ** 2
        return parts * np.outer(scale, scale)
