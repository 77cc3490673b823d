"""Periodic switches that matter only within a window."""

import numpy as np
import pytest
from numpy import exp

from driftfit.estimate.convergence import converge_at
from driftfit.estimate.objective import TIGHT
from driftfit.simulate import hybrid

DRUG = "x' = u - k * x; auc' = x; x = 0; auc = 0; k = 0.1; q = 2"
PULSE = "piecewise(1, time % 24 < 1, 0)"
# What each gives in all, for q = 1.
COURSES = {
    "doses": ("u = 0; at time % 1 == 0 && time < 3, t0 = false: x = x + q", 3),
    "counted doses": ("u = 0; n = 0; at time % 1 == 0 && n < 5: x = x + q, n = n + 1", 5),
    "infusions": ("u := piecewise(q, time < 72 && time % 24 < 1, 0)", 3),
    "weekdays": (
        "u := piecewise(q, floor(time / 24) % 7 < 5 && time % 24 < 2 && time < 336, 0)",
        20,
    ),
    "pauses": ("u := piecewise(0, time >= 72 || time % 24 >= 1, q)", 3),
    "a later branch": ("u := piecewise(0, time >= 72, q, time % 24 < 1, 0)", 3),
    "a window as a factor": (f"u := q * piecewise(1, time < 72, 0) * {PULSE}", 3),
    "a flag as a factor": (f"u := q * on * {PULSE}; on = 1; at time >= 60: on = 0", 3),
    "a sawtooth": ("u := piecewise(q * (time % 2), time < 6, 0)", 6),
    "half waves": ("u := piecewise(q * max(sin(time), 0), time < 10, 0)", 4),
}


@pytest.mark.parametrize(("course", "given"), COURSES.values(), ids=COURSES)
def test_a_finite_course_reaches_its_steady_state(course, given, assert_closed_form):
    assert_closed_form(f"{DRUG}; {course}", "auc", ["inf"], lambda t, k, q: given * q / k)


def test_a_finite_course_passes_the_checks_after_a_long_record(objective_for):
    objective = objective_for(f"{DRUG}; {COURSES['doses'][0]}", "auc", [1000, "inf"])
    assert converge_at(objective, objective.problem.nominal) is None


def test_a_window_may_open_on_a_dose_at_an_estimated_time(assert_closed_form):
    model = """
        x' = -k * x; x = 0; k = 0.3; q = 7.25
        at (time - q + 10) % 2 == 0 && time >= q && time < q + 3: x = x + 1
    """

    def exact(t, k, q):
        return sum((t > q + later) * exp(-k * (t - q - later)) for later in (0, 2))

    assert_closed_form(model, "x", [5, 8, 10, 20], exact)


def test_a_dose_of_zero_keeps_its_derivative(write_study, objective_of):
    study = """
        observables: {y: {formula: x, sigma: 1}}
        parameters: {q: {bounds: [-1, 1], scale: lin, start: 0}}
    """
    path = write_study(study, "time,y\n60,1\n", f"x' = q * {PULSE}; x = 0; q = 0")
    objective = objective_of(path)
    assert objective.course.predict(np.zeros(1), TIGHT, 1).d_value[0] == pytest.approx([3])


@pytest.mark.parametrize("seed", range(12))
def test_passing_over_a_switch_changes_nothing(seed, objective_for, monkeypatch):
    """Windows open and close on whole times, and so often just as a switch is crossed."""
    random = np.random.default_rng(seed)

    def test():
        opens, length, period = random.integers(1, [12, 8, 4]) + np.array([0, 0, 1])
        after, before = random.choice([">", ">="]), random.choice(["<", "<="])
        phase = f"(time - q + {period}) % {period}"
        waves = [f"{phase} == 0", f"{phase} < 1", f"{phase} >= 1", "sin(pi * (time - q)) > 0"]
        return f"time {after} q + {opens} && time {before} q + {opens + length} && " + str(
            random.choice(waves)
        )

    model = f"""
        x' = piecewise(1, {test()}, 0) - k * x; x = 1; k = 0.2; q = 0.5
        at {test()}: x = x + 1
    """
    times = np.arange(0.25, 21, 0.25)

    def predict():
        objective = objective_for(model, "x", times)
        return objective.course.predict(objective.problem.nominal, TIGHT, 2)

    gated = predict()
    monkeypatch.setattr(hybrid, "gates_of", lambda switched: {})
    watched = predict()
    assert gated.value == pytest.approx(watched.value, rel=1e-6)
    assert gated.d_value == pytest.approx(watched.d_value, abs=1e-5)
