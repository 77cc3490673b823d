"""The refit's noise under rates that vary, and beside states that it does not reach."""

import numpy as np
import pytest
from scipy.integrate import cumulative_trapezoid, trapezoid
from scipy.optimize import minimize, minimize_scalar

import driftfit

STUDY = "observables: {y: {formula: x, sigma: 0.03}}\nsde: {noise: x, ode_fit: false}\n"
RATES = {
    "periodic": ("0.3 * (1 + cos(2 * pi * time))", lambda t: 0.3 * (1 + np.cos(2 * np.pi * t))),
    "a pulse": (
        "0.1 + 50 * exp(-((time % 4 - 3.8) / 0.02)^2)",
        lambda t: 0.1 + 50 * np.exp(-(((t - 3.8) / 0.02) ** 2)),
    ),
}


def warnings_of(result):
    return " ".join(result.notes.query("level == 'warning'")["text"])


@pytest.mark.parametrize("name", RATES)
def test_a_rate_that_varies_within_the_intervals_agrees_with_kalman(name, write_study, csv):
    formula, rate = RATES[name]
    t, random = np.linspace(0, 4, 40_001), np.random.default_rng(0)
    lost = cumulative_trapezoid(rate(t), t, initial=0)
    kept, unit = np.exp(-lost[-1]), trapezoid(np.exp(2 * (lost - lost[-1])), t)
    x = [5.0]
    for _ in range(25):
        x.append(kept * x[-1] + random.normal(0, 0.3 * np.sqrt(unit)))
    y = random.normal(x, 0.03)

    def cost(diffusion):
        mean, variance, total = 5.0, 0.0, 0.0
        for value in y[1:]:
            mean, variance = kept * mean, kept**2 * variance + diffusion**2 * unit
            spread = variance + 0.03**2
            total += (value - mean) ** 2 / spread + np.log(spread)
            mean, variance = mean + variance / spread * (value - mean), variance * 0.03**2 / spread
        return total

    path = write_study(STUDY, csv(time=4 * np.arange(26), y=y), f"x' = -({formula}) * x; x = 5")
    result = driftfit.fit(path)
    best = minimize_scalar(cost, bounds=(0.01, 3)).x
    assert result.parameters["estimate"].item() == pytest.approx(best, rel=0.03)
    assert "too fast" not in warnings_of(result)


def test_a_flush_that_no_pieces_resolve_is_warned_of(write_study, csv):
    model = "x' = -piecewise(3e5, time % 2 > 1.6 && time % 2 < 1.60001, 0) * x; x = 0"
    data = csv(time=2 * np.arange(12), y=np.random.default_rng(0).normal(0, 0.3, 12))
    assert "change too fast" in warnings_of(driftfit.fit(write_study(STUDY, data, model)))


def test_states_that_the_noise_does_not_reach_stay_deterministic(write_study, csv):
    t, random = np.arange(13.0), np.random.default_rng(0)
    study = """
        observables: {y: {formula: x, sigma: 0.03}, drug: {formula: c, sigma: 0.1, transform: log}}
        parameters: {k: {bounds: [0.2, 5]}}
        sde: {noise: x, ode_fit: false}
        predictions: {times: [30], quantities: [z], paths: 20}
    """
    model = "x' = -x; c' = -k * c; z' = z * (1 - z); x = 0; c = 100; z = 0; k = 1"
    data = csv(time=t, y=random.normal(0, 0.2, 13), drug=100 * np.exp(random.normal(-t, 0.1)))
    result = driftfit.fit(write_study(study, data, model))
    assert result.parameters["std_error"][0] == pytest.approx(0.1 / np.linalg.norm(t), rel=0.01)
    assert result.predictions[["value", "lower", "upper"]].to_numpy().tolist() == [[0, 0, 0]]


def kalman(y, first, rate, level, diffusion, sigma):
    """The negative log-likelihood of x' = rate (level - x) with noise, at whole times from 1."""
    mean, variance, total, kept = first, 0.0, 0.0, np.exp(-rate)
    for value in y:
        mean = level + kept * (mean - level)
        variance = kept**2 * variance + diffusion**2 * (1 - kept**2) / (2 * rate)
        spread = variance + sigma**2
        total += ((value - mean) ** 2 / spread + np.log(2 * np.pi * spread)) / 2
        mean, variance = mean + variance / spread * (value - mean), variance * sigma**2 / spread
    return total


