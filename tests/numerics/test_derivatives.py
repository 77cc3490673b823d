import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from driftfit.numerics.derivatives import Kernel, differences, savitzky_golay
from driftfit.numerics.noise import noise_level
from driftfit.numerics.splines import smoothing_spline


@settings(max_examples=15)
@given(st.integers(0, 2**32 - 1), st.floats(-5, 5))
def test_each_estimator_is_exact_for_a_line_on_uneven_times_up_to_the_ends(seed, slope):
    times = np.cumsum(np.random.default_rng(seed).uniform(0.5, 1.5, 60))
    values = 3 + slope * times
    estimates = Kernel(times, values).fixed(12.0), savitzky_golay(times, values, 12.0)
    for estimate in (*estimates, differences(times, values, 12.0)):
        assert estimate.slope == pytest.approx(np.full(60, slope), abs=1e-8)


def test_the_noise_level_ignores_the_signal_and_its_kinks():
    times = np.linspace(0, 10, 4000)
    values = np.random.default_rng(0).normal(np.sin(times) + 5 * (times > 4), 0.1)
    assert noise_level(times, values) == pytest.approx(0.1, rel=0.06)


def test_the_adaptive_width_narrows_at_a_peak_and_beats_the_best_global_one():
    times = np.linspace(0, 10, 1000)
    true = 5 / np.cosh(5 * (times - 3)) ** 2
    kernel = Kernel(times, np.random.default_rng(0).normal(np.tanh(5 * (times - 3)), 0.05))
    adaptive, fixed = kernel.adaptive(), kernel.best_global()
    assert adaptive.width[300] < adaptive.width[800] / 3
    assert np.mean((adaptive.slope - true) ** 2) < np.mean((fixed.slope - true) ** 2)


def test_a_smoothing_spline_finds_the_curve_and_its_unknown_noise():
    times = np.linspace(0, 6, 200)
    smooth = smoothing_spline(times, np.random.default_rng(0).normal(np.sin(times), 0.2))
    assert smooth.sigma == pytest.approx(np.full(200, 0.2), rel=0.15)
    assert np.std(smooth.curve(times) - np.sin(times)) < 0.07


@pytest.mark.parametrize(
    "times",
    [
        np.r_[np.arange(0, 20, 0.2), np.arange(20, 41)],
        np.r_[np.arange(0, 15, 0.2), np.arange(30, 40, 0.2)],
        np.geomspace(0.1, 40, 150),
        *np.sort(np.random.default_rng(0).uniform(0, 40, (3, 200))),
    ],
    ids=["two rates", "pause", "logarithmic", *"abc"],
)
def test_a_pulse_is_recovered_from_uneven_samples(times):
    values = np.random.default_rng(1).normal(10 * np.tanh(times / 2 - 5), 0.005)
    kernel = Kernel(times, values)
    for estimate in (kernel.adaptive(), kernel.best_global(), savitzky_golay(times, values, 1.0)):
        assert estimate.slope == pytest.approx(5 / np.cosh(times / 2 - 5) ** 2, abs=0.25)
