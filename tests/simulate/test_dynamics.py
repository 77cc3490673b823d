"""Simulations against closed forms, and their sensitivities against finite differences."""

import numpy as np
import pytest

TIMES = np.array([0, 0.5, 1.5, 3, 5.0])
DATA = "time,a\n" + "".join(f"{t},1\n" for t in TIMES)
STUDY = """
observables:
  a: {{formula: '{}', sigma: 1}}
parameters:
  k: {{bounds: [0.01, 10]}}
  q: {{bounds: [-10, 10]}}
"""
CASES = {
    "a numeric initial assignment that sets an initial value": (
        "x' = -k * x; x = 2 * q; q = 3/2; k = 1/2",
        "x",
        3 * np.exp(-TIMES / 2),
    ),
    "a constant from two parameters that also set the initial value": (
        "x' = -r * x; r = k * q; x = k + q; k = 0.5; q = 2",
        "x",
        2.5 * np.exp(-TIMES),
    ),
    "an estimated parameter that a rule moves": (
        "q' = -k * q; k = 0.5; q = 2",
        "q",
        2 * np.exp(-TIMES / 2),
    ),
    "ids that sympy, C++ or AMICI reserve": (
        "t' = -k * t * E * x0 * w * h * p * I * N * S * double * beta * NULL; t = q; q = 2; k = 1\n"
        "E = 1; x0 = 1; w = 1; h = 1; p = 1; I = 1; N = 1; S = 1; double = 1; beta = 1; NULL = 0.5",
        "t * E * beta * N",
        2 * np.exp(-TIMES / 2),
    ),
    "an input that switches at an estimated time": (
        "x' = piecewise(k, time > q, 0); x = 0; k = 2; q = 1",
        "x",
        2 * np.maximum(TIMES - 1, 0),
    ),
    "an event that a state triggers": (
        "x' = k; x = 0; k = 1; q = 2; at x > q: x = x - 1.75",
        "x",
        [0, 0.5, 1.5, 1.25, 1.5],
    ),
    "a growing compartment": (
        "compartment V = 2; V' = k; species A in V = q; k = 1; q = 3",
        "A",
        6 / (2 + TIMES),
    ),
    "functions of time, and a rule in the observable": (
        "x' = k * cos(time) + max(q, 0) + abs(q); x = 0\n"
        "y := x + ln(k) + log(2, 8 * q) - log10(200 * q); k = 2; q = 0.5",
        "y - time",
        2 * np.sin(TIMES) + np.log(2),
    ),
    "tiny concentrations": (
        "x' = -1e15 * k * q * x^2; x = 1e-15; k = 1; q = 1",
        "1e15 * x",
        1 / (1 + TIMES),
    ),
    "no states at all": ("y := k * time + q; k = 2; q = 1", "y", 2 * TIMES + 1),
}


@pytest.mark.parametrize("case", CASES)
def test_closed_form_and_gradient(case, write_study, objective_of, assert_gradient):
    model, formula, expected = CASES[case]
    objective = objective_of(write_study(STUDY.format(formula), DATA, model))
    nominal = objective.problem.nominal
    assert objective.evaluate(nominal).prediction.value == pytest.approx(expected, abs=1e-6)
    assert_gradient(objective, objective.scales.scaled(nominal))


def test_a_failed_simulation_is_no_perfect_fit(write_study, objective_of):
    objective = objective_of(
        write_study(STUDY.format("x"), DATA, "x' = k * x^2; x = q; k = 1; q = 1")
    )
    point = objective.scales.scaled(objective.problem.nominal)
    assert objective.value(point) == np.inf
    assert objective.quadratic(point) is None
