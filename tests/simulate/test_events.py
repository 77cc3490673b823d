"""Events, against closed forms and their derivatives."""

import numpy as np
import pytest
from numpy import exp, floor, log, maximum, where

from driftfit.estimate.steady.inspection import inspect
from driftfit.simulate.failure import SimulationFailure

T = [0, 0.5, 1.5, 2.5, 4]
DECAY = "x' = -k * x; x = 0; k = 1\n"
STILL = "x = 0; k = 1\n"


def doses(t, k, times, strict=False):
    return sum(where(t > s if strict else t >= s, exp(-k * maximum(t - s, 0)), 0) for s in times)


def bouncing(t, k, q):
    """Dropped from height 1 with gravity k. Each bounce keeps the share q of the speed."""
    speed, time, height = np.sqrt(2 * k), np.sqrt(2 / k), 1 - k * t**2 / 2
    for _ in range(9):
        speed *= q
        height = where(t > time, (speed - k * (t - time) / 2) * (t - time), height)
        time += 2 * speed / k
    return height


CASES = {
    "a dose just after the start": (
        DECAY + "at time > 0: x = x + 1",
        T,
        lambda t, k, q: doses(t, k, [0], True),
    ),
    "a dose at the start": (
        DECAY + "at time >= 0, t0 = false: x = x + 1",
        T,
        lambda t, k, q: exp(-k * t),
    ),
    "a trigger that is true before the start": (
        DECAY + "at time >= 0: x = x + 1",
        T,
        lambda t, k, q: 0,
    ),
    "a sample on a dose with > is the trough": (
        DECAY + "at time > 1.5: x = x + 1; at time > 4: x = x + 1",
        T,
        lambda t, k, q: doses(t, k, [1.5, 4], True),
    ),
    "a sample on a dose with >= is the peak": (
        DECAY + "at time >= 1.5: x = x + 1; at time >= 4: x = x + 1",
        T,
        lambda t, k, q: doses(t, k, [1.5, 4]),
    ),
    "times that differ by rounding are one": (
        STILL + "a = 0.1; at time >= 3 * a: x = 1; at time > 0.7 + a: x = 2",
        [0.3, 0.8, 0.9],
        lambda t, k, q: [1, 1, 2],
    ),
    "an event that moves its own time once": (
        STILL + "due = 1; at time > due: due = 2, x = x + k",
        T,
        lambda t, k, q: k * (t > 1) + k * (t > 2),
    ),
    "a dose of zero at a threshold": (
        STILL + "y' = 1; y = 0; d = 0; at y > 1: y = y + d, x = x + k",
        T,
        lambda t, k, q: k * (t > 1),
    ),
    "an exact time": (STILL + "at time == 1.5: x = x + k", T, lambda t, k, q: k * (t >= 1.5)),
    "a window": (
        "x' = -k * x; x = 0; k = 0.01; at (time >= 10 && time < 11): x = x + 1",
        [5, 50, 100],
        lambda t, k, q: doses(t, k, [10]),
    ),
    "a strict test of a constant": (
        STILL + "d = 0; at (time >= 1 && d > 0): x = k",
        T,
        lambda t, k, q: 0,
    ),
    "an event that never fires, on the second state": (
        "x -> B; k * x; x = 10; B = 0; k = 1; at time >= 100: B = 0",
        T,
        lambda t, k, q: 10 * exp(-k * t),
    ),
    "a washout": (
        "-> x; k * u; x -> ; q * x; x = 0; u = 1; k = 1; q = 0.5; at time >= 2: u = 0",
        T,
        lambda t, k, q: k / q * (exp(-q * maximum(t - 2, 0)) - exp(-q * t)),
    ),
    "a flag that a rate reads": (
        "on = 0; x' = piecewise(k, on > 0.5, 0); x = 0; k = 2; q = 1; at time >= q: on = 1",
        T,
        lambda t, k, q: k * maximum(t - q, 0),
    ),
    "two doses at one estimated time": (
        "a' = -k * a; b' = -k * b; x := a + b; a = 0; b = 0; k = 1; q = 1\n"
        "at time >= q: a = a + 1; at time >= q: b = b + 1",
        T,
        lambda t, k, q: 2 * doses(t, k, [q]),
    ),
    "a dose and a switch at one estimated time": (
        "x' = piecewise(-k * x, time > q, 1); x = 0; k = 1; q = 1; at time >= q: x = 2 * x",
        T,
        lambda t, k, q: where(t < q, t, 2 * q * exp(-k * (t - q))),
    ),
    "doses at an estimated interval, by a counter": (
        DECAY + "q = 0.7; due = q; at time >= due: x = x + 1, due = due + q",
        T,
        lambda t, k, q: doses(t, k, q * np.arange(1, 9)),
    ),
    "doses by remainder": (
        DECAY + "at time % 0.5 == 0, t0 = false: x = x + 1",
        T,
        lambda t, k, q: doses(t, k, np.arange(9) / 2),
    ),
    "doses at the crests of a wave": (
        DECAY + "at cos(2 * pi * (time - 0.5)) >= 1: x = x + 1",
        T,
        lambda t, k, q: doses(t, k, np.arange(4) + 0.5),
    ),
    "a thousand doses": (
        STILL + "at sin(2 * pi * time) < 0: x = x + k",
        [999.75],
        lambda t, k, q: 1000 * k,
    ),
    "a peak that barely reaches the trigger": (
        "a' = cos(time); a = 0; " + STILL + "at a > 0.9995: x = x + k",
        [1, 20],
        lambda t, k, q: k * floor((t - np.pi / 2) / (2 * np.pi) + 1),
    ),
    "dilution at a threshold": (
        "x' = k * x; x = 1; k = 1; q = 3; at x >= q: x = 1",
        T,
        lambda t, k, q: exp(k * (t % (log(q) / k))),
    ),
    "a state that is held at a limit": (
        "x' = time - k; x = q; k = 2; q = 1; at x < 0: x = 0",
        T,
        lambda t, k, q: where(t < k, maximum(q - k * t + t**2 / 2, 0), (t - k) ** 2 / 2),
    ),
    "a peak that is noted once, although its states decay to nothing": (
        "g' = -k * g; a' = k * g - q * a; g = 1; a = 0; x = 0; k = 1; q = 0.2\n"
        "at k * g < q * a: x = time",
        [336, 5000],
        lambda t, k, q: log(k / q) / (k - q),
    ),
    "one decay overtakes another, twenty decades down": (
        "a' = -k * a; b' = -0.9 * b; a = 1; b = 0.01; x = 0; k = 1; at b / (a + b) > 0.5: x = time",
        [60],
        lambda t, k, q: log(100) / (k - 0.9),
        "",
        1e-5,
    ),
    "extinction far below the peak": (
        "a' = -k * a; a = 1e15; x = 0; k = 1; q = 1; at a < q: x = time",
        [100],
        lambda t, k, q: log(1e15 / q) / k,
    ),
    "a bouncing ball": (
        "x' = v; v' = -k; x = 1; v = 0; k = 3; q = 0.8; at x < 0: v = -q * v",
        T,
        bouncing,
    ),
    "an event that is not persistent": (
        STILL + "a = 0; at time >= 1, priority = 2: a = 1\n"
        "at (time >= 1 && a < 0.5), priority = 1, persistent = false: x = k",
        T,
        lambda t, k, q: 0,
    ),
    "priorities as formulas, which are read anew after each event": (
        STILL + "p = 0; at time >= 1, priority = 5: p = 9\n"
        "at time >= 1, priority = 3, fromTrigger = false: x = 2 * x\n"
        "at time >= 1, priority = p, fromTrigger = false: x = x + k",
        T,
        lambda t, k, q: 2 * k * (t > 1),
    ),
    "a cascade": (
        DECAY + "a = 0; b = 0; q = 1; at time >= q: a = 1; at a > 0: b = 1; at b > 0: x = x + 1",
        T,
        lambda t, k, q: doses(t, k, [q]),
    ),
    "an estimated delay after an estimated time": (
        "a' = 1; a = 0; " + DECAY + "q = 0.4; at q after a > k: x = a",
        T,
        lambda t, k, q: k * doses(t, k, [k + q]),
    ),
    "a delay with values from its end": (
        "a' = 1; a = 0; " + DECAY + "q = 0.4; at q after a > k, fromTrigger = false: x = a",
        T,
        lambda t, k, q: (k + q) * doses(t, k, [k + q]),
    ),
    "a delay that is called off": (
        STILL + "at 2 after (time > 1 && time < 2), persistent = false: x = k",
        T,
        lambda t, k, q: 0,
    ),
    "a dose, and then a dilution that keeps amounts": (
        "compartment V = 1; species A in V = 1; x := A * V + 10 * A; k = 1; q = 2\n"
        "at time >= 1, priority = 2: A = A + k; at time >= 1, priority = 1: V = q",
        T,
        lambda t, k, q: where(t < 1, 11, (1 + k) * (1 + 10 / q)),
    ),
    "a volume that jumps by a rule": (
        "compartment V; V := piecewise(1 + time, time < q, k); species x in V = 6; k = 3; q = 1",
        T,
        lambda t, k, q: 6 / where(t < q, 1 + t, k),
    ),
}


