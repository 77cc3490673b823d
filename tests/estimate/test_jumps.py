"""Fits whose objective jumps, because an event passes a measurement or a node."""

import numpy as np
import pytest
from scipy.optimize import brentq, least_squares, minimize_scalar

import driftfit
from driftfit.numerics.steps import Box, Quadratic
from driftfit.numerics.trust_region import Function, Stopping, minimise
from driftfit.numerics.walls import along_walls


@pytest.mark.parametrize("across_an_axis", [True, False])
@pytest.mark.parametrize("seed", range(8))
def test_a_descent_reaches_the_lowest_point_of_a_wall(seed, across_an_axis):
    random = np.random.default_rng(seed)
    units = 10 ** random.uniform(-3, 3, 4)
    root = (np.eye(4) + 0.4 * random.normal(size=(4, 4))) * 10 / units
    normal = (np.eye(4)[0] if across_an_axis else random.normal(size=4)) / units
    hessian = root.T @ root

    def value(x):
        return x @ hessian @ x / 2 + 1e4 * (normal @ x > -0.5)

    function = Function(value, lambda x: Quadratic(value(x), hessian @ x, hessian))
    box, stopping = Box(-100 * units, 100 * units, units), Stopping(1e-4)
    start = -3 * normal * units**2 / (normal**2 @ units**2)
    found = along_walls(function, minimise(function, start, box, stopping), box, stopping)
    lowest = 0.5**2 / (normal @ np.linalg.solve(hessian, normal)) / 2
    assert found.value == pytest.approx(lowest, abs=0.02)


@pytest.mark.parametrize("method", ["multistart", "shooting"])
def test_a_dose_time_that_ends_on_a_sample(method, write_study, csv):
    t = np.array([0.5, 1, 2, 3, 4, 5, 6, 8])

    def course(k, x, td):
        return x * np.exp(-k * t) + 2 * np.exp(-k * (t - td)) * (t > 3)

    y = course(0.3, 3, 2.5)
    study = f"""
        observables: {{y: {{formula: x, sigma: 0.1}}}}
        parameters: {{k: {{bounds: [0.05, 2]}}, x: {{bounds: [0.1, 20]}}, td: {{bounds: [2, 4]}}}}
        fit: {{starts: 6, method: {method}}}
        uncertainty: {{profiles: [k]}}
    """
    model = "x' = -k * x; x = 3; k = 0.3; td = 3.5; at time > td: x = x + 2"
    result = driftfit.fit(write_study(study, csv(time=t, y=y), model))

    def cost(k):
        ends = [0, 3], [20, 4]
        return least_squares(lambda p: (course(k, *p) - y) / 0.1, [3, 3.5], bounds=ends).cost

    best = minimize_scalar(cost, (0.2, 0.4))
    ends = [brentq(lambda k: cost(k) - best.fun - 1.9207, best.x, end) for end in (0.1, 1)]
    found = result.parameters.loc[0, ["estimate", "lower", "upper"]].tolist()
    assert found == pytest.approx([best.x, *ends], abs=5e-4)
    assert result.notes["text"].str.contains("jumps right beside the estimate of td").any()


@pytest.mark.parametrize("k", [0.1, 0.102, 0.104, 0.106])
def test_a_threshold_near_a_node_is_crossed_once(k, write_study, csv):
    t = np.arange(11.0)
    y = 8 * np.exp(-k * t) + np.random.default_rng(0).normal(0, 0.05, len(t))
    study = """
        observables: {y: {formula: x, sigma: 0.05}}
        parameters: {k: {bounds: [0.05, 2]}}
        fit: {starts: 4, method: shooting, intervals: 3, first: [x]}
        predictions: {times: [10], quantities: [n]}
    """
    model = "x' = -k * x; x = 2; k = 0.1; n = 0; at x > 5: n = n + 1; at x < 4: n = n + 10"
    result = driftfit.fit(write_study(study, csv(time=t, y=y), model))
    best = least_squares(lambda p: (p[0] * np.exp(-p[1] * t) - y) / 0.05, [8, 0.1])
    assert result.starts["objective"].std() < 0.01
    assert result.scores["chi2"].item() == pytest.approx(2 * best.cost, abs=1e-3)
    assert result.predictions["value"].item() == pytest.approx(10)


def test_shooting_warns_of_a_jump_that_a_flag_carries_across_nodes(write_study, csv):
    """The data ask for a third dose as late as can be, but before the sample at time 4."""
    t = np.array([0.5, 1, 1.5, 2.5, 3, 3.5, 4, 4.5, 5])
    y = sum(np.exp(-0.3 * (t - 2.1 * n)) * (t >= 2 * n) for n in range(3))
    study = """
        observables: {y: {formula: x, sigma: 0.05}}
        parameters: {tau: {bounds: [1.9, 2.1], start: 1.95}}
        fit: {starts: 2, method: shooting, intervals: [0, 1.2, 3.2, 5]}
    """
    model = "x' = -0.3 * x; x = 1; tau = 2; due = tau; at time >= due: x = x + 1, due = due + tau"
    result = driftfit.fit(write_study(study, csv(time=t, y=y), model))
    assert result.parameters["estimate"].item() == pytest.approx(2, rel=1e-4)
    assert result.notes["text"].str.contains("jumps right beside the estimate of tau").any()
