"""A beginning with parameters of its own in each interval (Sommer, section 5.5.5).

Interval k runs on p + o_k, under the linear constraints o_k = 0. First each o_k is fitted to its
own interval. Gauss-Newton steps of the lifted problem then draw them together: the constraints are
eliminated by taking B_k o_k off the right-hand side, and a share t of a step leaves (1 - t) o_k.
"""

from dataclasses import replace

import numpy as np

from driftfit.estimate.shooting.gaps import Gaps
from driftfit.estimate.shooting.linearisation import Linearisation
from driftfit.estimate.shooting.segments import ROUGH, Path, Segments
from driftfit.numerics.arrays import Floats
from driftfit.numerics.steps import Box
from driftfit.simulate.failure import SimulationFailure
from driftfit.simulate.state import State

_LOCAL_ROUNDS = 4
_SHARES = (0.25, 0.4, 0.6, 1.0)
_DAMPING = 1e-3


def lifted(segments: Segments, gaps: Gaps, path: Path, box: Box) -> Path:
    """The path once the parameters are one again, or the given one if that fails."""
    offsets, scale, given = np.zeros((len(path.nodes), len(path.point))), segments.scale(path), path
    try:
        for _ in range(_LOCAL_ROUNDS):
            offsets += _local_steps(Linearisation(segments, path, gaps, box, scale))
            offsets = np.clip(path.point + offsets, box.lower, box.upper) - path.point
            path = _local_path(segments, path.point, path.nodes, offsets)
        # The median interval's parameters, so that the damping pulls towards those.
        centre = np.median(offsets, axis=0)
        path, offsets = replace(path, point=path.point + centre), offsets - centre
        for share in _SHARES:
            here = Linearisation(segments, path, gaps, box, scale)
            n, chain = segments.states, here.chain
            rows = -np.einsum("ip,ip->i", chain.rows.matrix[:, n:-1], offsets[chain.rows.node])
            arrivals = np.einsum(
                "kip,kp->ki", chain.arrivals[:, :, n:-1], _of_before(segments, offsets)
            )
            none = np.zeros(len(here.limit_sizes), dtype=np.intp)
            step = here.step(_DAMPING, none, (rows, arrivals, np.zeros(len(none))))
            point = np.clip(path.point + share * step.parameters, box.lower, box.upper)
            offsets = (1 - share) * offsets
            path = _local_path(segments, point, path.nodes + share * step.nodes, offsets)
    except SimulationFailure:
        return given
    return path


def _of_before(segments: Segments, offsets: Floats) -> Floats:
    """The offsets of the interval that arrives at each node."""
    return np.where(segments.grid.first[:, None], 0.0, np.roll(offsets, 1, axis=0))


def _local_steps(here: Linearisation) -> Floats:
    """A damped step of each interval's own parameters, for its residuals and its last gap."""
    segments, chain, unit = here.segments, here.chain, here.box.unit
    n, count = segments.states, len(chain.price)
    slopes = np.moveaxis(-chain.arrivals[:, :, n:-1], 2, 0)
    gaps = np.stack(
        [*map(here.gaps.residuals, slopes), here.gaps.residuals(here.path.gaps)], axis=2
    )
    gaps = np.roll(gaps * ~segments.grid.first[:, None, None], -1, axis=0)
    # Only what moves the states is local. A scale or an offset of an observable stays one.
    local = gaps[:, :, :-1].any(axis=(0, 1)) & (here.box.lower < here.box.upper)
    steps = np.zeros((count, len(unit)))
    order = np.argsort(chain.rows.node, kind="stable")
    blocks = np.split(
        chain.rows.matrix[order, n:], np.searchsorted(chain.rows.node[order], range(1, count))
    )
    for step, rows, gap in zip(steps, blocks, gaps, strict=True):
        own = np.vstack([rows, gap])
        damping = np.linalg.norm(own[:, -1]) * np.eye(local.sum()) + 1e-300
        matrix = np.vstack([(own[:, :-1] * unit)[:, local], damping])
        side = np.append(-own[:, -1], np.zeros(local.sum()))
        step[local] = np.linalg.lstsq(matrix, side)[0] * unit[local]
    return steps


def _local_path(segments: Segments, point: Floats, nodes: Floats, offsets: Floats) -> Path:
    objective, grid, n = segments.objective, segments.grid, segments.states

    def localise(node: int, state: State) -> State:
        own = objective.linear(np.clip(point + offsets[node], objective.lower, objective.upper))
        z, dz, _ = segments.course.constants(
            own, state.dz.shape[1], int(grid.experiment[node]), grid.time[node]
        )
        z[:n], z[-1], dz[:n] = state.z[:n], state.z[-1], state.dz[:n]
        return State(z, dz, state.history)

    return segments.path(point, nodes, ROUGH, localise)
