import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.optimize import least_squares, minimize

import driftfit

DECAY = """
observables: {a: {formula: A, sigma: 0.1}}
parameters: {k: {bounds: [0.01, 10]}, A0: {bounds: [0.1, 10]}}
fit: {method: shooting, intervals: 4, starts: 1}
"""
TIMES, DATA = np.array([0, 1, 2, 4]), np.array([2.1, 1.2, 0.7, 0.3])


def misses(x):
    return (DATA - x[1] * np.exp(-x[0] * TIMES)) / 0.1


def test_a_poor_start_on_an_oscillation_reaches_the_optimum(write_study, optimum_of, csv):
    def voltage(a, b, c):
        def rates(_, y):
            return c * (y[0] - y[0] ** 3 / 3 + y[1]), -(y[0] - a + b * y[1]) / c

        return solve_ivp(rates, (0, 20), [-1, 1], "DOP853", times, rtol=1e-10, atol=1e-12).y[0]

    times = np.linspace(0, 20, 101)
    data = np.random.default_rng(0).normal(voltage(0.2, 0.2, 3), 0.1)
    expected = least_squares(lambda p: (data - voltage(*p)) / 0.1, [0.2, 0.2, 3], diff_step=1e-6)
    path = write_study(
        """
        observables: {v: {formula: V, sigma: 0.1}}
        parameters:
          a: {bounds: [0.01, 5], start: 2}
          b: {bounds: [0.01, 5], start: 2}
          c: {bounds: [0.1, 20], start: 10}
        fit: {method: shooting, intervals: 25, starts: 1}
        """,
        csv(time=times, v=data),
        "V' = c * (V - V^3 / 3 + R); R' = -(V - a + b * R) / c; V = -1; R = 1; a = 1; b = 1; c = 1",
    )
    found = optimum_of(path)
    assert found.values == pytest.approx(expected.x, rel=1e-4)
    errors = np.sqrt(np.diag(np.linalg.inv(expected.jac.T @ expected.jac)))
    assert found.errors.std_error == pytest.approx(errors, rel=1e-3)


def test_steady_starts_scales_and_estimated_noise_give_the_optimum_of_single_shooting(
    write_study, optimum_of, csv
):
    times, doses = np.tile(np.arange(9) / 2, 2), np.repeat([2, 4], 9)
    rise = 1 - 2 * np.exp(-times) + np.exp(-2 * times)
    data = np.random.default_rng(0).normal(3 * (1 + (doses - 1) * rise), 0.1)
    path = write_study(
        """
        observables: {b: {formula: B, scale: shared}}
        conditions:
          rest: {u: 1}
          u2: {u: 2, steady_state: rest}
          u4: {u: 4, steady_state: rest}
        parameters: {k: {bounds: [0.1, 10]}}
        fit: {starts: 3}
        """,
        csv(condition=[f"u{dose}" for dose in doses], time=times, b=data),
        "-> A; u; A -> B; k * A; B -> ; q * B; A = 0; B = 0; k = 1; q = 1; u = 1",
    )
    single, multiple = optimum_of(path), optimum_of(path, fit={"method": "shooting", "starts": 3})
    assert multiple.outcome.objective == pytest.approx(single.outcome.objective, abs=1e-4)
    assert multiple.errors.std_error == pytest.approx(single.errors.std_error, rel=1e-3)


@pytest.mark.parametrize(
    ("constraint", "kind", "margin"),
    [
        ("{formula: A, time: 3, equals: 0.5}", "eq", lambda x: x[1] * np.exp(-3 * x[0]) - 0.5),
        ("{formula: B, time: 1, at_least: 1}", "ineq", lambda x: x[1] * (1 - np.exp(-x[0])) - 1),
        ("{formula: k * A0, at_most: 0.8}", "ineq", lambda x: 0.8 - x[0] * x[1]),
        ("{formula: k * A0, at_most: 8}", "ineq", lambda x: 8 - x[0] * x[1]),
    ],
)
def test_a_point_constraint_agrees_with_scipy(write_study, optimum_of, constraint, kind, margin):
    expected = minimize(
        lambda x: np.sum(misses(x) ** 2),
        [0.5, 2],
        constraints={"type": kind, "fun": margin},
        options={"ftol": 1e-12},
    )
    found = optimum_of(write_study(f"{DECAY}constraints: [{constraint}]"))
    assert found.outcome.status == "converged"
    assert found.values == pytest.approx(expected.x, rel=1e-5)


