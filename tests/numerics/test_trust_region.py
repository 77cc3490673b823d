import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import lsq_linear

from driftfit.numerics.latin import BLOCK, latin_point
from driftfit.numerics.trust_region import Box, Quadratic, Stopping, minimise, step_in_ball

seeds = st.integers(0, 2**32 - 1)


def least_squares(residuals, jacobian, start, lower, upper):
    def value(x):
        return residuals(x) @ residuals(x) / 2

    def quadratic(x):
        return Quadratic(value(x), jacobian(x).T @ residuals(x), jacobian(x).T @ jacobian(x))

    box = Box(np.array(lower, float), np.array(upper, float), np.ones(len(start)))
    return minimise(value, quadratic, np.array(start, float), box, Stopping(decrease=1e-12))


@given(seeds, st.integers(1, 6), st.integers(1, 9))
def test_bounded_linear_problems_agree_with_bvls(seed, columns, rows):
    random = np.random.default_rng(seed)
    a, b = random.normal(size=(rows, columns)), 3 * random.normal(size=rows)
    ones = np.ones(columns)
    found = least_squares(lambda x: a @ x - b, lambda _: a, 0 * ones, -ones, ones)
    assert found.status == "converged"
    assert found.value == pytest.approx(lsq_linear(a, b, (-1, 1), method="bvls").cost, abs=1e-7)
    assert (np.abs(found.point) <= 1).all()


@given(seeds, st.floats(1e-3, 1e3))
def test_no_point_of_the_ball_beats_the_step(seed, radius):
    random = np.random.default_rng(seed)
    root, g = random.normal(size=(2, 4)), random.normal(size=4)
    step = step_in_ball(g, root.T @ root, radius)
    others = random.normal(size=(500, 4))
    others *= radius * random.random((500, 1)) / np.linalg.norm(others, axis=1, keepdims=True)
    assert np.linalg.norm(step) <= 1.002 * radius
    assert step @ g + ((root @ step) ** 2).sum() / 2 <= min(
        others @ g + ((others @ root.T) ** 2).sum(axis=1) / 2
    )


@pytest.mark.parametrize(("upper", "expected"), [(2, (1, 1)), (0.5, (0.5, 0.25))])
def test_rosenbrock(upper, expected):
    found = least_squares(
        lambda x: np.array([10 * (x[1] - x[0] ** 2), 1 - x[0]]),
        lambda x: np.array([[-20 * x[0], 10], [-1, 0]]),
        [-1.2, 1],
        [-2, -2],
        [upper, 2],
    )
    assert found.point == pytest.approx(expected, abs=1e-5)


def test_an_undefined_trial_point_shrinks_the_step():
    def residuals(x):
        return np.array([math.log(x[0] / 1e-3) if x[0] > 0 else math.inf])

    found = least_squares(residuals, lambda x: np.array([[1 / x[0]]]), [0.5], [-5], [5])
    assert found.point == pytest.approx([1e-3], rel=1e-4)


@given(seeds, st.integers(0, 50))
def test_each_block_of_starts_is_a_latin_hypercube(seed, block):
    points = np.array([latin_point(seed, block * BLOCK + i, 3) for i in range(BLOCK)])
    assert (np.sort((points * BLOCK).astype(int), axis=0) == np.arange(BLOCK)[:, None]).all()
