from dataclasses import replace

import numpy as np
import pytest

from driftfit.estimate.objective import TIGHT, Objective
from driftfit.estimate.steady.inspection import inspect
from driftfit.estimate.steady.verdicts import about_steady_states, formula_fault

STUDY = "observables:\n  a: {formula: A, sigma: 1}\nparameters:\n  k: {bounds: [0.5, 2]}\n"
DATA = "time,a\ninf,1\n"
SWITCH = "A' = -k * (A - 1) * (A - 2) * (A - 5); k = 1; A = "
CONVERSION = "A -> B; k * A - B; A = 3; B = 0; k = 1"


@pytest.fixture
def warnings(write_study, objective_of):
    def of(model):
        objective = objective_of(write_study(STUDY, DATA, model))
        return list(about_steady_states(inspect(objective, objective.problem.nominal)))

    return of


@pytest.mark.parametrize(
    "model", [CONVERSION, "A -> B; k * A; A -> C; A; A = 1; B = 0; C = 0; k = 1"]
)
def test_a_single_steady_state_gets_no_warning(warnings, model):
    assert warnings(model) == []


@pytest.mark.parametrize(
    ("model", "expected"),
    [
        (
            SWITCH + "0.5",
            "several stable states: 'A' rests at 1, and from other initial values at 5",
        ),
        (
            "B -> A; -k * (A - 1) * (A - 2) * (A - 5); A = 0.5; B = 7; k = 1",
            "one of several stable states",
        ),
        (SWITCH + "2", "is unstable: the least disturbance grows at a rate of 3"),
        ("A -> ; k * (A + 1); A = 1; k = 1", "has a negative concentration: 'A' is -1"),
    ],
    ids=["bistable", "bistable and conserved", "unstable", "negative"],
)
def test_a_doubtful_steady_state_gets_a_warning(warnings, model, expected):
    assert expected in " ".join(warnings(model))


@pytest.mark.parametrize(
    ("model", "expected"),
    [
        (SWITCH + "2.001", 5),
        (SWITCH + "1.999", 1),
        # Newton's method from A = 0 heads for the root at -1.
        ("A' = k * (A + 1) * (3 - A); A = 0; k = 1", 3),
    ],
)
def test_no_shortcut_lands_on_a_negative_or_unstable_root(
    write_study, objective_of, model, expected
):
    objective = objective_of(write_study(STUDY, DATA, model))
    for accuracy in (TIGHT, replace(TIGHT, relax=True)):
        assert objective.evaluate(np.ones(1), accuracy).prediction.value == pytest.approx(
            [expected]
        )


def test_time_stands_still_before_the_start_and_runs_after_it(
    write_study, objective_of, assert_gradient
):
    model = "A' = k * (1 + 2 * (1 - exp(-time))) + piecewise(4, time > 50, 0) - A; A = 0; k = 1"
    text = STUDY + "conditions:\n  c: {steady_state: c}\n"
    objective = objective_of(write_study(text, "time,a\n0,1\n1,1\ninf,1\n", model))
    expected = [1, 3 - 4 / np.e, 7]
    assert objective.evaluate(np.ones(1)).prediction.value == pytest.approx(expected, abs=1e-7)
    assert_gradient(objective, np.zeros(1))


def test_an_oscillator_has_no_steady_state(write_study, objective_of):
    objective = objective_of(
        write_study(STUDY, DATA, "A' = k * (1 - B^2) * A - B; B' = A; A = 1; B = 0; k = 1")
    )
    assert objective.value(np.zeros(1), replace(TIGHT, relax=True)) == np.inf


@pytest.mark.parametrize(
    ("model", "formulas", "expected"),
    [
        (CONVERSION, "{A: (initial_A + initial_B) / (1 + k), B: k * A}", None),
        (CONVERSION, "{A: 3 / (1 + k), B: 3 - A}", None),
        (CONVERSION, "{A: 1 / (1 + k), B: k * A}", "is 0.5, and should be near 1.5"),
        (CONVERSION, "{A: 3 * k / (1 + k), B: 3 - A}", "is not at rest"),
        (CONVERSION, "{A: 3 / (1 + k)}", "'B' is 0, and should be near 1.5"),
        (SWITCH + "0", "{A: 2}", "is unstable"),
        ("A' = k; A = 0; k = 1", "{A: 2}", "is not at rest"),
    ],
)
def test_the_users_formulas_are_checked(write_study, problem_of, model, formulas, expected):
    study = write_study(STUDY + f"steady_states: {{formulas: {formulas}}}\n", DATA, model)
    fault = formula_fault(Objective(problem_of(study), analytic=True))
    assert fault is None if expected is None else expected in fault


@pytest.mark.parametrize(
    ("settings", "expected"),
    [
        ("{formulas: {a: 1}}", "the model has no state 'a'. Did you mean 'A'?"),
        ("{formulas: {A: B, B: A}}", "use each other in a loop"),
        ("analytic", "needs `formulas`"),
        ("{retraction: 10}", "belongs to the two flows"),
    ],
)
def test_mistakes_in_the_settings(write_study, mistakes_of, settings, expected):
    assert expected in mistakes_of(
        write_study(STUDY + f"steady_states: {settings}\n", DATA, CONVERSION)
    )
