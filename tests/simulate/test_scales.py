"""Tiny values, deep decays, narrow pulses and fractional powers."""

from functools import partial

import numpy as np
import pytest
from numpy import exp, maximum, sqrt
from scipy.integrate import quad, solve_ivp
from scipy.special import erf, gammainc

from driftfit import fit
from driftfit.estimate.convergence import converge_at
from driftfit.estimate.multistart.method import LOOSE
from driftfit.estimate.objective import TIGHT
from driftfit.estimate.shooting.segments import FINE
from driftfit.simulate.failure import SimulationFailure
from driftfit.simulate.parts import carry_in_parts
from driftfit.simulate.simulator import Hooks

T = [0, 0.5, 1.5, 2.5, 4]
LATE = [10, 50, 100]


def after_pulse(t, k, q):
    """Of x' = q exp(-((t - 30) / w)^2) - k x."""
    w = 0.25
    return (
        q
        * w
        * sqrt(np.pi)
        / 2
        * exp(k * (30 - t) + (k * w / 2) ** 2)
        * (1 + erf((t - 30) / w - k * w / 2))
    )


def log_cosh(x):
    return np.logaddexp(x, -x)


CASES = {
    "Avrami's conversion, which reaches 1": (
        "x' = 3 * k * (1 - x) * (-ln(1 - x))^(2/3); x = 1 - exp(-0.001); k = 1",
        [*T, 50],
        lambda t, k, q: 1 - exp(-((k * t + 0.1) ** 3)),
    ),
    "a logarithm whose factor is multiplied out": (
        "x' = -2.5 * (1 - x) * ln(1 - x) * k; x = 1 - exp(-0.001); k = 1",
        [*T, 50],
        lambda t, k, q: 1 - exp(-0.001 * exp(2.5 * k * t)),
    ),
    "a population that a root has killed stays dead": (
        "x' = x * (1 - x) - piecewise(k, time < 5, 0) * sqrt(x); x = q; k = 3; q = 1",
        [0, 4, 50, 200, 900],
        lambda t, k, q: q * (t == 0),
    ),
    "so does one that a power near 1 has killed": (
        "x' = x * (1 - x) - piecewise(k, time < 8, 0) * x^0.9; x = q; k = 3; q = 1",
        [0, 7, 50, 200, 900],
        lambda t, k, q: q * (t == 0),
    ),
    "mol/l from zero": (
        "x' = 1e-12 * q - k * x; x = 0; k = 0.3; q = 1",
        T,
        lambda t, k, q: 1e-12 * q / k * (1 - exp(-k * t)),
    ),
    "a tiny state that drives a large one": (
        "a' = 1e-18 * (k - 1e18 * a); x' = 1e27 * a; a = 0; x = 0; k = 2",
        T,
        lambda t, k, q: 1e9 * k * (t - 1 + exp(-t)),
    ),
    "a seed that grows by twenty decades": (
        "x' = k * x * (1 - x); x = 1e-20 * q; k = 1; q = 1",
        [40, 46, 50],
        lambda t, k, q: 1 / (1 + 1e20 / q * exp(-k * t)),
    ),
    "a rate that is nothing but rounding errors": (
        "a' = k - a; b' = 3 * k - b; c' = 3 * a - b; x := a + c; a = 0.1; b = 0.3; c = 0; k = 0.7",
        T,
        lambda t, k, q: k + (0.1 - k) * exp(-t),
    ),
    "an event that takes the logarithm of a decay": (
        "a' = -k * a; a = 1; x = 0; k = 1; at time >= 40: x = ln(a)",
        LATE,
        lambda t, k, q: -40 * k * (t >= 40),
    ),
    "an event that keeps a sample of a decay": (
        "a' = -k * a; a = 1; x = 0; k = 1; at time >= 40: x = 1e17 * a",
        LATE,
        lambda t, k, q: 1e17 * exp(-40 * k) * (t >= 40),
        4e-6,  # The relative errors of forty e-foldings add up.
    ),
    "a delay that is the logarithm of a decay": (
        "a' = -k * a; a = 1; x = 0; k = 1; at -ln(a) after time >= 40, fromTrigger=false: x = time",
        LATE,
        lambda t, k, q: (40 + 40 * k) * (t > 80),
    ),
    "a flag on a state that has run out": (
        "a' = -k * sqrt(a); a = 4; k = 1; x := piecewise(1, a > 0, 0)",
        [1, 5, 10],
        lambda t, k, q: t < 4 / k,
    ),
    "a flag on a state that has filled up": (
        "a' = k * (2 - a)^0.7; a = 1; k = 1; x := piecewise(1, a < 2, 0)",
        [1, 5, 10],
        lambda t, k, q: t < 1 / 0.3 / k,
    ),
    "a flag on a state that rests at its limit": (
        "a' = piecewise(k * a, a < 2.3, 0); a = 1; k = 0.7; x := piecewise(1, a == 2.3, 0)",
        [1, 5, 10],
        lambda t, k, q: t > np.log(2.3) / k,
    ),
    "a steep power of a ratio of large numbers": (
        "a' = k * a; a = 1e8; K = 1e9; x' = (a / K)^40; x = 0; k = 0.02",
        T,
        lambda t, k, q: 1e-40 * np.expm1(40 * k * t) / (40 * k),
    ),
    "a steep Hill term in mol/l": (
        "a' = -k * a; a = 2e-9; K = 1e-9; x' = (a / K)^40 / (1 + (a / K)^40); x = 0; k = 0.5",
        T,
        lambda t, k, q: np.log((1 + 2.0**40) / (1 + (2 * exp(-k * t)) ** 40)) / (40 * k),
    ),
    "a steep power of a negative ratio": (
        "a' = k; a = -2; K = 2; x' = (a / K)^11; x = 0; k = 0.7",
        T,
        lambda t, k, q: ((k * t / 2 - 1) ** 12 - 1) / (6 * k),
    ),
    "a narrow Gaussian": (
        "x' = q * exp(-((time - 30) / 0.25)^2) - k * x; x = 0; k = 0.1; q = 5",
        LATE,
        after_pulse,
    ),
    "a narrow Gaussian of a clock": (
        "c' = 1; x' = q * exp(-((c - 30) / 0.25)^2) - k * x; c = 0; x = 0; k = 0.1; q = 5",
        LATE,
        after_pulse,
    ),
    "a narrow Gaussian on a slow ramp": (
        "x' = time / 1e3 + k * exp(-((time - q) / 0.01)^2); x = 1; k = 100; q = 30",
        [10, 30.001, 100],
        lambda t, k, q: 1 + t**2 / 2e3 + k * 0.005 * sqrt(np.pi) * (1 + erf((t - q) / 0.01)),
    ),
    "a narrow Gaussian of a growing state": (
        "y' = y / 5; x' = k * y / 5 * exp(-(y - 2000)^2); y = 1; x = 0; k = 2",
        LATE,
        lambda t, k, q: k * sqrt(np.pi) * (exp(t / 5) > 2000),
    ),
    "a narrow Gaussian with a state in its exponent": (
        "y' = 2 - y; x' = k * exp(-y - (time - q)^2 / 1e-6); y = 1; x = 0; k = 2; q = 30",
        [10, 30.0005, 100],
        lambda t, k, q: k * exp(-2) * 5e-4 * sqrt(np.pi) * (1 + erf((t - q) / 1e-3)),
    ),
    "a narrow Gaussian whose width is a state": (
        "w' = 1e-3 - w; x' = k * exp(-((time - q) / w)^2); w = 1; x = 0; k = 2; q = 30",
        [10, 30.0005, 100],
        lambda t, k, q: k * 5e-4 * sqrt(np.pi) * (1 + erf((t - q) / 1e-3)),
    ),
    "a chain of a hundred transit compartments": (
        "x' = k * exp(ln(50) + 100 * ln(50 * time + 1e-12) - 50 * time - 363.739375555); x = 0;"
        "k = 2",
        [1.5, 2, 2.5, 48],
        lambda t, k, q: k * gammainc(101, 50 * t),
    ),
    "such a chain with its rate outside the power too": (
        "x' = k * (k * time)^100 * exp(-k * time) / factorial(100); x = 0; k = 0.08",
        [1000, 1250, 1500, 4000],
        lambda t, k, q: gammainc(101, k * t),
    ),
    "a bump that has no value on its edges": (
        "x' = k * piecewise(exp(-1 / (1 - ((time - 37) / 0.02)^2)), abs(time - 37) < 0.02, 0)\n"
        "x = 0; k = 2",
        LATE,
        lambda t, k, q: k * 0.02 * quad(lambda z: exp(-1 / (1 - z * z)), -1, 1)[0] * (t > 37),
    ),
    "two steep sigmoids": (
        "x' = k * (tanh(100 * (time - q)) - tanh(100 * (time - q - 0.1))); x = 0; k = 2; q = 30",
        [10, 30.05, 100],
        lambda t, k, q: k * (0.1 + (log_cosh(100 * (t - q)) - log_cosh(100 * (t - q - 0.1))) / 100),
    ),
    "a train of smooth pulses": (
        "x' = k * exp(-1e4 * sin(pi * (time - 5) / 10)^2); x = 0; k = 2",
        LATE,
        lambda t, k, q: k * t / sqrt(np.pi * 1e4) * (1 + 1 / 4e4),
    ),
    "a root of a state that starts at zero": (
        "a' = k; x' = a^q; a = 0; x = 0; k = 2; q = 0.3",
        T,
        lambda t, k, q: k**q * t ** (q + 1) / (q + 1),
    ),
    "a rate that starts out huge": (
        "x' = k / (2 * x); x = 1e-12; k = 2",
        T,
        lambda t, k, q: sqrt(k * t + 1e-24),
    ),
    "a Hill term upside down, from zero": (
        "a' = 1; x' = 1 / (1 + (k / a)^2); a = 0; x = 0; k = 2",
        T,
        lambda t, k, q: t - k * np.arctan(t / k),
    ),
    "a fractional Hill term upside down, of a state that stays at zero": (
        "a' = -a; x' = k + 1 / (1 + (k / a)^q); a = 0; x = 0; k = 2; q = 1.5",
        T,
        lambda t, k, q: k * t,
    ),
    "a fractional Hill term upside down, of a state that decays": (
        "a' = -k * a; x' = 1 / (1 + (1 / a)^q); a = 1; x = 0; k = 2; q = 1.5",
        [1, 1000],
        lambda t, k, q: (np.log(2) - np.log1p(exp(-k * q * t))) / (k * q),
    ),
    "a tank that runs empty": (
        "x' = -k * sqrt(x); x = q; k = 1; q = 1.2",
        T,
        lambda t, k, q: maximum(sqrt(q) - k * t / 2, 0) ** 2,
    ),
    "a tank that runs down to its outlet": (
        "x' = -k * sqrt(x - 1); x = 1 + q; k = 1; q = 1.2",
        T,
        lambda t, k, q: 1 + maximum(sqrt(q) - k * t / 2, 0) ** 2,
    ),
    "the product of a reaction of estimated order that runs out": (
        "a -> x; k * a^q; a = 1; x = 0; k = 1; q = 0.3",
        [0, 0.5, 1, 2.5, 4],
        lambda t, k, q: 1 - maximum(1 - (1 - q) * k * t, 0) ** (1 / (1 - q)),
    ),
    # It meets zero with no slope, so that time is known to the root of the tolerance.
    "a tank that is refilled once it is empty": (
        "x' = -k * sqrt(x); x = q; k = 1; q = 1.2; at x <= 0: x = q",
        T,
        lambda t, k, q: (sqrt(q) - k * (t % (2 * sqrt(q) / k)) / 2) ** 2,
        1e-4,
    ),
    "a tank whose inflow dies away": (
        "g' = -g; a' = g - k * (a / q)^0.4; x' = k * (a / q)^0.4; g = 1; a = 0; x = 0\n"
        "k = 3; q = 2",
        [40, 100],
        lambda t, k, q: 1,
    ),
    "a whole exponent of a negative state": (
        "a' = -1; x' = k * a^n; a = 0; x = 0; k = 1; n = 3",
        T,
        lambda t, k, q: -k * t**4 / 4,
    ),
}


