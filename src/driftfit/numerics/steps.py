"""The step that minimises  m(s) = g's + s'Hs / 2  over |s / unit| <= radius, inside a box.

The step in the ball is exact, from the eigenvalues of H (Moré and Sorensen, SIAM J Sci Stat Comput
4:553, 1983). Where it leaves the box, the first variable to meet its bound is held there, and the
rest are solved for again.
"""

import math
from contextlib import suppress
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.linalg import cho_factor, cho_solve

from driftfit.numerics.arrays import Floats

# Beside a curvature so many times as large, an eigenvalue is lost in rounding.
_GRADED = 1e13


class Quadratic(NamedTuple):
    value: float
    gradient: Floats
    curvature: Floats
    """Positive semidefinite."""

    def decrease(self, step: Floats) -> float:
        return float(-step @ (self.gradient + self.curvature @ step / 2))


@dataclass(frozen=True)
class Box:
    lower: Floats
    upper: Floats
    unit: Floats
    """The size of a large step in each variable."""


def step_in_box(model: Quadratic, point: Floats, box: Box, radius: float) -> tuple[Floats, float]:
    """The trial point, and the decrease that the model promises there."""
    g = model.gradient * box.unit
    h = model.curvature * np.outer(box.unit, box.unit)
    below, above = (box.lower - point) / box.unit, (box.upper - point) / box.unit
    free = ~(((below >= 0) & (g >= 0)) | ((above <= 0) & (g <= 0)))
    step = np.zeros(len(point))
    while free.any() and (room := radius**2 - step[~free] @ step[~free]) > 0:
        inner = h[free]
        pull = g[free] + inner[:, ~free] @ step[~free]
        move = step_in_ball(pull, inner[:, free], math.sqrt(room)) - step[free]
        gaps = np.where(move > 0, above[free], below[free]) - step[free]
        with np.errstate(all="ignore"):
            shares = np.where(move != 0, gaps / move, np.inf)
        first = int(shares.argmin())
        step[free] += min(shares[first], 1.0) * move
        if shares[first] >= 1:
            break
        held = np.flatnonzero(free)[first]
        step[held], free[held] = (above if move[first] > 0 else below)[held], False
    trial = np.clip(point + step * box.unit, box.lower, box.upper)
    trial = np.where(step == below, box.lower, np.where(step == above, box.upper, trial))
    return trial, model.decrease(trial - point)


def step_in_ball(gradient: Floats, curvature: Floats, radius: float) -> Floats:
    """The s that minimises g's + s'Hs / 2 with |s| <= radius."""
    size = max(np.abs(curvature).max(), np.abs(gradient).max() / radius)
    if not size > 0:
        return np.zeros(len(gradient))
    diagonal = curvature.diagonal()
    if diagonal.max() > _GRADED * max(diagonal.min(), 1.0):
        with suppress(np.linalg.LinAlgError):
            return _graded_step(gradient, curvature, radius)
    eigenvalues, vectors = np.linalg.eigh(curvature / size)
    eigenvalues = np.maximum(eigenvalues, 0.0)
    g = vectors.T @ (gradient / size)
    # From below, Newton's method on 1 / |s(shift)| rises to the root without passing it.
    shift = max(float((np.abs(g) / radius - eigenvalues).max()), 1e-15)
    for _ in range(50):
        step = g / (eigenvalues + shift)
        length = math.sqrt(step @ step)
        if length <= 1.001 * radius:
            break
        shift += (length / radius - 1) * length**2 / (step @ (step / (eigenvalues + shift)))
    return -vectors @ step


def _graded_step(gradient: Floats, curvature: Floats, radius: float) -> Floats:
    """The same by Cholesky factors, which keep a small curvature beside a huge one."""
    floor, shift = 1e-13 * curvature.diagonal() + 1e-15, 0.0
    for _ in range(50):
        factor = cho_factor(curvature + np.diag(floor + shift), check_finite=False)
        step = cho_solve(factor, gradient, check_finite=False)
        length = math.sqrt(step @ step)
        if length <= 1.001 * radius:
            break
        along = step @ cho_solve(factor, step, check_finite=False)
        shift += (length / radius - 1) * length**2 / along
    return -step
