"""Linear least squares along a chain of segments, by one small QR factorisation a segment.

Segment k starts in the state s_k (n), and all share the parameters p (m). It has the residuals

    A_k s_k + B_k p + r_k,

and arrives at the next node with the gap

    d_k = s_{k+1} - G_k s_k - P_k p + j_k.

A weighted component of the gap adds the residual w d, and any other is constrained to d = 0. All
gaps weighted is Sommer's problem 5.18 linearised; none weighted is multiple shooting. The first
state is not a variable: what it owes to p is in B_0 and P_0.

Going backwards, the triangular factor T over (s_{k+1}, p, 1) of all that follows is pulled through
the gap, and the weighted components u of s_{k+1} are eliminated. Time and memory are linear in the
segments, and no normal equations are formed (Sommer, dissertation, Heidelberg, section 5.5.4).
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from driftfit.numerics.arrays import Floats, Indices


@dataclass(frozen=True)
class Segment:
    rows: Floats
    """[A B r]: (residuals, n + m + 1)"""
    arrival: Floats | None
    """[G P -j]: (n, n + m + 1), or None for the last segment."""


@dataclass(frozen=True)
class Chain:
    segments: Sequence[Segment]
    states: int
    weighted: Indices
    weights: Floats
    """(nodes, weighted)"""


@dataclass(frozen=True)
class Factor:
    chain: Chain
    reduced: Floats
    """[R r]: with the best node values for each p, the residuals have the norm of R p + r."""
    laws: Sequence[Floats]
    """For each node, u as a linear function of (s, p, 1) at the node before."""

    def node_steps(self, parameters: Floats) -> Floats:
        """s_1, s_2, ... for the given p: (nodes, n)."""
        chain = self.chain
        steps = np.empty((len(self.laws), chain.states))
        point = np.concatenate([np.zeros(chain.states), parameters, [1.0]])
        for step, segment, law in zip(steps, chain.segments, self.laws, strict=False):
            assert segment.arrival is not None
            step[:] = segment.arrival @ point
            step[chain.weighted] = law @ point
            point[: chain.states] = step
        return steps


def factorise(chain: Chain, damping: Floats) -> Factor:
    """`damping` (nodes, weighted) is positive, and adds the residuals damping * u."""
    n, weighted, free = chain.states, chain.weighted, len(chain.weighted)
    tail = _triangle(chain.segments[-1].rows)
    laws: list[Floats] = []
    for k in reversed(range(len(chain.segments) - 1)):
        rows, arrival = chain.segments[k].rows, chain.segments[k].arrival
        assert arrival is not None
        continued = arrival.copy()
        continued[weighted] = 0.0
        stack = np.zeros((2 * free + len(tail) + len(rows), free + rows.shape[1]))
        jumps, damped, pulled, own = np.split(stack, np.cumsum([free, free, len(tail)]))
        jumps[:, :free] = np.diag(chain.weights[k])
        jumps[:, free:] = -chain.weights[k, :, None] * arrival[weighted]
        damped[:, :free] = np.diag(damping[k])
        pulled[:, :free] = tail[:, weighted]
        pulled[:, free:] = tail[:, :n] @ continued
        pulled[:, free + n :] += tail[:, n:]
        own[:, free:] = rows
        factor = _triangle(stack)
        laws.append(np.linalg.solve(factor[:free, :free], -factor[:free, free:]).astype(float))
        tail = factor[free:, free:]
    return Factor(chain, tail[:, n:], laws[::-1])


def linear_residuals(chain: Chain, parameters: Floats, node_steps: Floats) -> Floats:
    """The residuals and weighted gaps that the linearisation gives after a step."""
    states = np.vstack([np.zeros(chain.states), node_steps])
    parts = []
    for k, segment in enumerate(chain.segments):
        point = np.concatenate([states[k], parameters, [1.0]])
        parts.append(segment.rows @ point)
        if segment.arrival is not None:
            gap = states[k + 1] - segment.arrival @ point
            parts.append(chain.weights[k] * gap[chain.weighted])
    return np.concatenate(parts)


def column_norms(chain: Chain) -> tuple[Floats, Floats]:
    """The size of the direct effect of each weighted node value, and of each parameter."""
    squares = np.array([(segment.rows**2).sum(axis=0) for segment in chain.segments])
    for k, segment in enumerate(chain.segments):
        if segment.arrival is not None:
            squares[k] += chain.weights[k] ** 2 @ segment.arrival[chain.weighted] ** 2
    nodes = squares[1:, chain.weighted] + chain.weights**2
    return np.sqrt(nodes), np.sqrt(squares[:, chain.states : -1].sum(axis=0))


def _triangle(matrix: Floats) -> Floats:
    return np.asarray(np.linalg.qr(matrix, mode="r")) if len(matrix) else matrix