@pytest.mark.parametrize("case", CASES)
def test_closed_form(case, assert_closed_form):
    model, times, exact, *tolerance = CASES[case]
    assert_closed_form(model, "x", times, exact, "", *tolerance)


@pytest.mark.parametrize(
    ("model", "times", "exact"),
    [
        ("x' = -k * x; x = 1; k = 3", [0, 4, 12], lambda t, k: -k * t),
        ("x' = -k * x; x = 1; k = 3", [150, 160], lambda t, k: -k * t),
        (
            "a' = -k * a; x' = a - 50 * x; a = 1; x = 0; k = 3",
            [4, 30],
            lambda t, k: -k * t - np.log(50 - k),
        ),
        (
            "x' = -k * x; x = 1; k = 3; at time > 50: x = 2 * x",
            [60],
            lambda t, k: np.log(2) - k * t,
        ),
        (
            "x' = piecewise(-3 * k, time < 10, 2) * x; x = 1; k = 3",
            [0, 5, 100],
            lambda t, k: 2 * maximum(t - 10, 0) - 3 * k * np.minimum(t, 10),
        ),
        (
            "x' = -0.1 * x * ln(x) - k * x; x = 1; k = 3",
            [1, 100],
            lambda t, k: -10 * k * (1 - exp(-t / 10)),
        ),
        (
            "a' = k; b' = a; c' = b; x' = c; a = 0; b = 0; c = 0; x = 0; k = 3",
            [1e-4, 10],
            lambda t, k: np.log(k * t**4 / 24),
        ),
    ],
    ids=[
        "16 decades",
        "200 decades",
        "fed by a decay",
        "over a dose",
        "regrowth",
        "Gompertz",
        "an early rise",
    ],
)
def test_a_logarithm_is_right_however_far_down(model, times, exact, objective_for):
    objective, t = objective_for(model, "x", times, transform="log"), np.array(times)
    slope = (exact(t, 3 * 10**1e-6) - exact(t, 3 / 10**1e-6)) / 2e-6
    for accuracy, tolerance in ((TIGHT, 1e-6), (LOOSE, 1e-3)):
        found = objective.course.predict(np.array([3.0]), accuracy, 1)
        assert np.log(found.value) == pytest.approx(exact(t, 3), rel=tolerance, abs=tolerance)
        assert found.d_value[:, 0] / found.value == pytest.approx(slope, rel=10 * tolerance)


