"""Rates that switch, against closed forms and their derivatives."""

import numpy as np
import pytest
from numpy import clip, exp, floor, log, maximum, minimum, where

from driftfit.estimate.multistart.method import LOOSE
from driftfit.simulate.failure import SimulationFailure

T = [0, 0.5, 1.5, 2.5, 4]
DAYS = [0, 6, 12, 18, 24, 30, 70, 250]


def daily(t, hours):
    return floor(t / 24) * hours + minimum(t % 24, hours)


def eliminated(t, k, q):
    """x' = q e^-t - k while x > 0, from x = 1. Once x is used up, the inflow is too weak."""
    return maximum(1 + q * (1 - exp(-t)) - k * t, 0)


def stored(t, k, q):
    """x' = k sin(t) - q with x held at 0 until the rate turns positive, in its first rise."""
    since = np.arcsin(q / k)
    return where(t > since, k * (np.cos(since) - np.cos(t)) - q * (t - since), 0)


CASES = {
    "regrowth by a root from a trace": (
        "x' = piecewise(-k * x, time < 8, 3 * q * x^(2/3)); x = 1; k = 6; q = 1",
        [10, 15],
        lambda t, k, q: (exp(-8 * k / 3) + q * (t - 8)) ** 3,
    ),
    "a share of what starts at zero": (
        "u' = k; v' = q; x' = piecewise(u / (u + v), u + v > 0, 0); u = 0; v = 0; x = 0\n"
        "k = 1; q = 3",
        T,
        lambda t, k, q: k / (k + q) * t,
    ),
    "a branch with no value at the start": (
        "x' = piecewise(k * exp(-k / time) / time^2, time > 0, 0); x = 0; k = 2",
        T[1:],
        lambda t, k, q: exp(-k / t),
    ),
    "on just after the start": (
        "x' = piecewise(k, time > 0, 0); x = 0; k = 2",
        T,
        lambda t, k, q: k * t,
    ),
    "on at the start alone": (
        "x' = piecewise(k, time <= 0, 0); x = 0; k = 2",
        T,
        lambda t, k, q: 0,
    ),
    "a state leaves its threshold": (
        "a' = k; x' = piecewise(1, a > 0, 0); a = 0; x = 0; k = 1",
        T,
        lambda t, k, q: t,
    ),
    "a state leaves its threshold at fifth order": (
        "a' = k; b' = a^2; c' = a * b; x' = piecewise(q, c > 0, 0); a = 0; b = 0; c = 0; x = 0\n"
        "k = 1; q = 2",
        T,
        lambda t, k, q: q * t,
    ),
    "a state rests on its threshold": (
        "a' = k * a; x' = piecewise(1, a > 0, 2, a == 0, 3); a = 0; x = 0; k = 1",
        T,
        lambda t, k, q: 2 * t,
    ),
    "day and night": (
        "x' = piecewise(k, sin(2 * pi * time / 24) > 0, 0); x = 0; k = 1",
        DAYS,
        lambda t, k, q: k * daily(t, 12),
    ),
    "an estimated part of each day, by floor": (
        "x' = piecewise(k, time - 24 * floor(time / 24) < q, 0); x = 0; k = 1; q = 1",
        DAYS,
        lambda t, k, q: k * daily(t, q),
    ),
    "an estimated part of each day, by remainder": (
        "x' = piecewise(k, time % 24 < q, 0); x = 0; k = 1; q = 0.01",
        DAYS,
        lambda t, k, q: k * daily(t, q),
    ),
    "an estimated period": (
        "x' = k * floor(time / q); x = 0; k = 1; q = 0.7",
        T,
        lambda t, k, q: k * sum(maximum(t - i * q, 0) for i in range(1, 9)),
    ),
    "a short window in a long wait": (
        "x' = piecewise(k, time > q && time < q + 1e-3, 0); x = 0; k = 1000; q = 300",
        [100, 1000],
        lambda t, k, q: k * clip(t - q, 0, 1e-3),
    ),
    "a short window of a state": (
        "a' = 1; x' = piecewise(k, (a - q)^2 < 1e-4, 0); a = 0; x = 0; k = 50; q = 300",
        [100, 1000],
        lambda t, k, q: k * clip(t - q + 0.01, 0, 0.02),
    ),
    "a narrow triangle": (
        "x' = k * max(0, 1 - abs(time - q) / 0.01); x = 0; k = 100; q = 300",
        [100, 1000],
        lambda t, k, q: where(t > q, k * 0.01, 0),
    ),
    "two switches at one estimated time": (
        "x' = piecewise(k, time > q, 0) + piecewise(0, 2 * time < 2 * q, 3); x = 0; k = 2; q = 1",
        T,
        lambda t, k, q: (k + 3) * maximum(t - q, 0),
    ),
    "an estimated and a fixed switch at one time": (
        "x' = piecewise(k, time > q, 0) + piecewise(3, time >= 1, 0); x = 0; k = 2; q = 1",
        T,
        lambda t, k, q: k * maximum(t - q, 0) + 3 * maximum(t - 1, 0),
    ),
    "a decay that changes pace at a threshold": (
        "x' = piecewise(-k * x, x > q, -x / 2); x = 3; k = 1; q = 1.2",
        T,
        lambda t, k, q: where(
            t < log(3 / q) / k, 3 * exp(-k * t), q * exp((log(3 / q) / k - t) / 2)
        ),
    ),
    "a branch with no value while it is off": (
        "x' = piecewise(k * sqrt(time - q), time > q, 0); x = 0; k = 1; q = 1",
        T,
        lambda t, k, q: k * maximum(t - q, 0) ** 1.5 / 1.5,
    ),
    "a ratio that starts as 0 / 0": (
        "a' = k; b' = 1; x' = piecewise(1, a / (a + b) > 0.5, 0); a = 0; b = 0; x = 0; k = 2",
        T,
        lambda t, k, q: t,
    ),
    "zero-order loss until none is left": (
        "x' = piecewise(-k, x > 0, 0); x = q; k = 1; q = 2",
        T,
        lambda t, k, q: maximum(q - k * t, 0),
    ),
    "the same with a test that holds at zero": (
        "x' = piecewise(-k, x >= 0, 0); x = q; k = 1; q = 2",
        T,
        lambda t, k, q: maximum(q - k * t, 0),
    ),
    "zero-order loss that outruns its inflow": (
        "g' = -g; x' = g - piecewise(k, x > 0, 0); g = q; x = 1; k = 1; q = 1.2",
        [*T, 30],
        eliminated,
    ),
    "what is lost on the way": (
        "g' = -g; J := piecewise(k, a > 0, 0); a' = g - J; x' = J; g = q; a = 1; x = 0\n"
        "k = 1; q = 1.2",
        [*T, 30],
        lambda t, k, q: 1 + q * (1 - exp(-t)) - eliminated(t, k, q),
    ),
    "a slide that ends": (
        "x' = q * time - piecewise(k, x > 0, 0); x = 0; k = 1; q = 0.8",
        T,
        lambda t, k, q: q * maximum(t - k / q, 0) ** 2 / 2,
    ),
    "a thermostat with an estimated set point": (
        "x' = piecewise(k, x < q, 0) - x; x = 0; k = 3; q = 2",
        T,
        lambda t, k, q: minimum(k * (1 - exp(-t)), q),
    ),
    "two slides at once": (
        "a' = piecewise(k, a < q, 0) - a; b' = piecewise(4, b < 1, 0) - b; x := a + b\n"
        "a = 0; b = 0; k = 3; q = 2",
        T,
        lambda t, k, q: minimum(k * (1 - exp(-t)), q) + minimum(4 * (1 - exp(-t)), 1),
    ),
    "a slide along a curved and moving threshold": (
        "x' = piecewise(k, x^2 < q * (1 + time), -1); x = 0; k = 3; q = 2",
        T,
        lambda t, k, q: minimum(k * t, np.sqrt(q * (1 + t))),
    ),
    "a guard against a state that decays to rounding errors": (
        "a' = -k * max(a, 0); b' = k * a - 9 * abs(b); x' = 9 * b; a = 1; b = 0; x = 0; k = 5",
        [1, 1000],
        lambda t, k, q: 1 - (9 * exp(-k * t) - k * exp(-9 * t)) / (9 - k),
    ),
}


