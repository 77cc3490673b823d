"""Damped Gauss-Newton steps over the parameters and the node values.

Each step minimises |F + J s|^2 + damping |D s|^2 within the parameters' bounds, where D holds the
sizes of J's columns (Marquardt). The block QR reduces that to a small problem in the parameters.
The damping follows the ratio of the achieved to the promised decrease (Nielsen, 1999).
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.optimize import lsq_linear

from driftfit.estimate.shooting.segments import NodeValues, Path, Segments
from driftfit.numerics.arrays import Floats
from driftfit.numerics.block_qr import Factor, column_norms, factorise, linear_residuals
from driftfit.numerics.trust_region import Status
from driftfit.simulate.integrator import SimulationFailure

_ITERATIONS = 500
# Keeps the factor regular where a node value has no effect at all.
_LEAST_DAMPING = 1e-20


@dataclass(frozen=True)
class Solution:
    path: Path
    status: Status
    iterations: int


def solve(segments: Segments, point: Floats, nodes: NodeValues) -> Solution:
    """Raises SimulationFailure if the start itself cannot be simulated."""
    path = segments.path(point, nodes, derivatives=True)
    damping, growth = 1e-4, 2.0
    sizes = np.zeros(len(point))
    for iteration in range(_ITERATIONS):
        # A parameter that has lost its effect must not be free to take any step.
        sizes = np.maximum(sizes, _parameter_sizes(path))
        point, nodes, promised = _step(segments, path, damping, sizes)
        if promised < 1e-11 * max(path.objective, 1.0):
            undamped = _step(segments, path, min(damping, 1e-6), sizes)[2]
            done = undamped < 1e-4 * max(path.objective, 1.0)
            return Solution(path, Status.CONVERGED if done else Status.STALLED, iteration)
        try:
            ratio = (path.objective - segments.path(point, nodes).objective) / promised
            if ratio > 1e-4:
                path = segments.path(point, nodes, derivatives=True)
        except SimulationFailure:
            ratio = -1.0
        if ratio > 1e-4:
            shrink = max(1 / 10, 1 - (2 * min(ratio, 1) - 1) ** 3)
            damping, growth = max(damping * shrink, _LEAST_DAMPING), 2.0
        else:
            damping, growth = damping * growth, 2 * growth
    return Solution(path, Status.ITERATION_LIMIT, _ITERATIONS)


def information(path: Path) -> Floats:
    """The Fisher information of the parameters, with the node values estimated beside them."""
    reduced = np.vstack([f.reduced[:, :-1] for f in _factors(path, _LEAST_DAMPING).values()])
    return reduced.T @ reduced


def _parameter_sizes(path: Path) -> Floats:
    return np.linalg.norm([column_norms(chain)[1] for chain in path.chains.values()], axis=0)


def _positive(sizes: Floats) -> Floats:
    return np.where(sizes > 0, sizes, 1.0)


def _factors(path: Path, damping: float) -> dict[int, Factor]:
    return {
        experiment: factorise(chain, math.sqrt(damping) * _positive(column_norms(chain)[0]))
        for experiment, chain in path.chains.items()
    }


def _step(
    segments: Segments, path: Path, damping: float, sizes: Floats
) -> tuple[Floats, NodeValues, float]:
    """The trial parameters and node values, and the decrease that the linearisation promises."""
    lower, upper = segments.objective.lower, segments.objective.upper
    factors = _factors(path, damping)
    reduced = np.vstack([factor.reduced for factor in factors.values()])
    step, free = np.zeros(len(sizes)), (lower < upper) & (sizes > 0)
    if free.any():
        matrix = np.vstack(
            [reduced[:, :-1][:, free] / sizes[free], math.sqrt(damping) * np.eye(free.sum())]
        )
        side = np.concatenate([-reduced[:, -1], np.zeros(free.sum())])
        bounds = [((bound - path.point) * _positive(sizes))[free] for bound in (lower, upper)]
        step[free] = lsq_linear(matrix, side, bounds, method="bvls").x / sizes[free]
    nodes, remaining = {}, 0.0
    for experiment, factor in factors.items():
        moves = factor.node_steps(step)
        nodes[experiment] = path.nodes[experiment] + moves[:, factor.chain.weighted]
        residuals = linear_residuals(factor.chain, step, moves)
        remaining += float(residuals @ residuals) / 2
    return np.clip(path.point + step, lower, upper), nodes, path.objective - remaining