@pytest.mark.parametrize(
    ("model", "formula", "exact"),
    [
        ("x' = k / (1 + exp(-100 * (pH - 7.2))); pH = 7.6", "x", lambda t, k, q: k * t),
        ("x' = k / (1 + exp(-0.5 * (time - 1440)))", "x", lambda t, k, q: k * (t - 1440)),
        ("x' = k / (1 + exponentiale^(0.5 * (time - 1440)))", "x", lambda t, k, q: k * 1440),
        (
            "x' = piecewise(k * exp(-0.5 * (time - 1440)), time > 1440, 0)",
            "x",
            lambda t, k, q: 2 * k,
        ),
        ("x' = k", "x / (1 + exp(-0.5 * (time - 1440)))", lambda t, k, q: k * t),
    ],
)
def test_a_large_number_in_an_exponent(model, formula, exact, assert_closed_form):
    assert_closed_form(f"{model}; x = 0; k = 2", formula, [1480, 1500], exact)


@pytest.mark.parametrize("test", ["log10(N) < -12", "N / V < 1e-12", "N / (N + M) < 1e-21"])
def test_a_threshold_far_down_in_any_form(test, assert_closed_form):
    model = "N' = -k * N; M' = k * N; V' = 1 - V; N = 1e9; M = 0; V = 1; k = 1; x = 0\n"
    rate = f"x' = piecewise(1, {test}, 0)"
    assert_closed_form(model + rate, "x", [80], lambda t, k, q: t - 21 * np.log(10) / k)


