"""Free a fit by shooting that a jump has stopped.

A gap jumps where an event passes a node. A descent may stop right there, and may even see the event
on both sides of the node. A path with no inner nodes has no such jumps.
"""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from driftfit.estimate.box import holding, search_box
from driftfit.estimate.outcome import Outcome
from driftfit.estimate.shooting.grid import Grid
from driftfit.estimate.shooting.segments import FINE, Segments
from driftfit.numerics.trust_region import Function, Stopping, minimise
from driftfit.numerics.walls import along_walls
from driftfit.simulate.failure import SimulationFailure

Polish = Callable[[Segments, Outcome, int | None], Outcome]
"""Descends on these segments from an outcome, with one parameter held or none."""
# A gap of this share of its state's size is open.
_OPEN = 1e-3
_STOPPING = Stopping(1e-4, iterations=100)


def past_jumps(
    segments: Segments,
    outcome: Outcome,
    origins: Sequence[Outcome],
    hold: int | None,
    polish: Polish,
) -> Outcome:
    """The outcome, or a better or sounder one that single shooting reaches from an origin."""
    if not segments.objective.problem.may_jump:
        return outcome
    others = (_by_single_shooting(segments, one, hold, polish) for one in origins if not one.reason)
    best = min(others, key=lambda one: one.objective, default=outcome)
    if best.reason or best is outcome:
        return outcome
    better = best.objective < outcome.objective
    return best if better or _hangs_on_a_node(segments, outcome) else outcome


def _by_single_shooting(
    segments: Segments, outcome: Outcome, hold: int | None, polish: Polish
) -> Outcome:
    objective, grid = segments.objective, segments.grid
    nodes = np.reshape(outcome.nodes, (len(grid), segments.states))
    if grid.free.any():
        whole = Segments(
            objective, Grid(grid.experiment[grid.first], grid.time[grid.first], grid.free)
        )
        single = polish(whole, replace(outcome, nodes=nodes[grid.first].ravel().tolist()), hold)
        point, first = single.point, np.reshape(single.nodes, (-1, segments.states))
    else:
        function, start = Function(objective.value, objective.quadratic), np.array(outcome.point)
        box = holding(search_box(objective), start, hold)
        found = along_walls(function, minimise(function, start, box, _STOPPING), box, _STOPPING)
        point, first = found.point.tolist(), nodes[grid.first]
    walked = np.full(nodes.shape, np.nan)
    walked[grid.first] = first
    return polish(segments, replace(outcome, point=point, nodes=walked.ravel().tolist()), hold)


def _hangs_on_a_node(segments: Segments, outcome: Outcome) -> bool:
    """Whether a gap opens once each node takes the value that arrives there."""
    point, nodes = np.array(outcome.point), np.reshape(outcome.nodes, (-1, segments.states))
    inner = ~segments.grid.first[:, None]
    with suppress(SimulationFailure):
        path = segments.path(point, nodes, FINE)
        moved = segments.path(point, path.nodes - inner * path.gaps, FINE)
        return bool((np.abs(inner * moved.gaps) > _OPEN * segments.scale(path)).any())
    return False