def deep_decay(write_study, keys):
    """With precise data over 40 decades."""
    times = np.arange(1.0, 21.0)
    logs = np.log(1e9) - 4.6 * times + np.random.default_rng(0).normal(0, 0.1, 20)
    rows = "".join(f"{t},{np.exp(value)}\n" for t, value in zip(times, logs, strict=True))
    text = "observables: {a: {formula: A, sigma: 0.1, transform: log}}\n"
    text += "parameters: {k: {bounds: [1, 10]}}\nfit: {method: shooting, starts: 2, intervals: 5}\n"
    path = write_study(text + keys, f"time,a\n{rows}", model="A' = -k * A; A = 1e9; k = 4")
    return path, lambda k: np.sum((np.log(1e9) - k * times - logs) ** 2) / 0.1**2


@pytest.mark.parametrize(
    ("limit", "value"),
    [
        ("formula: A, at_most: 1e-4", 1e-4),
        ("formula: A, at_least: 1e-2", 1e-2),
        ("formula: A - 1e-3, equals: 0", 1e-3),
        ("formula: ln(A), at_most: -7", np.exp(-7)),
    ],
)
def test_a_constraint_holds_far_down_a_decay(limit, value, write_study, optimum_of):
    found = optimum_of(deep_decay(write_study, f"constraints: [{{{limit}, time: 6}}]")[0])
    assert found.outcome.status == "converged"
    assert found.values[0] == pytest.approx(np.log(1e9 / value) / 6, rel=1e-5)


def test_the_reported_path_is_continuous_far_down_a_decay(write_study):
    path, chi2 = deep_decay(write_study, "")
    result = driftfit.fit(path)
    expected = chi2(result.parameters["estimate"].item())
    assert result.scores["chi2"].item() == pytest.approx(expected, abs=1e-4)


def test_the_errors_under_an_active_constraint_are_those_of_the_reduced_problem(write_study):
    """With A(3) = 0.5, k alone is free, and the residuals give the common factor."""
    expected = least_squares(lambda k: misses([*k, 0.5 * np.exp(3 * k[0])]), [0.5])
    factor = 2 * expected.cost / 3
    k, error = expected.x[0], np.sqrt(factor / np.sum(expected.jac**2))
    keys = "constraints: [{formula: A, time: 3, equals: 0.5}]\nuncertainty: {common_factor: true}"
    result = driftfit.fit(write_study(DECAY + keys))
    assert result.scores["variance_factor"].item() == pytest.approx(factor, rel=1e-5)
    assert result.parameters["std_error"][0] == pytest.approx(error, rel=1e-3)
    nodes = result.nodes.query("state == 'A'")
    spread = (3 - nodes["time"]) * 0.5 * np.exp(k * (3 - nodes["time"])) * error
    assert nodes["std_error"].tolist() == pytest.approx(spread.tolist(), abs=1e-4)


def test_a_free_first_point_is_an_estimated_initial_value(write_study, optimum_of):
    fit = {"method": "shooting", "starts": 1, "first": ["A"]}
    found = optimum_of(write_study(DECAY), fit=fit, parameters={"k": {"bounds": [0.01, 10]}})
    ours = *found.values, found.solution.path.nodes[0, 0]
    assert ours == pytest.approx(least_squares(misses, [0.5, 2]).x, rel=1e-5)


def test_a_bound_on_the_nodes_holds(write_study, optimum_of):
    found = optimum_of(write_study(DECAY + "nodes: {A: {bounds: [0.6, inf]}}"))
    expected = least_squares(lambda k: misses([*k, 0.6 * np.exp(3 * k[0])]), [0.5])
    assert found.values[0] == pytest.approx(expected.x[0], rel=1e-5)


def test_an_infeasible_constraint_is_named(write_study):
    path = write_study(DECAY + "constraints: [{formula: A, time: 2, at_least: 50}]")
    with pytest.raises(driftfit.InputError, match=r"cannot be met \(status 'infeasible'\)"):
        driftfit.fit(path)


def test_a_segment_that_diverges_is_a_status(write_study, optimum_of):
    text = DECAY.replace("[0.01, 10]}, A0: {bounds: [0.1, 10]}", "[5, 10]}")
    found = optimum_of(write_study(text, model="A' = k * A^2; A = 2; k = 1")).outcome
    assert (found.status, found.objective) == ("diverged", np.inf)


def test_parameters_that_trade_off_are_rank_deficient_and_have_no_errors(write_study, optimum_of):
    found = optimum_of(write_study(DECAY), observables={"a": {"formula": "A", "scale": "shared"}})
    assert found.outcome.status == "rank_deficient"
    labels = [parameter.label for parameter in found.objective.problem.parameters]
    assert set(np.compress(np.isnan(found.errors.std_error), labels)) == {"A0", "scale_a"}