def test_a_tank_whose_inflow_dies_away_at_any_values(objective_for):
    model, times, _ = CASES["a tank whose inflow dies away"]
    course = objective_for(model, "x", times).course
    for values in np.random.default_rng(0).uniform(1, 5, (40, 2)):
        for accuracy in (TIGHT, FINE, LOOSE):
            found = course.predict(values, accuracy, 2).value
            assert found == pytest.approx(1, abs=1e3 * accuracy.rtol)


def test_a_threshold_that_an_event_lowers(assert_closed_form):
    model = "N' = -k * N; x' = piecewise(1, N < limit, 0); N = 1e9; x = 0; k = 1; limit = 1\n"
    model += "at time > 1: limit = 1e-12"
    assert_closed_form(model, "x", [80], lambda t, k, q: t - 21 * np.log(10) / k)


def test_an_epidemic_comes_back_from_a_trough_of_sixty_decades(objective_for):
    model = "S' = 1e-3 * (1 - S) - 3 * S * I; I' = 3 * S * I - k * I; S = 0.999; I = 1e-3; k = 1"

    def rates(_, y):
        return 1e-3 * (1 - y[0]) - 3 * y[0] * exp(y[1]), 3 * y[0] - 1

    start, times = [0.999, np.log(1e-3)], [300, 800]
    exact = solve_ivp(rates, (0, 800), start, "DOP853", times, rtol=1e-11, atol=1e-12, max_step=1)
    found = objective_for(model, "S", times).course.predict(np.ones(1), TIGHT).value
    assert found == pytest.approx(exact.y[0], rel=1e-5)


