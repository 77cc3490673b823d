"""Linear least squares along a chain of nodes, by one small QR factorisation a node.

Node k has the state s_k (n), and all share the parameters p (m). With z_k = (s_k, p, 1),

    s_k = [G P j]_k z_{k-1} + L_k u_k,    with the residuals  price_k * u_k  and  [A B r]_k z_k.

L_k u_k is the gap at the node. A weight w on a gap is L = 1 / w at a price of 1, a free gap has the
price 0, and continuity is an L near zero. That it is not quite zero keeps the forward pass stable
where the G grow errors without bound. A node with G = 0 begins another experiment.

Going backwards, the triangular factor T over z_k of all that follows is pulled through the gap,
and u_k is eliminated. Time and memory are linear in the nodes, and no normal equations are formed
(Sommer, dissertation, Heidelberg University, section 5.5.4 and theorem 5.21).
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg.lapack import dgeqrf

from driftfit.numerics.arrays import Floats, Indices


@dataclass(frozen=True)
class Rows:
    """Affine functions [A B r] z_k, each of one node."""

    matrix: Floats
    """(rows, n + m + 1)"""
    node: Indices

    def __add__(self, other: "Rows") -> "Rows":
        return Rows(np.vstack([self.matrix, other.matrix]), np.append(self.node, other.node))

    def change(self, parameters: Floats, nodes: Floats) -> Floats:
        """A s + B p"""
        n = nodes.shape[1]
        own = np.einsum("ij,ij->i", self.matrix[:, :n], nodes[self.node])
        return own + self.matrix[:, n:-1] @ parameters

    def shifted(self, by: Floats) -> "Rows":
        matrix = self.matrix.copy()
        matrix[:, -1] += by
        return replace(self, matrix=matrix)


@dataclass(frozen=True)
class Chain:
    rows: Rows
    arrivals: Floats
    """[G P j]: (nodes, n, n + m + 1)"""
    spread: Floats
    """L: (nodes, n, n)"""
    price: Floats
    """(nodes, n)"""

    def arriving(self, parameters: Floats, nodes: Floats) -> Floats:
        """G s + P p at each node."""
        n = nodes.shape[1]
        before = np.einsum("kij,kj->ki", self.arrivals[:, :, :n], np.roll(nodes, 1, axis=0))
        return before + self.arrivals[:, :, n:-1] @ parameters


@dataclass(frozen=True)
class Factor:
    chain: Chain
    reduced: Floats
    """[R r]: with the best node values for each p, the residuals have the norm of R p + r."""
    pivots: Floats
    """(nodes, n, n): the triangles that eliminated each u_k."""
    laws: Floats
    """(nodes, n, n + m + 1): the best u_k as a function of z_{k-1}."""

    def follow(self, parameters: Floats) -> tuple[Floats, Floats]:
        """The best s and u for the given p, each (nodes, n)."""
        n, closed = self.pivots.shape[1], self._closed()
        known = np.append(parameters, 1.0)
        nodes = closed[:, :, n:] @ known
        for k in range(1, len(nodes)):
            nodes[k] += closed[k, :, :n] @ nodes[k - 1]
        before = np.einsum("kij,kj->ki", self.laws[:, :, :n], np.roll(nodes, 1, axis=0))
        return nodes, before + self.laws[:, :, n:] @ known

    def slopes(self) -> Floats:
        """ds/dp of the best s: (nodes, n, m)."""
        n, closed = self.pivots.shape[1], self._closed()
        slopes = closed[:, :, n:-1].copy()
        for k in range(1, len(slopes)):
            slopes[k] += closed[k, :, :n] @ slopes[k - 1]
        return slopes

    def covariances(self) -> Floats:
        """The covariance of each s_k for a known p, if all residuals have unit variance."""
        n, closed = self.pivots.shape[1], self._closed()
        own = self.chain.spread @ np.linalg.inv(self.pivots)
        covariances = own @ own.transpose(0, 2, 1)
        for k in range(1, len(own)):
            covariances[k] += closed[k, :, :n] @ covariances[k - 1] @ closed[k, :, :n].T
        return covariances

    def log_determinant(self) -> float:
        """Half the log determinant of the curvature in all u, for a known p."""
        return float(np.log(np.abs(np.diagonal(self.pivots, axis1=1, axis2=2))).sum())

    def _closed(self) -> Floats:
        return self.chain.arrivals + self.chain.spread @ self.laws


def factorise(chain: Chain, damping: Floats) -> Factor:
    """`damping` (nodes, n) adds the residuals damping * s. It is positive if some gap is free."""
    count, n, width = chain.arrivals.shape
    order = np.argsort(chain.rows.node, kind="stable")
    rows = chain.rows.matrix[order]
    ends = np.searchsorted(chain.rows.node[order], np.arange(count + 1)).tolist()
    through = np.concatenate([chain.spread, chain.arrivals], axis=2)
    damped = damping[:, :, None] * np.eye(n, width)
    prices = chain.price[:, :, None] * np.eye(n)
    upper = np.triu(np.ones((n + width, n + width)))
    tops, tail = np.empty((count, n, n + width)), np.zeros((width, width))
    for k in reversed(range(count)):
        known = np.concatenate((tail, rows[ends[k] : ends[k + 1]], damped[k]))
        stack = np.zeros((n + len(known), n + width), order="F")
        stack[:n, :n] = prices[k]
        stack[n:] = known[:, :n] @ through[k]
        stack[n:, 2 * n :] += known[:, n:]
        triangle = dgeqrf(stack, overwrite_a=True)[0][: n + width] * upper
        tops[k], tail = triangle[:n], triangle[n:, n:]
    pivots = tops[:, :, :n]
    return Factor(chain, tail[:, n:], pivots, -np.linalg.solve(pivots, tops[:, :, n:]))
