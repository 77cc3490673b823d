import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import LinearConstraint, minimize

from driftfit.numerics.block_qr import Chain, Rows, factorise
from driftfit.numerics.limited_chain import Damping, Limits, solve_limited

SIZES = st.integers(0, 2**32 - 1), st.integers(1, 3), st.integers(1, 3), st.integers(1, 5)


def random_rows(random, count, nodes, width):
    return Rows(random.normal(size=(count, width)), random.integers(nodes, size=count))


def random_chain(random, n, m, nodes):
    arrivals = random.normal(size=(nodes, n, n + m + 1))
    arrivals[0, :, :n] = 0
    spread = np.tril(random.normal(size=(nodes, n, n)), -1) + np.eye(n) * random.uniform(0.3, 2)
    rows = random_rows(random, 3 * nodes + m, nodes, n + m + 1)
    return Chain(rows, arrivals, spread, random.choice([0.0, 1.0], (nodes, n)))


def spread_out(matrix, node, n, nodes):
    """Over (s_0, ..., s_K, p, 1)."""
    dense = np.zeros((len(matrix), n * nodes))
    for row, own, k in zip(dense, matrix, node, strict=True):
        row[k * n : (k + 1) * n] = own[:n]
    return np.hstack([dense, matrix[:, n:]])


def dense_matrix(chain, damping):
    nodes, n, width = chain.arrivals.shape
    own = np.eye(n * nodes, n * nodes + width - n)
    before = np.repeat(np.maximum(np.arange(nodes) - 1, 0), n)
    gaps = own - spread_out(chain.arrivals.reshape(-1, width), before, n, nodes)
    units = np.linalg.solve(chain.spread, gaps.reshape(nodes, n, -1)) * chain.price[:, :, None]
    rows = spread_out(chain.rows.matrix, chain.rows.node, n, nodes)
    return np.vstack([rows, *units, damping * own])


@given(*SIZES)
def test_the_recursion_agrees_with_a_dense_solve(seed, n, m, nodes):
    chain = random_chain(np.random.default_rng(seed), n, m, nodes)
    factor, dense = factorise(chain, np.full((nodes, n), 0.1)), dense_matrix(chain, 0.1)
    expected = np.linalg.lstsq(dense[:, :-1], -dense[:, -1])[0]
    p = np.linalg.lstsq(factor.reduced[:, :-1], -factor.reduced[:, -1])[0]
    assert np.append(factor.follow(p)[0], p) == pytest.approx(expected, abs=1e-7)

    curvature = dense[:, : n * nodes].T @ dense[:, : n * nodes]
    blocks = np.linalg.inv(curvature).reshape(nodes, n, nodes, n)
    assert factor.covariances() == pytest.approx(np.einsum("kikj->kij", blocks), rel=1e-6, abs=1e-9)
    in_units = np.linalg.slogdet(curvature)[1] / 2 + np.linalg.slogdet(chain.spread)[1].sum()
    assert factor.log_determinant() == pytest.approx(in_units, abs=1e-7)


@settings(max_examples=40)
@given(*SIZES)
def test_a_limit_and_bounds_agree_with_sequential_quadratic_programming(seed, n, m, nodes):
    random = np.random.default_rng(seed)
    chain = random_chain(random, n, m, nodes)
    rows, ends = random_rows(random, 1, nodes, n + m + 1), np.sort(random.normal(size=(2, 1)), 0)
    bounds, damping = np.outer([-0.5, 0.5], np.ones(m)), np.full((nodes, n), 0.1)
    limits = Limits(rows, *ends, heavy=np.array([3e4]))
    step = solve_limited(
        chain, limits, np.zeros(1, int), bounds, Damping(np.full(m, 1e-9), damping)
    )

    dense, limited = dense_matrix(chain, 0.1), spread_out(rows.matrix, rows.node, n, nodes)
    expected = minimize(
        lambda x: np.sum((dense @ np.append(x, 1)) ** 2),
        np.zeros(n * nodes + m),
        jac=lambda x: 2 * dense[:, :-1].T @ dense @ np.append(x, 1),
        bounds=[(None, None)] * (n * nodes) + list(bounds.T),
        constraints=LinearConstraint(limited[:, :-1], *(ends - limited[:, -1])),
        method="SLSQP",
        options={"ftol": 1e-13, "maxiter": 1000},
    )
    assert np.append(step.nodes, step.parameters) == pytest.approx(expected.x, abs=1e-4)
