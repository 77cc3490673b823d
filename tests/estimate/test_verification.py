"""A fit checks its own numbers: it tightens and fits again, or else it warns."""

import json
from dataclasses import replace

import numpy as np
import pytest
from scipy.special import erf

import driftfit
from driftfit.analyse.bands import sampled_band
from driftfit.analyse.profiles import profile
from driftfit.analyse.sampling import Ensemble
from driftfit.estimate.verification import slope_errors
from driftfit.problem.probes import Probes

T = np.array([0, 20, 40, 60, 80, 100.0])
STUDY = """
observables: {y: {formula: x, sigma: 0.02}}
parameters: {v: {bounds: [0.1, 100]}}
fit: {starts: 3}
"""
# Nothing tells the integrator of this pulse: it hangs on a state, and its square is multiplied out.
HIDDEN_PULSE = (
    "a' = b; b' = 1; x' = v * exp((900 * a - a^2 - 202500) / 9); a = 0; b = 0; x = 1; v = 7"
)


def after_hidden_pulse(v):
    return 1 + v * 0.1 * np.sqrt(np.pi) / 2 * (1 + erf(10 * (T - 30)))


def checks(result, level):
    notes = result.notes
    return " ".join(notes["text"][(notes["stage"] == "checks") & (notes["level"] == level)])


def test_a_sound_fit_says_what_was_checked(write_study, csv, tmp_path):
    path = write_study(STUDY, csv(time=T, y=1 + 2 * T + 0.01), "x' = v; x = 1; v = 1")
    result = driftfit.fit(path, out=tmp_path / "out")
    assert not checks(result, "warning")
    assert "run again" not in checks(result, "info")
    report = (tmp_path / "out" / "report.html").read_text()
    for words in ("Numerical checks", "moves no measurement", "agree with finite differences"):
        assert words in report


def test_a_missed_pulse_is_found_and_fitted_again(write_study, csv, objective_of, cli):
    study = STUDY + "uncertainty: {profiles: true}\npredictions: {quantities: [x], times: [50]}"
    path = write_study(study, csv(time=T, y=after_hidden_pulse(5) + 0.01), HIDDEN_PULSE)
    assert objective_of(path).evaluate(np.array([5.0])).prediction.value == pytest.approx(1)
    result = driftfit.fit(path)
    estimate = result.parameters.iloc[0]
    assert estimate["estimate"] == pytest.approx(5 + 0.01 / (0.1 * np.sqrt(np.pi)), rel=1e-4)
    assert estimate["upper"] - estimate["lower"] == pytest.approx(
        2 * 1.96 * estimate["std_error"], rel=0.02
    )
    assert result.predictions["value"].item() == pytest.approx(
        after_hidden_pulse(5)[-1] + 0.01, rel=1e-4
    )
    assert "run again more strictly" in checks(result, "info")
    assert not checks(result, "warning")
    chi2 = np.sum(((after_hidden_pulse(5) + 0.01 - after_hidden_pulse(7)) / 0.02) ** 2)
    assert json.loads(cli("evaluate", path).stdout)["chi2"] == pytest.approx(chi2, rel=1e-4)


def test_a_fit_that_no_accuracy_settles_is_warned_of(write_study, csv):
    lorenz = (
        "x' = 10 * (y - x); y' = x * (28 - z) - y; z' = x * y - 8 / 3 * z; x = 1; y = 1; z = 20"
    )
    study = STUDY.replace("formula: x", "formula: x + v").replace("starts: 3", "starts: 1")
    result = driftfit.fit(write_study(study, csv(time=T, y=3.0), lorenz + "; v = 1"))
    assert "not numerically reliable" in checks(result, "warning")


@pytest.mark.parametrize("method", ["multistart", "shooting"])
def test_a_wrong_derivative_is_named(method, write_study, csv, optimum_of):
    path = write_study(
        STUDY, csv(time=T, y=np.exp(-T / 50) + 0.01), "x' = -v * x / 100; x = 1; v = 1"
    )
    function = optimum_of(path, fit={"method": method, "starts": 2}).solution.differentiable()
    assert max(slope_errors(function, function.labels).values()) < 1e-3
    errors = slope_errors(replace(function, slopes=function.slopes * 1.05), function.labels)
    assert len(errors) == 1 + (method == "shooting")
    assert min(errors.values()) == pytest.approx(0.05, abs=0.01)


def test_a_pulse_that_only_a_prediction_meets_is_found(write_study, csv):
    study = STUDY + "predictions: {quantities: [x], times: [100]}"
    model = HIDDEN_PULSE.replace("v * exp", "v / 1e4 + 7 * exp")
    result = driftfit.fit(write_study(study, csv(time=T[:2], y=1 + 5e-4 * T[:2]), model))
    assert result.predictions["value"].item() == pytest.approx(
        after_hidden_pulse(7)[-1] + 0.05, rel=1e-4
    )


def test_an_estimate_at_the_edge_of_what_can_be_simulated_is_warned_of(write_study, csv):
    model = "a' = -v / 100; x' = -v / 100; y' = ln(a); a = 1; x = 1; y = 0; v = 0.5"
    result = driftfit.fit(write_study(STUDY, csv(time=T, y=1 - 0.02 * T), model))
    assert "v lies at the edge" in checks(result, "warning")
    assert "log(a) in the rate of 'y'" in checks(result, "warning")


