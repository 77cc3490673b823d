"""Store a path through nodes as a start's outcome, and go on from one."""

import math
from dataclasses import replace

import numpy as np

from driftfit.estimate.box import holding, search_box
from driftfit.estimate.outcome import Outcome
from driftfit.estimate.shooting.gaps import Gaps
from driftfit.estimate.shooting.gauss_newton import Ending, Settings, solve
from driftfit.estimate.shooting.phases import continuity
from driftfit.estimate.shooting.segments import FINE, Path, Segments
from driftfit.numerics.arrays import Floats
from driftfit.numerics.trust_region import Status
from driftfit.simulate.accuracy import Accuracy
from driftfit.simulate.failure import SimulationFailure


def as_outcome(start: int, found: Ending, offset: float = 0.0) -> Outcome:
    """A path with open gaps or unmet constraints has no objective."""
    value, path = math.inf if found.reason else found.value - offset, found.path
    point, nodes = path.point.tolist(), path.nodes.ravel().tolist()
    return Outcome(
        start, found.status, value, point, found.iterations, 0.0, found.reason, None, nodes
    )


def path_of(segments: Segments, outcome: Outcome, accuracy: Accuracy = FINE) -> Path:
    """Simulate the path that an outcome stores."""
    nodes = np.reshape(outcome.nodes, (len(segments.grid), segments.states))
    return segments.path(np.array(outcome.point), nodes, accuracy)


def polish_continuous(segments: Segments, outcome: Outcome, hold: int | None) -> Outcome:
    """`polish_path` with no jumps allowed."""
    return polish_path(segments, continuity(segments), outcome, hold)


def polish_path(segments: Segments, weights: Floats, outcome: Outcome, hold: int | None) -> Outcome:
    """Descend from an outcome at full accuracy, with one parameter held or none."""
    box = holding(search_box(segments.objective), np.array(outcome.point), hold)
    try:
        path = path_of(segments, outcome)
    except SimulationFailure as failure:
        return replace(outcome, status=Status.DIVERGED, objective=math.inf, reason=str(failure))
    settings = Settings(box, FINE, 1e-10 if hold is None else 1e-6, damping=1e-5)
    found = solve(segments, Gaps.weighted(weights, segments.scale(path)), path, settings)
    found = replace(found, iterations=outcome.iterations + found.iterations)
    return as_outcome(outcome.start, found)
