"""`weight: auto`, against likelihoods that are known exactly."""

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import minimize

import driftfit

MODEL = "X' = kappa * (mu - X); X = 1; kappa = 1; mu = 1"
PARAMETERS = "parameters: {kappa: {bounds: [0.01, 10]}, mu: {bounds: [0.1, 20]}}\n"


def kalman_nll(values, times, data):
    (kappa, mu, sigma, diffusion), mean, variance, total = values, 1.0, 0.0, 0.0
    for step, value in zip(np.diff(times, prepend=0), data, strict=True):
        decay = np.exp(-kappa * step)
        mean = mu + (mean - mu) * decay
        variance = variance * decay**2 + diffusion**2 * (1 - decay**2) / (2 * kappa)
        spread = variance + sigma**2
        total += (np.log(2 * np.pi * spread) + (value - mean) ** 2 / spread) / 2
        mean, variance = mean + variance / spread * (value - mean), variance * sigma**2 / spread
    return total


def noisy_path(diffusion):
    """At uneven times."""
    random = np.random.default_rng(0)
    steps, path = random.uniform(0.1, 0.5, 200), [1.0]
    for decay in np.exp(-0.8 * steps):
        spread = diffusion * np.sqrt((1 - decay**2) / 1.6)
        path.append(random.normal(3 + (path[-1] - 3) * decay, spread))
    return np.cumsum(steps), random.normal(path[1:], 0.4)


def test_drift_diffusion_and_noise_are_those_of_a_kalman_filter(write_study, optimum_of, csv):
    times, data = noisy_path(1.0)
    expected = minimize(kalman_nll, [0.8, 3, 0.4, 1], (times, data), options={"gtol": 1e-7})
    text = "observables: {x: {formula: X}}\nsde: {noise: X}\n" + PARAMETERS
    found = optimum_of(write_study(text, csv(time=times, x=data), MODEL))
    assert found.outcome.objective == pytest.approx(expected.fun, abs=2e-3)
    assert found.values == pytest.approx(expected.x, rel=1e-2)

    def shifted(step):
        return kalman_nll(expected.x + 1e-3 * step, times, data)

    hessian = [
        [shifted(i + j) - shifted(i - j) - shifted(j - i) + shifted(-i - j) for i in np.eye(4)]
        for j in np.eye(4)
    ]
    errors = np.sqrt(np.diag(np.linalg.inv(np.array(hessian) / 4e-6)))
    assert found.errors.std_error == pytest.approx(errors, rel=0.05)


@pytest.mark.parametrize(("diffusion", "verdict"), [(0.0, "is adequate"), (1.0, "is not adequate")])
def test_the_notes_say_whether_the_ode_was_adequate(write_study, csv, diffusion, verdict):
    times, data = noisy_path(diffusion)
    text = "observables: {x: {formula: X, sigma: 0.4}}\nfit: {starts: 2}\nsde: {noise: X}\n"
    result = driftfit.fit(write_study(text + PARAMETERS, csv(time=times, x=data), MODEL))
    assert verdict in result.notes.query("stage == 'adequacy'")["text"].item()


def test_future_paths_spread_as_the_fitted_process_does(write_study, csv):
    times, data = noisy_path(1.0)
    text = f"""observables: {{x: {{formula: X, sigma: 0.4}}}}\n{PARAMETERS}
sde: {{noise: X, ode_fit: false}}
predictions: {{times: [75], quantities: X, paths: 1000}}
simulation: {{step: 0.02}}"""
    result = driftfit.fit(write_study(text, csv(time=times, x=data), MODEL))
    kappa, mu, diffusion = result.parameters["estimate"]
    row = result.predictions.iloc[0]
    spread = np.hypot(diffusion / np.sqrt(2 * kappa), result.parameters["std_error"][1])
    assert row["value"] == pytest.approx(mu, abs=0.15 * spread)
    assert row["upper"] - row["lower"] == pytest.approx(2 * 1.96 * spread, rel=0.15)


def test_us_interest_rates_give_the_exact_maximum_likelihood(
    write_study, optimum_of, csv, reference
):
    rates = pd.read_csv(next((reference / "us-rates").glob("*.csv")))["r1"]
    text = "observables: {x: {formula: X, sigma: 0.001}}\nsde: {noise: X, first: free}\n"
    data = csv(time=np.arange(len(rates)) / 12, x=rates)
    found = optimum_of(write_study(text + PARAMETERS, data, MODEL))
    assert found.values == pytest.approx([0.24046, 5.32754, 2.11024], rel=0.03)


def test_a_hidden_states_unit_trades_off_against_its_diffusion(write_study, optimum_of, csv):
    times, data = noisy_path(1.0)
    model = "H' = -kappa * H; X' = gain * H + 3 * (3 - X); X = 1; H = 0; kappa = 1; gain = 3"
    text = "observables: {x: {formula: X, sigma: 0.4}}\nsde: {noise: H}\n"
    text += "parameters: {kappa: {bounds: [0.01, 10]}, gain: {bounds: [0.01, 100]}}"
    errors = optimum_of(write_study(text, csv(time=times, x=data), model)).errors
    assert np.isfinite(errors.std_error).tolist() == [True, False, False]
    assert errors.unseen / errors.unseen[0, 1] == pytest.approx(np.array([[0, 1, -1]]), abs=1e-3)
