import numpy as np
import pytest

from driftfit.estimate.convergence import converge_at
from driftfit.estimate.multistart.method import LOOSE
from driftfit.estimate.objective import TIGHT
from driftfit.estimate.steady.inspection import inspect
from driftfit.estimate.steady.verdicts import about_steady_states
from driftfit.simulate.failure import SimulationFailure

STUDY = """
observables:
  a: {formula: A, sigma: 0.1}
conditions:
  rest: {u: 1}
  shift: {u: 0.4, steady_state: rest}
parameters:
  k: {bounds: [1e-9, 100]}
  q: {bounds: [1e-9, 100]}
  total: {bounds: [0.01, 100]}
"""
DATA = "condition,time,a\nshift,0,0.3\nshift,0.5,0.5\nshift,inf,0.7\n"
VALUES = "\nk = 4; q = 1; total = 2; u = 1"
CONVERSION = "A -> B; k * u * A - q * B; A = total; B = 0"


@pytest.mark.parametrize(
    ("model", "expected"),
    [
        (CONVERSION, [0.4, 2 / 2.6 + (0.4 - 2 / 2.6) * np.exp(-1.3), 2 / 2.6]),
        ("-> A; total * u; A -> ; k * q * A; A = 0", [0.5, 0.2 + 0.3 * np.exp(-2), 0.2]),
        # Where S ends up depends on the way there, so no equation gives this steady state.
        ("S -> A; k * u * S; S -> B; q * S; S = total; A = 0; B = 0", [1.6, 1.6, 1.6]),
        # The root at 0 is unstable.
        (
            "A' = k * q * A * (1 - A / (total * u)); A = 1e-3",
            [2, 0.8 / (1 - 0.6 * np.exp(-2)), 0.8],
        ),
    ],
    ids=["conserved", "open", "path-dependent", "two roots"],
)
def test_closed_form_and_gradient(model, expected, write_study, objective_of, assert_gradient):
    objective = objective_of(write_study(STUDY, DATA, model + VALUES))
    nominal = objective.problem.nominal
    assert objective.evaluate(nominal).prediction.value == pytest.approx(expected, abs=1e-7)
    assert_gradient(objective, objective.scales.scaled(nominal))


@pytest.mark.parametrize("k", [0.01, 3, 900])
@pytest.mark.parametrize(
    "reaction",
    ["2 A -> C; k * A^2", "A + B -> 0.5 C; k * A * B", "2 A -> C; k * A^2; -> A; u; u = 0"],
)
def test_a_second_order_reaction_runs_to_its_end(reaction, k, assert_closed_form):
    model = f"{reaction}; A = q; B = q; C = 0; k = {k}; q = 3"
    assert_closed_form(model, "C + A", [0, "inf"], lambda t, k, q: np.where(t > 0, q / 2, q))


def test_slow_dynamics_are_no_steady_state(write_study, objective_of):
    objective = objective_of(write_study(STUDY, DATA, CONVERSION + VALUES))
    found = objective.evaluate(np.array([4e-12, 1e-12, 2]))
    assert found.prediction.value[0] == pytest.approx(0.4, abs=1e-6)


def test_the_order_of_calls_does_not_matter(write_study, objective_of):
    objective = objective_of(write_study(STUDY, DATA, CONVERSION + VALUES))
    a, b = np.array([0.5, 0.1, 0.2]), np.array([-1.0, 1.5, 0.0])
    first, value = objective.quadratic(a), objective.value(a)
    objective.quadratic(b)
    assert objective.value(a) == value
    assert objective.quadratic(a).gradient.tolist() == first.gradient.tolist()


def test_a_drifting_state_is_named(write_study, objective_of):
    objective = objective_of(write_study(STUDY, DATA, "A' = u - A; x' = 1; A = 0; x = 0" + VALUES))
    with pytest.raises(
        SimulationFailure, match=r"condition 'rest', no steady .* 'x' keeps drifting"
    ):
        objective.evaluate(objective.problem.nominal)


