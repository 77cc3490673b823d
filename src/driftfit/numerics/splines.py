"""The cubic smoothing spline of a series, with the smoothness that is most likely.

It minimises  sum (y - s)^2 / sigma^2 + lambda int s''^2.  In the eigenvectors of the roughness
matrix K, with eigenvalues k, the data are independent with variances 1 + 1 / (lambda k), which
gives lambda by maximum likelihood (Wahba, Ann Stat 13:1378, 1985), and a common sigma if none is
known.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from driftfit.numerics.arrays import Floats

# A longer series is averaged in groups, because the work grows with the cube of its length.
_MOST_POINTS = 600


@dataclass(frozen=True)
class Smooth:
    curve: Any
    """A piecewise polynomial of SciPy, which is constant outside the series."""
    sigma: Floats
    """The noise of each point, as given or as estimated."""


def smoothing_spline(times: Floats, values: Floats, sigma: Floats | None = None) -> Smooth:
    """`times` increase. Fewer than five points say nothing of the noise, and are interpolated."""
    from scipy.interpolate import CubicSpline, PPoly

    known, noise = sigma is not None, np.ones(len(times)) if sigma is None else sigma
    group = np.arange(len(times)) // math.ceil(len(times) / _MOST_POINTS)
    weights = np.bincount(group, noise**-2.0)
    knots, fitted = (np.bincount(group, a / noise**2) / weights for a in (times, values))
    common = 1.0 if known else 0.1 * (float(np.ptp(values)) or float(np.abs(values).max()) or 1.0)
    if len(knots) >= 5:
        fitted, estimated = _smoothed(knots, fitted, np.sqrt(weights), known)
        common = 1.0 if known else max(estimated, 0.1 * common)
    reach = float(np.ptp(knots)) or 1.0
    ends = np.zeros((4, 2))
    ends[3] = fitted[0], fitted[-1]
    inner = CubicSpline(knots, fitted, bc_type="natural").c if len(knots) > 1 else ends[:, :0]
    pieces = np.hstack([ends[:, :1], inner, ends[:, 1:]])
    return Smooth(PPoly(pieces, np.r_[knots[0] - reach, knots, knots[-1] + reach]), common * noise)


def _smoothed(knots: Floats, values: Floats, roots: Floats, known: bool) -> tuple[Floats, float]:
    h, inner = np.diff(knots) / np.ptp(knots), np.arange(len(knots) - 2)
    second = np.zeros((len(inner), len(knots)))
    for shift, entries in enumerate((1 / h[:-1], -1 / h[:-1] - 1 / h[1:], 1 / h[1:])):
        second[inner, inner + shift] = entries
    gram = np.diag((h[:-1] + h[1:]) / 3) + np.diag(h[1:-1] / 6, 1) + np.diag(h[1:-1] / 6, -1)
    half = np.linalg.solve(np.linalg.cholesky(gram), second / roots)
    _, singular, vectors = np.linalg.svd(half, full_matrices=False)
    rough, parts = singular**2, vectors @ (roots * values)
    lambdas = np.geomspace(1e-3 / rough.max(), 1e3 / rough.min(), 120)[:, None]
    removed = lambdas * rough / (1 + lambdas * rough)
    squares = np.maximum((removed * parts**2).sum(axis=1), 1e-300)
    misfit = squares if known else len(parts) * np.log(squares)
    best = int(np.argmin(misfit - np.log(removed).sum(axis=1)))
    fitted = values - (removed[best] * parts) @ vectors / roots
    return fitted, math.sqrt(squares[best] / len(parts))


def cubic_pieces(times: Floats, values: Floats, noise: float) -> Iterator[tuple[float, Floats]]:
    """Each piece's start, and its coefficients in the time since, lowest first.

    A piece is the longest whose least-squares cubic stays within the noise, or else a straight line
    between two neighbours.
    """
    first, allowed = 0, 1.2 * noise + 1e-4 * np.ptp(values)
    while first < len(times) - 1:
        for length in (16, 8, 5, 1):
            since, own = (a[first : first + length + 1] for a in (times - times[first], values))
            degree = 3 if len(own) > 5 else 1
            powers = np.vander(since / since[-1], degree + 1, increasing=True)
            cubic = np.linalg.lstsq(powers, own)[0]
            if np.sum((powers @ cubic - own) ** 2) <= allowed**2 * (len(own) - degree - 1):
                break
        unscaled = cubic / since[-1] ** np.arange(degree + 1)
        yield float(times[first]), np.pad(unscaled, (0, 3 - degree))
        first += len(own) - 1
