"""Two-point boundary value problems Y' = F(t, Y), by Hermite-Simpson collocation on a given mesh.

Over an interval of length h, with the midpoint Ym = (Y0 + Y1) / 2 + h (F0 - F1) / 8,

    Y1 - Y0 - h (F0 + 4 Fm + F1) / 6 = 0.

It is of fourth order, and stable for modes that grow as for those that decay. Half of Y is given at
the start and half at the end, so Newton's matrix is banded. Its factors also give the derivatives
of Y to any parameter, by the implicit function theorem. SciPy's solve_bvp has the same scheme, but
moves its mesh and keeps its factors to itself.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.linalg.lapack import dgbtrf, dgbtrs

from driftfit.numerics.arrays import Floats, Indices

Field = Callable[[Floats, bool], tuple[Floats, Floats]]
"""From Y at the mesh's points, or at its midpoints, to F and its derivatives to (Y, parameters)."""

_ITERATIONS = 25
_LEAST_SHARE = 0.02
_KICKS_AT_ONCE = 200


@dataclass(frozen=True)
class Solved:
    values: Floats
    """(points, d)"""
    rates: Floats
    d_rates: Floats
    forcing: Floats
    """The derivatives of the collocation equations to the parameters."""
    solve: Callable[[Floats], Floats]
    """Newton's matrix, inverted."""


class Collocation:
    def __init__(self, mesh: Floats, first: Indices, last: Indices) -> None:
        """The components `first` are given at the start, and `last` are zero at the end."""
        self.mesh, self.first, self.last = mesh, first, last
        self.size = d = len(first) + len(last)
        self.units = np.ones(d)
        """About how large each component is, so that pivoting does not depend on the units."""
        self._h = np.diff(mesh)[:, None]
        self._band = d + max(len(first), len(last)) - 1
        blocks = d * np.arange(len(self._h))[:, None, None]
        rows, columns = np.broadcast_arrays(
            len(first) + blocks + np.arange(d)[:, None], blocks + np.arange(2 * d)
        )
        end = d * len(self._h)
        rows = np.r_[np.arange(len(first)), rows.ravel(), len(first) + end + np.arange(len(last))]
        columns = np.r_[first, columns.ravel(), end + last]
        self._places = 2 * self._band + rows - columns, columns

    def solve(self, field: Field, guess: Floats, start: Floats, tolerance: float) -> Solved | None:
        """By Newton's method, damped until each step is shorter than the last. None if it fails."""
        values, here = guess, self._equations(field, guess, start)
        share = 1.0
        for _ in range(_ITERATIONS):
            residuals, solved = here
            if not np.isfinite(step := solved.solve(-residuals).reshape(values.shape)).all():
                return None
            scale = np.maximum(np.abs(values), np.abs(values + step)).max(axis=0)
            scale = np.maximum(scale, 1e-9 * (scale / self.units).max() * self.units + 1e-300)
            if (length := _size(step / scale)) < tolerance:
                return (
                    solved
                    if length < tolerance**2
                    else self._equations(field, values + step, start)[1]
                )
            share = min(1.0, 2 * share)
            while True:
                here = self._equations(field, values + share * step, start)
                following = solved.solve(here[0]).reshape(values.shape)
                if _size(following / scale) <= (1 - share / 4) * length:
                    break
                if (share := share / 3) < _LEAST_SHARE:
                    return None
            values = values + share * step
        return None

    def slopes(self, solved: Solved, d_start: Floats) -> Floats:
        """dY/dp (points, d, parameters), given the derivatives of the start values."""
        ends = np.zeros((len(self.last), d_start.shape[1]))
        side = np.vstack([d_start, -solved.forcing, ends])
        return solved.solve(side).reshape(len(self.mesh), self.size, -1)

    def responses(self, solved: Solved, kicked: int) -> Floats:
        """(intervals, d): how far Y moves in each interval, if `kicked` jumps by 1 in that one."""
        count, parts = len(self._h), []
        for own in np.array_split(np.arange(count), 1 + count // _KICKS_AT_ONCE):
            side, columns = np.zeros(((count + 1) * self.size, len(own))), np.arange(len(own))
            side[len(self.first) + self.size * own + kicked, columns] = 1.0
            moved = solved.solve(side).reshape(count + 1, self.size, -1)
            parts.append((moved[own, :, columns] + moved[own + 1, :, columns]) / 2)
        return np.vstack(parts)

    def interpolate(self, values: Floats, rates: Floats, times: Floats) -> Floats:
        """The collocation polynomials, for arrays whose first axis is the mesh."""
        at = np.clip(np.searchsorted(self.mesh, times, side="right") - 1, 0, len(self._h) - 1)
        h = self._h[at, 0].reshape(-1, *[1] * (values.ndim - 1))
        u = (times - self.mesh[at]).reshape(h.shape) / h
        rise = values[at + 1] - values[at]
        bend = (1 - u) * (h * rates[at] - rise) - u * (h * rates[at + 1] - rise)
        return values[at] + u * rise + u * (1 - u) * bend

    def _equations(self, field: Field, values: Floats, start: Floats) -> tuple[Floats, Solved]:
        d, h = self.size, self._h
        f, df = field(values, False)
        fm, dfm = field((values[:-1] + values[1:]) / 2 + h * (f[:-1] - f[1:]) / 8, True)
        inner = np.diff(values, axis=0) - h * (f[:-1] + 4 * fm + f[1:]) / 6
        residuals = np.r_[values[0, self.first] - start, inner.ravel(), values[-1, self.last]]
        h, middle = h[:, :, None], dfm[:, :, :d]
        before = -h / 6 * (df[:-1] + h / 2 * middle @ df[:-1])
        after = -h / 6 * (df[1:] - h / 2 * middle @ df[1:])
        forcing = (before + after - 2 * h / 3 * dfm)[:, :, d:]
        blocks = [
            part[:, :, :d] - h / 3 * middle + sign * np.eye(d)
            for sign, part in ((-1, before), (1, after))
        ]
        band = np.zeros((3 * self._band + 1, values.size), order="F")
        entries = (np.concatenate(blocks, axis=2) / self.units[:, None]).ravel()
        first, last = 1 / self.units[self.first], 1 / self.units[self.last]
        band[self._places] = np.r_[first, entries, last]
        weights = np.r_[first, np.tile(1 / self.units, len(h)), last]
        factors, pivots, _ = dgbtrf(band, self._band, self._band, overwrite_ab=True)

        def solve(side: Floats) -> Floats:
            side = (weights * side.T).T
            return np.asarray(dgbtrs(factors, self._band, self._band, side, pivots)[0])

        return residuals, Solved(values, f, df, forcing.reshape(inner.size, df.shape[2] - d), solve)


def _size(scaled: Floats) -> float:
    return float(np.sqrt(np.mean(scaled**2)))