@pytest.mark.parametrize("case", CASES)
def test_closed_form(case, assert_closed_form):
    model, *rest = CASES[case]
    assert_closed_form(model, "x", *rest)


STEADY = {
    "a dose at time 0 waits for the end of the way": (
        "at time >= 0, t0 = false: x = x + 1",
        lambda t, k, q: 1 / k + exp(-k * t),
    ),
    "a later dose": ("q = 1; at time > q: x = x + 1", lambda t, k, q: 1 / k + doses(t, k, [q])),
    "an event that a state triggers on the way": (
        "q = 1; at 5e4 after x > 0.3: u = 3 * q",
        lambda t, k, q: 3 * q / k,
    ),
}


@pytest.mark.parametrize("case", STEADY)
def test_after_a_steady_start(case, assert_closed_form):
    events, exact = STEADY[case]
    further = "conditions: {rest: {}, c: {steady_state: rest}}"
    assert_closed_form(f"x' = u - k * x; x = 0; k = 1; u = 1\n{events}", "x", T, exact, further)


@pytest.mark.parametrize("initially", ["u = 0", "w = 0; u = 2 * w"])
def test_a_parameter_that_an_event_could_set_does_not_carry_over(initially, assert_closed_form):
    model = f"x' = u - k * x; x = 0; k = 1; {initially}; at time > 100: u = 5"
    rest = "w: 1" if "w" in initially else "u: 2"
    further = f"conditions: {{rest: {{{rest}}}, c: {{steady_state: rest}}}}"
    assert_closed_form(model, "x", T, lambda t, k, q: 2 / k * exp(-k * t), further)


