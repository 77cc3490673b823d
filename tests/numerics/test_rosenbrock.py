import numpy as np
import pytest

from driftfit.numerics.rosenbrock import Slope, step, trajectory


@pytest.mark.parametrize("jacobian", [lambda y: -2 * y[None], lambda _: np.array([[-7.0]])])
def test_the_order_is_two_with_any_jacobian(jacobian):
    def field(y):
        return Slope(-y * y, jacobian(y))

    def error(count):
        y = np.ones(1)
        for _ in range(count):
            y = step(field, y, field(y), 1 / count)[0]
        return abs(y[0] - 0.5)

    assert np.log2(error(1000) / error(2000)) == pytest.approx(2, abs=0.05)


def test_a_stiff_system_comes_to_rest_in_few_steps():
    matrix = np.array([[-1e8, 1e8], [0, -1e-3]])
    steps = trajectory(lambda y: Slope(matrix @ y, matrix), np.array([5.0, 1]), lambda _: 0.05)
    last = [next(steps)[0] for _ in range(60)][-1]
    assert np.abs(last).max() < 1e-6