@pytest.mark.parametrize("case", CASES)
def test_closed_form(case, assert_closed_form):
    model, times, exact = CASES[case]
    assert_closed_form(model, "x", times, exact)


def test_a_lag_of_zero_has_the_derivative_towards_later_times(write_study, objective_of):
    study = "observables: {a: {formula: x, sigma: 1}}\nparameters: {q: {bounds: [0, 5]}}"
    for sign in (">", ">="):
        model = f"x' = piecewise(2, time {sign} q, 0); x = 0; q = 0"
        found = objective_of(write_study(study, "time,a\n1,1\n", model)).evaluate(
            np.zeros(1), derivatives=True
        )
        assert (found.prediction.value, found.prediction.d_value) == (
            pytest.approx(2),
            pytest.approx(-2),
        )


def test_a_switch_on_the_start_of_a_period_stays_as_it_was(tmp_path, objective_of):
    files = {
        "model.ant": "x' = piecewise(k, time <= 2, 0); x = 0; k = 1; other = 0",
        "p.tsv": "parameterId\tlowerBound\tupperBound\tnominalValue\testimate\nk\t0.1\t9\t1\ttrue",
        "o.tsv": "observableId\tobservableFormula\tnoiseFormula\ny\tx\t1",
        "c.tsv": "conditionId\ttargetId\ttargetValue\nfirst\tother\t0\nsecond\tother\t1",
        "e.tsv": "experimentId\ttime\tconditionId\ne\t0\tfirst\ne\t2\tsecond",
        "m.tsv": "observableId\texperimentId\ttime\tmeasurement"
        + "".join(f"\ny\te\t{time}\t0" for time in (1, 3, 4)),
        "problem.yaml": "format_version: 2.0.0\n"
        "model_files: {m: {location: model.ant, language: sbml}}\n"
        + "".join(
            f"{kind}_files: [{kind[0]}.tsv]\n"
            for kind in ("parameter", "observable", "condition", "experiment", "measurement")
        ),
    }
    for name, text in files.items():
        (tmp_path / name).write_text(text + "\n")
    found = objective_of(tmp_path / "problem.yaml").evaluate(np.ones(1))
    assert found.prediction.value == pytest.approx([1, 2, 2])


