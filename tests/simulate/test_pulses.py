"""Smooth pulses in a state, far narrower than any step of a strict simulation."""

import numpy as np
import pytest
from scipy.integrate import quad

from driftfit.estimate.objective import TIGHT

START = "s = 1; x = 1; n = 3; k = 20; q = 1"
# D is the distance from the middle, in units of the width.
SHAPES = {
    "exp(-abs(D)^n)": lambda d: np.exp(-(np.abs(d) ** 3)),
    "1 / (1 + abs(D)^(4 * n))": lambda d: 1 / (1 + d**12),
    "n^(-D^2)": lambda d: 3 ** -(d**2),
    "(1 + atan(D)^2)^(-30 * n)": lambda d: (1 + np.arctan(d) ** 2) ** -90,
    "1 - tanh(D^2)": lambda d: 1 - np.tanh(d**2),
}


@pytest.mark.parametrize("seed", range(len(SHAPES)))
def test_a_strict_simulation_finds_a_pulse_of_any_form(seed, objective_for):
    shape, exact = list(SHAPES.items())[seed]
    term = shape.replace("D", "((s - k) / q)")
    objective = objective_for(f"s' = s / 10; x' = s / 10 * ({term}); {START}", "x", [40])
    area = 2 * quad(exact, 0, 30, points=[1, 3])[0]
    for width, middle in zip(*np.random.default_rng(seed).uniform(1, 50, (2, 8)), strict=True):
        values = np.array([middle + 1, 1e-5 * width])
        found = objective.course.predict(values, TIGHT.stricter(1)).value
        assert found == pytest.approx(1 + area * values[1], abs=1e-4 * values[1])


def test_a_strict_simulation_finds_each_pulse_of_a_train(objective_for):
    model = "s' = 1 + z; z' = -z; s = 0; z = 1e-3; x = 0; k = 1\n"
    model += "x' = k * ((1 + cos(s - 2)) / 2)^1e7"
    found = objective_for(model, "x", [200]).course.predict(np.ones(1), TIGHT.stricter(1), 1)
    assert found.value == pytest.approx(32 * np.sqrt(4 * np.pi / 1e7), rel=1e-4)
    assert found.d_value[:, 0] == pytest.approx(found.value * np.log(10), rel=1e-6)
