"""The covariance that noise builds up over each interval, in the model as linearised on a path.

The Jacobian J is taken as constant over each of some pieces of an interval. Whether those are
enough shows in two ways: more pieces give the same covariance, and the pieces carry a change from
node to node as the path's own sensitivities do.
"""

import math

import numpy as np
import sympy as sp

from driftfit.estimate.shooting.grid import Grid
from driftfit.estimate.shooting.segments import Path, Segments
from driftfit.numerics.arrays import Floats, Indices
from driftfit.numerics.lyapunov import noise_propagation
from driftfit.problem.mathematics import TIME, derivative
from driftfit.problem.model import Model
from driftfit.problem.probes import Probes
from driftfit.simulate.failure import SimulationFailure

# The counts of pieces to choose from. They share no factor, so no period fits two of them.
_PIECES = (2, 31, 257, 2049)
# The most entries of J along a whole path, and the error in a jump's size that needs no more.
_AFFORDABLE, _GOOD_ENOUGH = 1e6, 0.02


class Propagation:
    def __init__(
        self, model: Model, grid: Grid, noisy: Indices, scale: Floats, pieces: int | None = None
    ) -> None:
        """`scale` has the size of each state. By default the pieces suit the model's form."""
        self._model, self._grid, self._noisy, self._scale = model, grid, noisy, scale
        entries = [derivative(rate, s) for rate in model.rates.values() for s in model.states]
        self._entries = np.flatnonzero([entry != 0 for entry in entries])
        self._inner = np.flatnonzero(~grid.first)
        varying = sp.Piecewise, sp.floor, sp.ceiling, TIME, *model.discrete_states
        self.pieces = pieces or _PIECES[any(entry.has(*varying) for entry in entries)]
        shares = (np.arange(self.pieces) + 0.5) / self.pieces - 1
        times = grid.time[self._inner, None] + grid.lengths[self._inner, None] * shares
        places = np.repeat(grid.experiment[self._inner], self.pieces), times.ravel()
        self.probes = Probes.each([entries[index] for index in self._entries], *places)
        """The entries of J, in the middle of each piece."""

    def covariances(self, probed: Floats, diffusion: Floats) -> Floats:
        """(noisy, nodes, n, n): each noise's part, from the values of `probes` along a path."""
        scale, noisy = self._scale, self._noisy
        parts = np.zeros((len(noisy), len(self._grid), len(scale), len(scale)))
        parts[:, self._inner] = self._propagated(probed)[0]
        parts *= (diffusion / scale[noisy])[:, None, None, None] ** 2
        return parts * np.outer(scale, scale)

    def probed(self, segments: Segments, path: Path) -> Floats:
        return segments.trace(path, self.probes).value if len(self.probes) else np.empty(0)

    def error(self, segments: Segments, path: Path) -> float:
        """The typical share by which these pieces miss the standard deviation of a jump."""
        finer = self._finer() or self
        (own, carry), (better, _) = (p._propagated(p.probed(segments, path)) for p in (self, finer))
        true_carry = path.arriving[self._inner, :, len(path.point) :]
        true_carry = true_carry * self._scale / self._scale[:, None]
        places = np.arange(len(self._noisy)), slice(None), self._noisy, self._noisy

        def variances(parts: Floats, onwards: Floats) -> Floats:
            """Of a jump, and of two in a row."""
            twice = parts + onwards @ parts @ onwards.swapaxes(1, 2)
            return np.array([parts[places], twice[places]])

        with np.errstate(all="ignore"):
            errors = np.log(variances(own, carry) / variances(better, true_carry)) / 2
        return float(np.abs(np.nan_to_num(errors)).mean(axis=2).max())

    def refined(self, segments: Segments, path: Path) -> "Propagation":
        """With as many pieces as the path needs, where more are affordable and help."""
        best, least = self, math.inf
        tried: Propagation | None = self
        while tried and least > _GOOD_ENOUGH:
            if (error := tried.error(segments, path)) < least - _GOOD_ENOUGH / 2:
                best, least = tried, error
            tried = tried._finer()
        return best

    def _finer(self) -> "Propagation | None":
        most = _AFFORDABLE / len(self._inner) / len(self._scale) ** 2
        more = (count for count in _PIECES if self.pieces < count <= most)
        parts = self._model, self._grid, self._noisy, self._scale
        return next((Propagation(*parts, count) for count in more), None)

    def _propagated(self, probed: Floats) -> tuple[Floats, Floats]:
        """In each state's own size, so that the units do not pass for stiffness."""
        scale, inner, n = self._scale, self._inner, len(self._scale)
        jacobians = np.zeros((len(inner), self.pieces, n * n))
        jacobians[:, :, self._entries] = probed.reshape(len(inner), self.pieces, -1)
        if not np.isfinite(jacobians).all():
            raise SimulationFailure("the Jacobian of the rates is not finite")
        sized = jacobians.reshape(-1, self.pieces, n, n) * scale / scale[:, None]
        with np.errstate(all="ignore"):
            parts, carry = noise_propagation(sized, self._grid.lengths[inner], self._noisy)
        if not np.abs(parts).max() < 1e100:
            raise SimulationFailure("the noise grows without bound within an interval")
        return parts, carry