def test_a_steady_start_may_rest_against_a_switch(assert_closed_form):
    model = "x' = piecewise(u * k, x < q, 0) - x; x = 0; k = 3; q = 2; u = 1"
    further = "conditions: {rest: {u: 1}, c: {u: 0, steady_state: rest}}"
    assert_closed_form(model, "x", T, lambda t, k, q: q * exp(-t), further)


def test_a_sample_on_a_switch_sees_it_in_spite_of_rounding(assert_closed_form):
    model = "x := piecewise(k, time % 0.2 < 0.1, 0) + floor(time / 0.1); k = 1"
    steps = np.arange(16)
    assert_closed_form(
        model, "x", (steps / 10).tolist(), lambda t, k, q: k * (1 - steps % 2) + steps
    )


@pytest.mark.parametrize(
    "rate", ["piecewise(1, time % 24 < 12, 0)", "piecewise(1, time % 1e5 > 9.9e4, 0)"]
)
def test_a_periodic_input_leaves_no_steady_state(rate, objective_for):
    objective = objective_for(f"x' = {rate} - k * x; x = 0; k = 9", "x", [6, "inf"])
    with pytest.raises(SimulationFailure, match="'x' keeps drifting or oscillating"):
        objective.evaluate(objective.problem.nominal, LOOSE)


def test_a_steady_state_lies_beyond_a_late_switch(assert_closed_form):
    model = "x' = 1 + piecewise(1, time > 5e4, 0) - k * x; x = 0; k = 0.5"
    assert_closed_form(model, "x", ["inf"], lambda t, k, q: 2 / k)


@pytest.mark.parametrize(
    ("pulse", "area"),
    [
        ("exp(-((time - 72000) / 60)^2)", 60 * np.sqrt(np.pi)),
        ("(time / 1e6)^9 * exp(-time / 1e6) / 1e11", 3.6288),
    ],
)
def test_a_steady_state_lies_beyond_a_late_pulse(pulse, area, assert_closed_form):
    model = f"x' = k * {pulse}; y' = 1 - y; x = 1; y = 0; k = 0.5"
    assert_closed_form(model, "x", ["inf"], lambda t, k, q: 1 + k * area)


@pytest.mark.parametrize("after", ["due + 86400", "piecewise(due + 86400, due < 2e5, 1e30)"])
def test_a_steady_state_lies_beyond_scheduled_doses(after, assert_closed_form):
    model = f"""y' = -y; x' = k * y; x = 0; y = 0; k = 0.5; due = 0
        at (time > due && due < 3e5): y = y + 1, due = {after}"""
    assert_closed_form(model, "x", ["inf"], lambda t, k, q: 4 * k)


def test_endless_switching_is_named(objective_for):
    objective = objective_for(
        "x' = piecewise(k, sin(1 / (1 - time)) > 0, 0); x = 0; k = 1", "x", [2]
    )
    with pytest.raises(SimulationFailure, match=r"without end at time 0\.99.* sin\(1/"):
        objective.evaluate(objective.problem.nominal)


@pytest.mark.parametrize("clock", ["time", "c"])
def test_a_held_state_leaves_its_limit_when_its_rate_turns(clock, objective_for):
    model = f"x' = k * sin({clock}) - q; c' = 1 + 1e-30 * c; x = 0; c = 0; k = 1; q = 0.4"
    objective = objective_for(model + "\nat x < 0: x = 0", "x", [0.5, 1.5, 2.5])
    for k, share in np.random.default_rng(0).uniform([0.1, 0.05], [5, 0.6], (20, 2)):
        found = objective.evaluate(np.array([k, k * share])).prediction.value
        assert found == pytest.approx(stored(np.array([0.5, 1.5, 2.5]), k, k * share), abs=1e-6)


def test_a_guard_does_not_hide_a_rate_with_no_integral(objective_for):
    objective = objective_for("x' = piecewise(k / time, time > 0, 0); x = 0; k = 1", "x", [1])
    with pytest.raises(SimulationFailure, match="not finite at time 0"):
        objective.evaluate(objective.problem.nominal)


def test_a_remainder_of_a_state_is_zero_at_each_multiple(objective_for):
    model = "c' = k * c; c = 1; x = 0; k = 0.1; at c % 12 == 0: x = x + 1"
    objective = objective_for(model, "x", [30, 50])
    for k in np.random.default_rng(0).uniform(0.05, 0.12, 20):
        found = objective.evaluate(np.array([k])).prediction.value
        assert found == pytest.approx(exp(k * np.array([30, 50])) // 12)
