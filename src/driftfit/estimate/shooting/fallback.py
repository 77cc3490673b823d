"""Fall back on single shooting, where the nodes themselves stop a descent.

Linear steps in the nodes cannot follow a decay over many decades. And a gap jumps where an event
passes a node: a descent may stop right there, and may even see the event on both sides of the node.
A path with no inner nodes has neither trouble.
"""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from driftfit.estimate.box import holding, search_box
from driftfit.estimate.outcome import Outcome
from driftfit.estimate.reduced import Reduced
from driftfit.estimate.shooting.gauss_newton import Ending, Settings, solve
from driftfit.estimate.shooting.grid import Grid
from driftfit.estimate.shooting.outcomes import path_of, polish_continuous
from driftfit.estimate.shooting.phases import closed_gaps
from driftfit.estimate.shooting.segments import FINE, ROUGH, Segments
from driftfit.numerics.arrays import Floats
from driftfit.numerics.trust_region import Function, Stopping, minimise
from driftfit.numerics.walls import along_walls
from driftfit.simulate.failure import SimulationFailure

# A gap of this share of its state's size is open.
_OPEN = 1e-3
_STOPPING = Stopping(1e-4, iterations=100)


def from_single_shooting(segments: Segments, reduced: Reduced, point: Floats) -> Ending:
    """Descend from a start's first point with no nodes, and then put the nodes on that path."""
    near = minimise(reduced.function(ROUGH), point[reduced.outer], reduced.box, Stopping(1e-4))
    unset = np.full((len(segments.grid), segments.states), np.nan)
    path = segments.path(reduced.completed(near.point, ROUGH), unset, ROUGH)
    settings = Settings(search_box(segments.objective), ROUGH, 1e-6)
    last = solve(segments, closed_gaps(segments, path), path, settings)
    return replace(last, iterations=near.iterations + last.iterations)


def past_jumps(
    segments: Segments, outcome: Outcome, origins: Sequence[Outcome], hold: int | None
) -> Outcome:
    """The outcome, or a better or sounder one that single shooting reaches from an origin."""
    if not segments.objective.problem.may_jump:
        return outcome
    others = (_by_single_shooting(segments, one, hold) for one in origins if not one.reason)
    best = min(others, key=lambda one: one.objective, default=outcome)
    if best.reason or best is outcome:
        return outcome
    better = best.objective < outcome.objective
    return best if better or _hangs_on_a_node(segments, outcome) else outcome


def _by_single_shooting(segments: Segments, outcome: Outcome, hold: int | None) -> Outcome:
    objective, grid = segments.objective, segments.grid
    nodes = np.reshape(outcome.nodes, (len(grid), segments.states))
    if grid.free.any():
        whole = Segments(
            objective, Grid(grid.experiment[grid.first], grid.time[grid.first], grid.free)
        )
        single = polish_continuous(
            whole, replace(outcome, nodes=nodes[grid.first].ravel().tolist()), hold
        )
        point, first = single.point, np.reshape(single.nodes, (-1, segments.states))
    else:
        function, start = Function(objective.value, objective.quadratic), np.array(outcome.point)
        box = holding(search_box(objective), start, hold)
        found = along_walls(function, minimise(function, start, box, _STOPPING), box, _STOPPING)
        point, first = found.point.tolist(), nodes[grid.first]
    walked = np.full(nodes.shape, np.nan)
    walked[grid.first] = first
    return polish_continuous(
        segments, replace(outcome, point=point, nodes=walked.ravel().tolist()), hold
    )


def _hangs_on_a_node(segments: Segments, outcome: Outcome) -> bool:
    """Whether a gap opens once each node takes the value that arrives there."""
    inner = ~segments.grid.first[:, None]
    with suppress(SimulationFailure):
        path = path_of(segments, outcome)
        moved = segments.path(path.point, path.nodes - inner * path.gaps, FINE)
        return bool((np.abs(inner * moved.gaps) > _OPEN * segments.scale(path)).any())
    return False