def relaxing(seed, first, rate, level, diffusion, sigma, count=40):
    random, kept, x = np.random.default_rng(seed), np.exp(-rate), [first]
    for _ in range(count):
        spread = diffusion * np.sqrt((1 - kept**2) / (2 * rate))
        x.append(random.normal(level + kept * (x[-1] - level), spread))
    return random.normal(x[1:], sigma)


@pytest.mark.parametrize(("first", "level"), [(1e5, 1), (1e7, 1), (10_000, 10_001), (1e6, 1e6)])
def test_noise_far_below_the_size_of_its_state(first, level, write_study, csv, optimum_of):
    y = relaxing(0, first, 1, level, 0.1, 0.03)
    model = f"x' = {level} - x; x = {first}"
    optimum = optimum_of(write_study(STUDY, csv(time=np.arange(1, 41), y=y), model))
    best = minimize_scalar(lambda d: kalman(y, first, 1, level, d, 0.03), bounds=(0.01, 1))
    assert optimum.values == pytest.approx([best.x], rel=0.02)


@pytest.mark.parametrize("seed", range(8))
def test_the_refit_reaches_its_optimum_with_sigma_estimated(seed, write_study, csv, optimum_of):
    y = relaxing(seed, 6.0, 0.5, 6.0, 0.4, 0.2)
    study = STUDY.replace(", sigma: 0.03", "") + "parameters: {k: {bounds: [0.03, 3]}}"
    path = write_study(study, csv(time=np.arange(1, 41), y=y), "x' = k * (6 - x); x = 6; k = 0.3")
    optimum = optimum_of(path)
    best = minimize(
        lambda p: kalman(y, 6.0, 10 ** p[0], 6.0, 10 ** p[2], 10 ** p[1]),
        optimum.point,
        bounds=list(zip(optimum.objective.lower, optimum.objective.upper, strict=True)),
    )
    assert optimum.outcome.objective == pytest.approx(best.fun, abs=0.02)


def test_a_given_weight_counts_far_down_a_decay(write_study, csv, optimum_of):
    y = relaxing(0, 1e8, 1, 100, 20, 0) * np.exp(np.random.default_rng(1).normal(0, 0.05, 40))
    study = "observables: {y: {formula: x, sigma: 0.05, transform: log}}\n"
    study += "sde: {noise: x, weight: 0.07, ode_fit: false}"
    path = write_study(study, csv(time=np.arange(1, 41), y=y), "x' = 100 - x; x = 1e8")
    assert np.abs(optimum_of(path).solution.path.gaps).max() > 10


def test_a_diffusion_does_not_hang_on_the_unit_of_a_hidden_state(write_study, csv, optimum_of):
    data = csv(time=np.arange(1, 41), y=relaxing(0, 3, 0.3, 3, 0.4, 0.03))

    def diffusion(gain):
        model = f"x' = -2 * x; z' = 0.9 + {gain} * x - 0.3 * z; x = 0; z = 3"
        path = write_study(STUDY.replace("formula: x", "formula: z"), data, model)
        return gain * optimum_of(path).values.item()

    assert diffusion(1e-3) == pytest.approx(diffusion(1), rel=0.02)


def test_a_washout_by_events_is_one_by_a_switch(write_study, csv, optimum_of):
    data = csv(time=np.arange(1, 21), y=relaxing(0, 1, 0.1, 10, 0.3, 0.03, 20))
    rate = "x = 1; x' = 1 - (0.1 + q) * x; "
    events = rate + "q = 0; at time >= 10.5: q = 1; at time >= 10.8: q = 0"
    switch = rate + "q := piecewise(1, time >= 10.5 && time < 10.8, 0)"
    found, expected = (optimum_of(write_study(STUDY, data, m)).values for m in (events, switch))
    assert found == pytest.approx(expected, rel=0.01)


def test_a_refit_that_still_misses_the_data_is_warned_of(write_study, csv):
    data = csv(time=np.arange(1, 21), y=relaxing(0, 3, 0.3, 3, 0.4, 0.03, 20))
    study, model = STUDY.replace("formula: x", "formula: z"), "x' = -x; z' = 3 - z; x = 1; z = 3"
    assert "misses the data" in warnings_of(driftfit.fit(write_study(study, data, model)))
