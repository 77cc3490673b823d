"""From a first path to an optimum: with soft gaps first, and then with their true weights."""

from dataclasses import replace

import numpy as np

from driftfit.estimate.shooting.gaps import Gaps
from driftfit.estimate.shooting.gauss_newton import Ending, Settings, solve
from driftfit.estimate.shooting.segments import ROUGH, Path, Segments
from driftfit.numerics.arrays import Flags, Floats
from driftfit.numerics.steps import Box

_RELAXED_ITERATIONS = 40
# Beside the weight of a soft gap: one that is first relaxed, and one that amounts to continuity.
_STIFF, _RIGID = 3, 1000


def descend(segments: Segments, weights: Floats, path: Path, box: Box) -> Ending:
    """`weights` is (nodes, states), and infinite where the path has to be continuous."""
    iterations = 0
    if _stiff(segments, weights, path).any():
        settings = Settings(box, ROUGH, 1e-3, _RELAXED_ITERATIONS)
        near = solve(segments, relaxed(segments, weights, path), path, settings)
        path, iterations = near.path, near.iterations
    gaps = Gaps.weighted(weights, segments.scale(path))
    found = solve(segments, gaps, path, Settings(box, ROUGH, 1e-6))
    return replace(found, iterations=iterations + found.iterations)


def relaxed(segments: Segments, weights: Floats, path: Path) -> Gaps:
    """A gap that has to close, or nearly so, costs as much as a like error in a measurement.

    The hidden states then fall in with the data before any error is carried from node to node.
    """
    softened = np.where(_stiff(segments, weights, path), soft_weights(segments, path), weights)
    return Gaps.weighted(softened, segments.scale(path))


def soft_weights(segments: Segments, path: Path) -> Floats:
    """(states,)"""
    sizes = segments.objective.likelihood.sizes
    precision = max(float(np.median(sizes / path.found.residuals.sigma)), 1e-100)
    return precision / segments.scale(path)


def closed_where_rigid(segments: Segments, weights: Floats, path: Path) -> Floats:
    """A weight so heavy would magnify the integrator's errors more than it changes the fit."""
    # On a log scale, the data are more precise where a state is small.
    seen = np.abs(path.found.residuals.a[:, len(path.point) :]).max(axis=0)
    return np.where(
        weights > _RIGID * np.maximum(soft_weights(segments, path), seen), np.inf, weights
    )


def _stiff(segments: Segments, weights: Floats, path: Path) -> Flags:
    return (weights > _STIFF * soft_weights(segments, path)) & ~segments.given


def continuity(segments: Segments) -> Floats:
    """The weights of a continuous path."""
    grid = segments.grid
    return np.where(grid.first[:, None] & grid.free, 0.0, np.inf)


def closed_gaps(segments: Segments, path: Path) -> Gaps:
    """The gaps of a continuous path, sized by this one."""
    return Gaps.weighted(continuity(segments), segments.scale(path))
