import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import solve_ivp

from driftfit.numerics.lyapunov import noise_propagation


@settings(max_examples=25)
@given(st.integers(0, 2**32 - 1), st.integers(1, 3), st.floats(0.01, 3))
def test_the_covariance_solves_its_differential_equation(seed, n, length):
    jacobians = np.random.default_rng(seed).normal(size=(2, n, n))
    expected, source = np.zeros(n * n), np.diag(np.arange(n) == 0)
    for jacobian in jacobians:

        def rate(_, q, jacobian=jacobian):
            pushed = jacobian @ q.reshape(n, n)
            return (pushed + pushed.T + source).ravel()

        expected = solve_ivp(rate, (0, length / 2), expected, rtol=1e-10, atol=1e-13).y[:, -1]
    found, _ = noise_propagation(jacobians[None], np.array([length]), np.array([0]))
    assert found.ravel() == pytest.approx(expected, abs=1e-5 * np.abs(expected).max())