def test_a_quotient_may_rest_at_infinity_until_a_lag_is_over(assert_closed_form):
    model = "a' = piecewise(k, time > 1, 0); x' = 1 / (1 + (2 / a)^n); a = 0; x = 0; n = 2; k = 1"

    def exact(t, k, q):
        return maximum(t - 1, 0) - 2 / k * np.arctan(k * maximum(t - 1, 0) / 2)

    assert_closed_form(model, "x", T, exact)


@pytest.mark.parametrize(
    "feed",
    [
        "1 - piecewise(1, time > 4, 0)",
        "1 - stop; stop = 0; at time > 4: stop = 1",
        "y - y * piecewise(1, time > 4, 0); y' = 1e-30 * y; y = 1",
    ],
)
def test_an_input_that_cancels_leaves_a_decay_its_digits(feed, objective_for):
    objective = objective_for(f"x = 0; k = 1; x' = -k * x + {feed}", "x", [45, 60], "", "log")
    found = objective.evaluate(objective.problem.nominal).prediction.value
    assert found == pytest.approx((exp(4) - 1) * exp([-45, -60]), rel=1e-5, abs=0)


def test_a_logarithm_within_the_formula_is_right_too(assert_closed_form):
    assert_closed_form(
        "x' = -k * x; x = 1e9; k = 1.5", "log10(x)", LATE, lambda t, k, q: 9 - k * t / np.log(10)
    )


def test_a_population_crashes_by_thirty_decades_and_grows_back(objective_for):
    model = "x' = k * x - piecewise(8 * x, time < 10, 0); x = 1; k = 1"
    objective = objective_for(model, "x", [0, 80])
    # Errors add up over the 140 e-foldings down and up again.
    for accuracy, tolerance in ((TIGHT, 1e-6), (LOOSE, 1e-3)):
        found = objective.course.predict(np.ones(1), accuracy).value
        assert np.log(found) == pytest.approx(0, abs=140 * tolerance)


@pytest.mark.parametrize("length", [0.47, 0.5, 1])
@pytest.mark.parametrize(
    ("model", "time", "expected"),
    [
        ("x' = -5 * x; x = 1; at time >= 10: x = 1e22 * x", 11, 1e22 * exp(-55)),
        ("x' = piecewise(-10 * x, time < 8, 3 * x^(2/3)); x = 1", 15, 343),
        ("x' = x - piecewise(8 * x, time < 10, 0); x = 1", 80, 1),
        ("u' = -1; x' = abs(u)^1.5; u = 5; x = 0", 10, 2 * 5**2.5 / 2.5),
    ],
    ids=["an event on a cut", "a root regrows", "a population regrows", "a base on a cut"],
)
def test_cuts_change_nothing_near_zero(model, time, expected, length, objective_for):
    objective = objective_for(model, "x", [0, time])
    hooks = Hooks(flow=partial(carry_in_parts, objective.simulator.flow, length))
    for rigour in (0, 1):
        found = objective.course.predict(np.empty(0), TIGHT.stricter(rigour), 0, hooks).value
        assert found[-1] == pytest.approx(expected, rel=1e-4)


def test_a_small_power_of_a_state_that_has_run_out_is_zero(objective_for):
    model = "a' = -k * sqrt(a); x' = a^0.1; a = 1; x = 0; k = 1"
    objective = objective_for(model, "x", [3, 100, np.inf])
    found = objective.course.predict(np.ones(1), TIGHT, 1)
    # The last 3e-10 of a, which counts as run out, would have added 3.2e-6.
    assert found.value == pytest.approx(5 / 3, abs=4e-6)
    assert found.d_value == pytest.approx(-5 / 3 * np.log(10), rel=4e-5)


@pytest.mark.parametrize(
    "model",
    [
        "x' = x * (1 - x) - piecewise(k, x > 0 && time < 5, 0); x = 1; k = 3",
        "x' = x * (1 - x) - on * k; on = 1; x = 1; k = 3; at x <= 0: on = 0",
        "a' = -piecewise(k, a > 0, 0); x' = piecewise(a, time > 5, 0) + x * (1 - x)\n"
        "a = 1; x = 0; k = 3",
    ],
    ids=["a switch", "an event", "a seed"],
)
def test_nothing_grows_from_a_state_that_a_constant_rate_has_used_up(model, objective_for):
    objective = objective_for(model, "x", [4, 300])
    for k in (2.3, 3.0, 7.1):
        for accuracy in (LOOSE, TIGHT, TIGHT.stricter(1)):
            assert not objective.course.predict(np.array([k]), accuracy).value.any()


