"""On a straight line, whose likelihood is normal in its intercept and slope."""

import numpy as np
import pytest

import driftfit

TIMES = np.arange(8.0)
DATA = np.random.default_rng(0).normal(1 + 0.5 * TIMES, 0.3)
DESIGN = np.column_stack([np.ones(8), TIMES]) / 0.3
COVARIANCE = np.linalg.inv(DESIGN.T @ DESIGN)
MEAN, ERRORS = COVARIANCE @ DESIGN.T @ DATA / 0.3, np.sqrt(np.diag(COVARIANCE))
LINE = """
observables: {y: {formula: X, sigma: 0.3}}
parameters: {X0: {bounds: [-10, 10]}, v: {bounds: [-10, 10]}}
"""


@pytest.fixture
def fit_line(write_study, csv):
    def fit(keys, out=None):
        model = "X' = v; X = X0; X0 = 0; v = 0"
        return driftfit.fit(write_study(LINE + keys, csv(time=TIMES, y=DATA), model), out)

    return fit


@pytest.mark.parametrize("method", ["multistart", "shooting"])
def test_profile_intervals_equal_the_closed_form(fit_line, method):
    result = fit_line(f"fit: {{method: {method}, starts: 2}}\nuncertainty: {{profiles: true}}")
    table = result.parameters
    assert table["lower"].values == pytest.approx(MEAN - 1.959964 * ERRORS, abs=1e-4)
    assert table["upper"].values == pytest.approx(MEAN + 1.959964 * ERRORS, abs=1e-4)
    assert set(table["interval"] + " " + table["verdict"]) == {"profile identifiable"}
    pair = result.correlations.query("parameter != other")
    assert pair["covariance"].item() == pytest.approx(COVARIANCE[0, 1], rel=1e-5)


def test_the_refits_profiles_are_those_of_generalised_least_squares(fit_line):
    keys = "sde: {noise: X, intervals: [1, 2, 3, 4, 5, 6, 7, 8], weight: 2, ode_fit: false}\n"
    table = fit_line(keys + "uncertainty: {profiles: true}").parameters
    weights = np.linalg.inv(0.09 * np.eye(8) + np.minimum.outer(TIMES, TIMES) / 4)
    covariance = np.linalg.inv(0.09 * DESIGN.T @ weights @ DESIGN)
    mean = covariance @ (0.3 * DESIGN.T) @ weights @ DATA
    expected = mean + 1.959964 * np.outer([-1, 1], np.sqrt(np.diag(covariance)))
    assert pytest.approx(expected, abs=1e-3) == table[["lower", "upper"]].values.T


def test_the_sampler_recovers_the_posterior_and_its_bands(fit_line, tmp_path):
    keys = "fit: {starts: 2}\nuncertainty: {sampling: {steps: 1200}}\npredictions: {times: [20]}"
    result = fit_line(keys, tmp_path / "out")
    draws = result.samples.pivot(index="draw", columns="parameter", values="value")[["X0", "v"]]
    assert (np.abs(draws.mean() - MEAN) < 0.1 * ERRORS).all()
    assert draws.cov().values == pytest.approx(COVARIANCE, rel=0.15)
    assert (result.posterior["r_hat"] < 1.02).all()
    assert (result.posterior["effective"] > 500).all()
    row, width = result.predictions.iloc[0], 3.92 * np.sqrt([1, 20] @ COVARIANCE @ [1, 20])
    assert (row["band"], row["upper"] - row["lower"]) == (
        "posterior",
        pytest.approx(width, rel=0.15),
    )
    assert "R-hat" in (result.path / "report.html").read_text("utf-8")


def test_a_prediction_in_a_new_condition_has_the_closed_form_band(fit_line):
    keys = "fit: {starts: 2}\npredictions: {conditions: {still: {v: 0}}, times: [9], quantities: y}"
    row = fit_line(keys).predictions.iloc[0]
    expected = MEAN[0] + 1.959964 * ERRORS[0] * np.array([-1, 0, 1])
    assert row[["lower", "value", "upper"]].tolist() == pytest.approx(expected, abs=1e-5)


def test_verdicts_for_a_rate_too_fast_to_see_and_for_a_product(write_study):
    text = """
        observables: {a: {formula: B, sigma: 0.1, scale: shared}}
        parameters: {k: {bounds: [0.01, 100]}, A0: {bounds: [0.1, 10]}}
        fit: {starts: 3}
        uncertainty: {profiles: [k, A0]}
        predictions: {times: [3], quantities: [a, B]}
        """
    result = driftfit.fit(write_study(text, "time,a\n0,0\n1,1.95\n2,2.0\n4,2.05\n"))
    assert result.parameters["verdict"][:2].tolist() == [
        "bounded on one side only",
        "not identifiable",
    ]
    assert result.notes["text"].str.contains("A0 * s, scale_a / s", regex=False).any()
    bands = result.predictions.set_index("quantity")["lower"]
    assert (np.isfinite(bands["a"]), np.isnan(bands["B"])) == (True, True)


def test_a_profile_that_finds_a_better_optimum_moves_the_fit_there(write_study):
    """(v^2 - 1) has two roots, and the second measurement prefers the one that the start misses."""
    text = """
        observables: {a: {formula: v^2 - 1, sigma: 1}, b: {formula: X, sigma: 3}}
        parameters: {v: {bounds: [-3, 3], start: -1}}
        fit: {starts: 1}
        uncertainty: {profiles: true}
        """
    result = driftfit.fit(write_study(text, "time,a,b\n1,0,1\n", "X' = v; X = X0; X0 = 0; v = 0"))
    assert result.parameters["estimate"].item() == pytest.approx(1, abs=1e-4)
    assert result.notes["text"].str.contains("found a better optimum").any()


def test_a_common_factor_is_said_not_to_reach_a_likelihood(write_study):
    study = "observables: {a: {formula: A, sigma: 1, noise: laplace}}\n"
    result = driftfit.fit(write_study(study + "uncertainty: {common_factor: true}"), starts=1)
    assert result.notes["text"].str.contains("does not correct the intervals under Laplace").any()
