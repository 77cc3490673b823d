"""From a first path to an optimum: with soft gaps first, and then with their true weights."""

from dataclasses import replace

import numpy as np

from driftfit.estimate.shooting.gaps import Gaps
from driftfit.estimate.shooting.gauss_newton import Ending, Settings, solve
from driftfit.estimate.shooting.segments import ROUGH, Path, Segments
from driftfit.numerics.arrays import Floats
from driftfit.numerics.steps import Box

_RELAXED_ITERATIONS = 40


def descend(segments: Segments, weights: Floats, path: Path, box: Box) -> Ending:
    """`weights` is (nodes, states), and infinite where the path has to be continuous."""
    iterations = 0
    if (np.isinf(weights) & ~segments.given).any():
        settings = Settings(box, ROUGH, 1e-3, _RELAXED_ITERATIONS)
        near = solve(segments, relaxed(segments, weights, path), path, settings)
        path, iterations = near.path, near.iterations
    gaps = Gaps.weighted(weights, segments.scale(path))
    found = solve(segments, gaps, path, Settings(box, ROUGH, 1e-6))
    return replace(found, iterations=iterations + found.iterations)


def relaxed(segments: Segments, weights: Floats, path: Path) -> Gaps:
    """A gap that has to close costs as much as a like error in a measurement.

    The hidden states then fall in with the data before any error is carried from node to node.
    """
    objective, scale = segments.objective, segments.scale(path)
    rows, measured = objective.problem.measurements, objective.likelihood.measured
    largest = np.zeros(len(objective.problem.observables))
    np.maximum.at(largest, rows.observable, np.abs(measured))
    sizes = np.where(objective.likelihood.transforms.logarithmic, 1.0, largest[rows.observable])
    precision = max(float(np.median(sizes / path.found.residuals.sigma)), 1e-100)
    softened = np.where(np.isinf(weights) & ~segments.given, precision / scale, weights)
    return Gaps.weighted(softened, scale)


def continuity(segments: Segments) -> Floats:
    """The weights of a continuous path."""
    grid = segments.grid
    return np.where(grid.first[:, None] & grid.free, 0.0, np.inf)
