"""A trust-region method within bounds.

Each step minimises the model  m(s) = g's + s'Hs / 2  over |s / unit| <= radius inside the box.
H is any positive semidefinite stand-in for the Hessian. The step in the ball is exact, from the
eigenvalues of H (Moré and Sorensen, SIAM J Sci Stat Comput 4:553, 1983). Where it leaves the
box, the first variable to meet its bound is held there, and the rest are solved for again.

A trial point costs only its value. Derivatives are asked for once it is accepted.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from enum import StrEnum
from typing import NamedTuple

import numpy as np

from driftfit.numerics.arrays import Floats


class Quadratic(NamedTuple):
    value: float
    gradient: Floats
    curvature: Floats


class Status(StrEnum):
    CONVERGED = "converged"
    STALLED = "stalled"
    ITERATION_LIMIT = "iteration_limit"
    FAILED = "failed"


@dataclass(frozen=True)
class Box:
    lower: Floats
    upper: Floats
    unit: Floats
    """The size of a large step in each variable."""


@dataclass(frozen=True)
class Stopping:
    decrease: float = 1e-6
    """Converged once neither the model nor the function falls by more than this."""
    iterations: int = 1000


@dataclass(frozen=True)
class Minimum:
    point: Floats
    value: float
    status: Status
    iterations: int


def minimise(
    value: Callable[[Floats], float],
    quadratic: Callable[[Floats], Quadratic | None],
    start: Floats,
    box: Box,
    stopping: Stopping,
) -> Minimum:
    """`value` is infinite, and `quadratic` None, where the function is not defined."""
    point, best, model = start, value(start), quadratic(start)
    if model is None or not math.isfinite(best):
        return Minimum(start, math.inf, Status.FAILED, 0)
    radius = 1.0
    for iteration in range(stopping.iterations):
        trial, promised = step_in_box(model, point, box, radius)
        length = float(np.linalg.norm((trial - point) / box.unit))
        if promised < stopping.decrease:
            # In a ball that has shrunk, a small promise says little about the optimum.
            wide = promised if radius > 0.1 else step_in_box(model, point, box, 0.1)[1]
            if wide < stopping.decrease or radius < 1e-8:
                status = Status.CONVERGED if wide < 1e-2 else Status.STALLED
                return Minimum(point, best, status, iteration)
        reached = value(trial)
        ratio = (best - reached) / promised if promised > 0 else -1.0
        if ratio > 1e-4 and (accepted := quadratic(trial)) is not None:
            point, best, model = trial, reached, accepted
        else:
            ratio = -1.0
        if ratio < 0.25:
            radius = length / 4
        elif ratio > 0.75:
            radius = max(radius, 2 * length)
    return Minimum(point, best, Status.ITERATION_LIMIT, stopping.iterations)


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
    return trial, float(-step @ (g + h @ step / 2))


def step_in_ball(gradient: Floats, curvature: Floats, radius: float) -> Floats:
    """The s that minimises g's + s'Hs / 2 with |s| <= radius."""
    size = max(np.abs(curvature).max(), np.abs(gradient).max() / radius)
    if not size > 0:
        return np.zeros(len(gradient))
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
