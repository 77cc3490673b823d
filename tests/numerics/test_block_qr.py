import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.linalg import null_space

from driftfit.numerics.block_qr import Chain, Segment, factorise, linear_residuals


def dense_solution(chain, m, damping):
    """The same problem over (s_1, ..., s_K, p), with the constraints eliminated."""
    n, nodes = chain.states, len(chain.segments) - 1
    width = n * (nodes + 1) + m + 1
    fitted, constraints = [np.eye(m, width, width - m - 1)], [np.eye(n, width)]

    def spread(block, k):
        rows = np.zeros((len(block), width))
        rows[:, k * n : (k + 1) * n], rows[:, -m - 1 :] = block[:, :n], block[:, n:]
        return rows

    for k, segment in enumerate(chain.segments):
        fitted.append(spread(segment.rows, k))
        if k < nodes:
            own = np.eye(n, width, (k + 1) * n)
            gap = own - spread(segment.arrival, k)
            fitted += [
                chain.weights[k, :, None] * gap[chain.weighted],
                damping * own[chain.weighted],
            ]
            constraints.append(np.delete(gap, chain.weighted, axis=0))
    a, c = np.vstack(fitted), np.vstack(constraints)
    feasible = np.linalg.lstsq(c[:, :-1], -c[:, -1])[0]
    basis = null_space(c[:, :-1])
    x = feasible + basis @ np.linalg.lstsq(a[:, :-1] @ basis, -a[:, -1] - a[:, :-1] @ feasible)[0]
    return x[n:-m].reshape(nodes, n), x[-m:], np.sum((a @ np.append(x, 1)) ** 2)


@given(st.integers(0, 2**32 - 1), st.integers(1, 3), st.integers(1, 3), st.integers(0, 5))
def test_the_recursion_agrees_with_a_dense_solve(seed, n, m, nodes):
    random = np.random.default_rng(seed)
    segments = [
        Segment(
            random.normal(size=(random.integers(0, 4), n + m + 1)),
            random.normal(size=(n, n + m + 1)) if k < nodes else None,
        )
        for k in range(nodes + 1)
    ]
    weighted = np.flatnonzero(random.random(n) < 0.6)
    chain = Chain(segments, n, weighted, random.choice([0, 0.5, 3.0], (nodes, len(weighted))))
    factor = factorise(chain, np.full(chain.weights.shape, 0.1))
    reduced = np.vstack([factor.reduced, np.eye(m, m + 1)])
    p = np.linalg.lstsq(reduced[:, :-1], -reduced[:, -1])[0]
    steps = factor.node_steps(p)
    expected_steps, expected_p, cost = dense_solution(chain, m, 0.1)
    assert p == pytest.approx(expected_p, abs=1e-7)
    assert steps == pytest.approx(expected_steps, abs=1e-7)
    damped = p @ p + np.sum((0.1 * steps[:, weighted]) ** 2)
    assert np.sum(linear_residuals(chain, p, steps) ** 2) + damped == pytest.approx(cost, abs=1e-9)