# The logit of p rises until the time `stop`, and then falls as fast.
SELECTION = "p' = v * p * (1 - p) * piecewise(1, time < stop, -1); p = 0.5; v = 1; stop = {}"
# Both genes settle at one level, until their induction makes it a saddle.
TOGGLE = "x' = u / (1 + b^2) - x; b' = u / (1 + x^2) - b; x = 1; b = 0.5; u = 0.1; v = 1\n"
TOGGLE += "at time >= {}: u = 3 * v"
# A pool that has decayed by 66 e-foldings seeds a logistic growth.
SEEDED = "s' = piecewise(-1.1, time < 60, -0.1) * s; s = 1; r = 0\n"
SEEDED += "r' = piecewise(0.1 * s + r * (1 - r), time > 60, 0)"


@pytest.mark.parametrize(
    ("model", "formula", "time", "expected", "hangs_on_rounding"),
    [
        (SELECTION.format(8), "p", 18, 1 / (1 + np.exp(2)), False),
        (SELECTION.format(45), "p", 92, 1 / (1 + np.exp(2)), True),
        (SELECTION.format(1).replace("p = 0.5", "p = 1"), "p", 92, 1, False),
        (SEEDED, "r", 128, 1 / (1 + 11 * np.exp(-2)), False),
        (TOGGLE.format(5), "x", 600, (3 + 5**0.5) / 2, False),
        (TOGGLE.format(48), "x", 600, (3 + 5**0.5) / 2, True),
    ],
    ids=["early", "late", "at rest", "seeded", "early toggle", "late toggle"],
)
def test_a_difference_that_is_lost_to_rounding_is_warned_of(
    model, formula, time, expected, hangs_on_rounding, write_study, csv
):
    study = f"observables: {{y: {{formula: a * {formula}, sigma: 0.01}}}}\n"
    study += "parameters: {a: {bounds: [0.1, 10]}}\nfit: {starts: 2}\n"
    study += f"predictions: {{quantities: [{formula}], times: [{time}]}}"
    result = driftfit.fit(write_study(study, csv(time=[0, 0], y=[1, 1.01]), model))
    warning = f"'{formula}' at time .* is not numerically reliable"
    assert result.notes["text"].str.contains(warning).any() == hangs_on_rounding
    if not hangs_on_rounding:
        assert result.predictions["value"].item() == pytest.approx(expected, rel=1e-4)


def test_a_fit_that_hangs_on_rounding_says_so(write_study, csv):
    study = SCALED.replace("a * x", "a * p") + "fit: {starts: 2}"
    data = csv(time=[0, 10, 120], y=[0.5, 1, 0])
    result = driftfit.fit(write_study(study, data, SELECTION.format(50)))
    assert "not numerically reliable" in checks(result, "warning")
    assert "13th digit moves 'y' at time 120" in checks(result, "warning")


OSCILLATOR = "x' = u; u' = -v^2 * x; x = 1; u = 0; v = 6.283185307179586"
SCALED = "observables: {y: {formula: a * x, sigma: 0.01}}\nparameters: {a: {bounds: [0.1, 10]}}\n"


def test_a_prediction_many_cycles_ahead_is_right_or_warned_of(write_study, csv):
    def predict(time):
        study = SCALED + f"fit: {{starts: 2}}\npredictions: {{quantities: [x], times: [{time}]}}"
        data = csv(time=[0, 1, 2], y=[1.01, 1, 0.99])
        result = driftfit.fit(write_study(study, data, OSCILLATOR))
        warned = result.notes["text"].str.contains("not numerically reliable").any()
        return result.predictions["value"].item(), warned

    assert predict(1500.125) == (pytest.approx(0.5**0.5, abs=1e-4), False)
    value, warned = predict(12_000.125)
    assert warned or value == pytest.approx(0.5**0.5, abs=1e-4)


def test_profiles_chains_and_bands_are_as_accurate_as_their_fit(write_study, csv, optimum_of):
    times = np.arange(0.125, 200, 7.3)
    noise = np.random.default_rng(0).normal(0, 1e-4, len(times))
    study = """
        observables: {y: {formula: a * x, sigma: 1e-4}}
        parameters: {a: {bounds: [0.1, 10]}}
        fit: {starts: 2}
    """
    shape = np.cos(2 * np.pi * times)
    path = write_study(study, csv(time=times, y=shape + noise), OSCILLATOR)
    best, error = 1 + noise @ shape / (shape @ shape), 1e-4 / np.linalg.norm(shape)
    optimum = optimum_of(path)
    ends = (10 ** np.array(profile(optimum, 0).ends) - best) / error
    assert ends == pytest.approx([-1.96, 1.96], abs=0.1)
    chain = Ensemble(optimum, 0, 0, steps=240).stretch(0, None)
    assert (10**chain).mean() == pytest.approx(best, abs=error)
    probes = Probes.measured(optimum.objective.problem)
    band, _ = sampled_band(optimum.objective, probes, best + error * np.array([[-1.0], [1.0]]))
    assert band.mean(axis=0) == pytest.approx(best * shape, abs=error)