def test_an_estimated_parameter_that_an_event_sets_holds_after_a_steady_start(objective_for):
    model = "x' = q - k * x; x = 0; k = 1; q = 1; at time > 2: q = 0"
    objective = objective_for(
        model, "x", [0, 2, 3], "conditions: {rest: {}, c: {steady_state: rest}}"
    )
    found = objective.evaluate(np.array([0.5, 3])).prediction.value
    assert found == pytest.approx([6, 6, 6 * exp(-0.5)], rel=1e-7)


@pytest.mark.parametrize(
    "model",
    ["x' = u - k * x; u = 1; at x > 0.3: u = 3", "x' = piecewise(3, x < 1.7, 0) - k * x"],
    ids=["latch", "thermostat"],
)
def test_such_a_steady_state_passes_its_checks(model, objective_for):
    objective = objective_for(f"{model}; x = 0; k = 0.7", "x", ["inf"])
    (found,) = inspect(objective, objective.problem.nominal)
    assert not found.off.any()
    assert found.growth <= 0


def test_a_spike_that_is_faster_than_the_rounding_of_time(objective_for):
    """v' = k exp(v) has exp(-v) = 1 - k t, so it is reset from 40 to 0 after each 1 / k."""
    objective = objective_for("v' = k * exp(v); v = 0; k = 0.7; at v > 40: v = 0", "v", [1, 2, 9])
    found = objective.evaluate(objective.problem.nominal, derivatives=True).prediction
    phase = 0.7 * np.array([1, 2, 9])
    assert found.value == pytest.approx(-np.log(1 - phase % 1), rel=1e-5)
    assert found.d_value[:, 0] == pytest.approx(np.log(10) * phase / (1 - phase % 1), rel=1e-4)


@pytest.mark.parametrize(
    ("model", "message"),
    [
        (
            "up: at (time > 1 && x < 0.5): x = 1; down: at x > 0.5: x = 0",
            "set each other off without end at time 1",
        ),
        ("h' = v; v' = -10; h = 1; v = 0; at h < 0: v = -v / 2", r"without end at time 1\.3.* h "),
        ("late: at (-k) after time > 1: x = 1", "the delay of 'late' is negative"),
        ("bad: at time > 1: x = k / x", "'bad' leaves 'x' with no finite value at time 1"),
        (
            "a: at time >= 1, priority = 1: x = 1; b: at time >= k, priority = 1: x = 2",
            "'a' and 'b' are due with equal priorities at time 1",
        ),
    ],
    ids=["cascade", "Zeno", "delay", "value", "tie"],
)
def test_a_failure_is_named(model, message, objective_for):
    objective = objective_for(STILL + model, "x", [5])
    with pytest.raises(SimulationFailure, match=message):
        objective.evaluate(objective.problem.nominal)


@pytest.mark.parametrize("clock", ["time", "c"])
def test_an_assignment_sees_a_multiple_as_its_trigger_does(clock, objective_for):
    model = f"c' = 1; c = 0; x = 0; at {clock} % 1.2 == 0, t0 = true: "
    model += f"x = x + piecewise(10, {clock} % 2.4 == 0, 1)"
    counts = np.arange(1, 41)
    objective = objective_for(model, "x", (1.2 * counts + 0.1).tolist())
    found = objective.evaluate(objective.problem.nominal).prediction.value
    assert found.tolist() == np.cumsum(np.where(counts % 2, 1, 10)).tolist()