@pytest.mark.parametrize("rigour", [0, 1, 2])
@pytest.mark.parametrize("k", [0.3, 0.5, 1.5, 3])
def test_a_weakly_damped_epidemic_reaches_its_endemic_state(k, rigour, objective_for):
    model = "S' = 1e-4 * (1 - S) - k * S * I; I' = k * S * I - 0.195 * I; S = 1; I = 1e-8"
    objective = objective_for(f"{model}; k = {k}", "I", ["inf"], transform="log")
    objective.simulator.rigour = rigour
    found = objective.evaluate(objective.problem.nominal, derivatives=True).prediction
    assert found.value == pytest.approx(1e-4 / 0.195 - 1e-4 / k, rel=1e-8)
    assert found.d_value[0] == pytest.approx(1e-4 / k * np.log(10), rel=1e-4)


def test_a_strict_simulation_refuses_a_balance_that_is_lost_in_rounding(objective_for):
    def strictly(fast):
        model = f"A' = k - {fast} * (A - B); B' = {fast} * (A - B) - 1e-9 * B; A = 0; B = 0; k = 1"
        objective = objective_for(model, "B / 1e9", ["inf"])
        with objective.simulator.stricter():
            return objective.evaluate(objective.problem.nominal).prediction.value

    assert strictly(10) == pytest.approx(1, rel=1e-5)
    with pytest.raises(SimulationFailure, match="lost in rounding"):
        strictly(1e6)


@pytest.mark.parametrize(
    ("model", "exact"),
    [
        ("x' = 1 + 1 / (1 + (86400 / (time + 1e-9))^8) - k * x", 4),
        ("x' = 1 + (time + 1)^8 / (1e64 + (time + 1)^8) - k * x", 4),
        ("x' = 1 + u - k * x; u = 0; at exp(-time / 1e7) < 0.5: u = 1", 4),
        ("x' = 1 + piecewise(1, time > 1e6 * x, 0) - k * x", 4),
        ("x' = 1 + z - k * x; z' = -8 * time^7 / 1e56 * z; z = 1", 2),
    ],
)
def test_a_late_input_of_any_form_comes_before_the_steady_state(model, exact, objective_for):
    objective = objective_for(f"{model}; x = 0; k = 0.5", "x", [1, "inf"])
    assert converge_at(objective, objective.problem.nominal) is None
    found = objective.evaluate(objective.problem.nominal, derivatives=True).prediction
    assert found.value[1] == pytest.approx(exact, rel=1e-6)
    assert found.d_value[1] == pytest.approx(-exact * np.log(10), rel=1e-5)
    assert not list(about_steady_states(inspect(objective, objective.problem.nominal)))


@pytest.mark.parametrize(
    "rest", ["at d < 0.5: u = 3", "sink' = d * exp(-x) * (u / k - x); sink = 0"]
)
def test_a_process_too_slow_to_settle_is_not_taken_for_rest(rest, objective_for):
    model = f"x' = u - k * x; d' = -1e-13 * d; x = 0; d = 1; u = 1; k = 1; {rest}"
    objective = objective_for(model, "x + d", [1, "inf"])
    assert "'d' keeps drifting" in converge_at(objective, objective.problem.nominal)


def test_traces_of_a_decay_are_no_second_steady_state(objective_for):
    objective = objective_for(
        "x' = -k * x; y' = k * x - 3 * y; x = 1; y = 0; k = 1", "y", [100, "inf"]
    )
    objective.simulator.rigour = 2
    assert not list(about_steady_states(inspect(objective, objective.problem.nominal)))


@pytest.mark.parametrize("accuracy", [LOOSE, TIGHT], ids=["loose", "full"])
@pytest.mark.parametrize(
    "model",
    [
        "C => U; k * C; C => M; 0.1 * C; U = 0; M = 0",
        "C' = -k * C; auc' = C; auc = 0",
        "C' = -k * C",
    ],
)
def test_a_state_that_has_decayed_has_a_root_at_the_steady_state(model, accuracy, objective_for):
    objective = objective_for(f"{model}; C = 10; k = 0.2", "1 + C^1.5", [0, "inf"])
    for k in np.geomspace(0.01, 10, 25):
        found = objective.course.predict(np.array([k]), accuracy, 1)
        assert found.value[1] == pytest.approx(1) and found.d_value[1] == pytest.approx(0, abs=1e-6)
