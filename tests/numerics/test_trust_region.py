import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import lsq_linear

from driftfit.numerics.bounded_quadratic import bounded_quadratic
from driftfit.numerics.latin import latin_hypercube
from driftfit.numerics.steps import Box, Quadratic, step_in_ball
from driftfit.numerics.trust_region import Function, Stopping, minimise

seeds = st.integers(0, 2**32 - 1)


def least_squares(residuals, jacobian, start, lower, upper, **stopping):
    def value(x):
        return residuals(x) @ residuals(x) / 2

    def quadratic(x):
        return Quadratic(value(x), jacobian(x).T @ residuals(x), jacobian(x).T @ jacobian(x))

    box = Box(np.array(lower, float), np.array(upper, float), np.ones(len(start)))
    return minimise(
        Function(value, quadratic), np.array(start, float), box, Stopping(1e-12, **stopping)
    )


@given(seeds, st.integers(1, 6), st.integers(1, 9))
def test_bounded_linear_problems_agree_with_bvls(seed, columns, rows):
    random = np.random.default_rng(seed)
    a, b = random.normal(size=(rows, columns)), 3 * random.normal(size=rows)
    ones = np.ones(columns)
    found = least_squares(lambda x: a @ x - b, lambda _: a, 0 * ones, -ones, ones)
    assert found.status == "converged"
    assert found.value == pytest.approx(lsq_linear(a, b, (-1, 1), method="bvls").cost, abs=1e-7)
    assert (np.abs(found.point) <= 1).all()
    direct = bounded_quadratic(a.T @ a, a.T @ b, -ones, ones)
    assert np.sum((a @ direct - b) ** 2) / 2 == pytest.approx(found.value, abs=1e-7)
    assert (np.abs(direct) <= 1).all()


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


def test_large_residuals_converge_in_few_steps():
    """Brown and Dennis's function, on which Gauss-Newton alone takes hundreds."""
    t = np.arange(1, 21) / 5

    def parts(x):
        return x[0] + t * x[1] - np.exp(t), x[2] + x[3] * np.sin(t) - np.cos(t)

    def jacobian(x):
        a, b = parts(x)
        return 2 * np.column_stack([a, a * t, b, b * np.sin(t)])

    found = least_squares(
        lambda x: np.sum(np.square(parts(x)), axis=0),
        jacobian,
        [25, 5, -5, -1],
        [-99] * 4,
        [99] * 4,
    )
    assert 2 * found.value == pytest.approx(85822.2, abs=0.01)
    assert found.iterations < 50


def test_a_slow_descent_far_from_the_target_is_abandoned():
    def descend(**stopping):
        return least_squares(
            lambda x: np.array([10, np.exp(-x[0] / 20) / 10]),
            lambda x: np.array([[0], [-np.exp(-x[0] / 20) / 200]]),
            [0],
            [0],
            [1e4],
            **stopping,
        )

    assert (descend().status, descend(target=0).status) == ("converged", "abandoned")


@given(seeds, st.integers(1, 20))
def test_a_latin_hypercube_has_one_point_in_each_slice(seed, count):
    points = latin_hypercube(np.random.default_rng(seed), count, 3)
    assert (np.sort((points * count).astype(int), axis=0) == np.arange(count)[:, None]).all()