def test_sensitivities_move_where_the_states_rest(assert_closed_form):
    model = "x' = q - k * x; x = 1; k = 1; q = 1"
    assert_closed_form(model, "x", T, lambda t, k, q: q / k + (1 - q / k) * exp(-k * t))


@pytest.mark.parametrize(
    ("model", "message"),
    [
        ("a' = -1; x' = sqrt(a); a = 1", r"sqrt\(a\) in the rate of 'x' is not finite at time 1"),
        ("x' = -k - sqrt(x + 1)", r"sqrt\(x \+ 1\) in the rate of 'x' is not finite"),
        ("a' = 1; x' = (1 - a) * ln(1 - a); a = 0", r"log\(1 - a\) in the rate of 'x' is not"),
        ("a' = -1; x' = 2 + ln(a); a = 1", r"log\(a\) in the rate of 'x' is not finite at time 1"),
        ("a' = 1e-11; x' = a^n / K^n; a = 0; K = 1e-9; n = 50", r"as in \(x/K\)\^n"),
        ("a = 0; x' = piecewise(k / a, time > 1, 0)", r"1/a in the rate of 'x' .* 1, where a = 0"),
        ("x' = 1 + k * x^2", r"the step size collapsed at time 1\.57.*'x'"),
    ],
    ids=["root", "used up", "past a limit", "logarithm", "underflow", "quotient", "blow-up"],
)
def test_what_is_not_finite_is_named(model, message, objective_for):
    objective = objective_for(f"{model}; x = 0; k = 1", "x", [5])
    with pytest.raises(SimulationFailure, match=message):
        objective.evaluate(objective.problem.nominal)


STRAINS = "S' = -k * S * (I + 1.01 * J); I' = (k * S - 0.1) * I; J' = (1.01 * k * S - 0.1) * J"


@pytest.mark.parametrize("time", [1e5, "inf"])
def test_a_measured_ratio_of_remainders_is_warned_of(time, objective_for):
    model = f"{STRAINS}; S = 0.99; I = 0.005; J = 0.005; k = 0.3"
    objective = objective_for(model, "J / (I + J)", [0, time])
    warning = converge_at(objective, objective.problem.nominal)
    assert f"'y' at time {float(time):g} is a ratio or a logarithm of states" in warning


@pytest.mark.parametrize("uncertainty", ["{}", "{sampling: {steps: 600}}"])
def test_remainders_are_predicted_as_zero(uncertainty, write_study):
    study = """
        observables: {a: {formula: A, sigma: 0.1}}
        parameters: {k: {bounds: [0.1, 4]}}
        fit: {starts: 2}
        predictions: {times: [100, inf], formulas: {log: ln(A), share: B / (A + B)}}
        uncertainty: """
    study += uncertainty
    data = "time,a\n" + "".join(f"{t},{exp(-t)}\n" for t in (1, 2, 3))
    result = fit(write_study(study, data, "A' = -k * A; B' = k * A - 3 * B; A = 1; B = 0; k = 1"))
    found = result.tables["predictions"].sort_values(["quantity", "time"]).value.tolist()
    assert found == pytest.approx([-100, -np.inf, 1 / 3, np.nan], rel=1e-5, nan_ok=True)
    (warning,) = result.notes.query("level == 'warning' and stage != 'sampling'").text
    assert warning.startswith("Predictions with no value") and warning.endswith("share.")


@pytest.mark.parametrize("trigger", ["log10(x) < -60", "x < 1e-60", "ln(x^2) < ln(1e-120)"])
@pytest.mark.parametrize("feed", [0, 1])
def test_the_stricter_simulation_finds_a_threshold_far_down(trigger, feed, objective_for):
    model = f"""
        x' = piecewise({feed}, time > 180, 0) - k * x; x = 1e6; k = 1; when = 0
        at {trigger}: when = time
    """
    objective = objective_for(model, "when + x", [10, 200])
    assert converge_at(objective, objective.problem.nominal) is None
    found = objective.evaluate(objective.problem.nominal).prediction.value[1]
    assert found == pytest.approx(66 * np.log(10) + feed, rel=1e-6)
