from itertools import pairwise

import numpy as np
import pytest
from scipy.optimize import least_squares

import driftfit
from driftfit.estimate.variational import flow
from driftfit.problem.probes import Probes


def pulse(times):
    return 0.2 + 2 * np.exp(-((times - 5) ** 2) / 2)


@pytest.fixture(scope="module")
def study(studies):
    return studies / "mediated-conversion.yaml"


def test_the_solution_is_that_of_a_direct_fine_discretisation(study, objective_of):
    """ln x at 241 points is fitted to the same functional, with the trapezoidal rule for A."""
    objective, (k1, k2, a0, b0) = objective_of(study), (0.5, 0.3, 3.0, 1.0)
    objective.input_flow.use_mesh(4)
    functional, times = objective.input_flow.courses[0].functional, np.linspace(0, 12, 241)
    (prior,), h = functional.priors, times[1]
    columns, middles = functional.columns(times), (times[1:] + times[:-1]) / 2
    widths = np.convolve(np.full(240, h / 2), [1, 1])

    def amounts(q):
        rates, a = k1 * np.exp(q) + k2, [np.full(q.shape[1:], a0)]
        for left, right in pairwise(rates):
            a.append((a[-1] * (1 - h * left / 2) + h * k2 * (a0 + b0)) / (1 + h * right / 2))
        return np.array(a)

    def residuals(q):
        a = amounts(q)
        misses = np.column_stack([a, a0 + b0 - a, np.exp(q)]) - columns[:, 1:6:2]
        fit = np.sqrt(columns[:, 0:6:2] * widths[:, None]) * misses
        wander = (np.diff(q) / h - prior.course(middles)[1]) * np.sqrt(h / prior.spread)
        anchor = (q - columns[:, 6]) * np.sqrt(prior.anchor * widths)
        return np.concatenate([fit.ravel(), wander, anchor])

    q = least_squares(residuals, np.log(pulse(times)), ftol=1e-10).x
    model = objective.problem.model
    wanted = [next(s for s in model.states if s.name == name) for name in "Ax"]
    course = objective.simulator.course(Probes.each(wanted, np.zeros(241, int), times))
    found = course.predict(np.array([k1, k2, a0, b0]), flow.Accuracy(), 0, objective.hooks).value
    assert found[0::2] == pytest.approx(amounts(q), abs=3e-3)
    assert found[1::2] == pytest.approx(np.exp(q), rel=1e-2)


def test_the_gradient_through_the_boundary_value_problem(study, objective_of, assert_gradient):
    point = np.log10([0.4, 0.35, 2.8, 1.2])
    assert_gradient(objective_of(study), point, step=1e-3, tolerance=1e-3)


def test_four_points_of_the_input_recover_the_pulse_within_its_band(study, tmp_path):
    result = driftfit.fit(study, tmp_path, starts=2)
    course = result.inputs
    true = pulse(course["time"])
    assert ((course["lower"] <= true) & (true <= course["upper"])).mean() > 0.9
    assert course["time"][course["estimate"].idxmax()] == pytest.approx(5, abs=0.5)
    rates = result.parameters.head(2)
    assert (rates["interval"] == "profile").all()
    assert ((rates["lower"] < [0.5, 0.3]) & (rates["upper"] > [0.5, 0.3])).all()
    assert 'id="inputs"' in (tmp_path / "report.html").read_text("utf-8")


def test_estimated_knots_come_near_the_rates_that_a_fixed_input_misses(study, optimum_of):
    fit = {"method": "multistart", "starts": 4}
    knots, fixed = (
        optimum_of(study, fit=fit, inputs={"x": {"positive": True, **form}}).values[:2]
        for form in ({"form": "knots", "knots": 9}, {"form": "fixed"})
    )
    true = np.array([0.5, 0.3])
    assert (np.abs(knots - true) < np.abs(fixed - true) / 2).all()


def test_two_inputs_at_once_with_one_never_measured(write_study, optimum_of, csv):
    times = np.linspace(0, 6, 61)
    a, b = 2 - np.cos(times), 1 + np.sin(times) / 2
    u, v = np.sin(times) + 0.7 * a, np.cos(times) / 2 + b - 0.7 * a
    path = write_study(
        """
        observables:
          a: {formula: A, sigma: 0.01}
          b: {formula: B, sigma: 0.01}
          u: {formula: u, sigma: 0.01}
        inputs: {u: {}, v: {}}
        parameters: {k: {bounds: [0.1, 10]}}
        fit: {method: variational, starts: 1}
        """,
        csv(time=times, a=a, b=b, u=u),
        "A' = u - k * A; B' = v + k * A - B; A = 1; B = 1; k = 1; u = 1; v = 0",
    )
    result = driftfit.fit(path)
    assert result.parameters["estimate"].item() == pytest.approx(0.7, rel=0.01)
    hidden = result.inputs.query("input == 'v' and 0.5 < time < 5.5")
    assert hidden["estimate"].values == pytest.approx(np.interp(hidden["time"], times, v), abs=0.05)


def test_a_boundary_value_problem_that_does_not_converge_is_a_status(
    study, optimum_of, monkeypatch
):
    monkeypatch.setattr(flow, "_HOMOTOPY_STEPS", 1)
    found = optimum_of(study, fit={"method": "variational", "starts": 1}).outcome
    assert (found.status, found.objective) == ("bvp_failed", np.inf)
