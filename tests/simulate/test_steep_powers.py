"""Hill terms and other powers whose parts pass the range of floating point."""

import numpy as np
import pytest
from numpy import exp
from scipy.integrate import quad

from driftfit import InputError
from driftfit.estimate.convergence import converge_at
from driftfit.simulate.failure import SimulationFailure

T = [0, 0.5, 1.5, 2.5, 4]


@pytest.mark.parametrize("unit", [1e-15, 1e-9, 1e9])
@pytest.mark.parametrize(
    ("term", "share"),
    [
        ("a^q / (K^q + a^q)", lambda r, q, t: r**q / (1 + r**q)),
        ("K^30 / (K^30 + a^30)", lambda r, q, t: 1 / (1 + r**30)),
        (
            "(K^q + 3 * a^q) / (K^q + a^q + (2 * a)^q)",
            lambda r, q, t: (1 + 3 * r**q) / (1 + r**q + (2 * r) ** q),
        ),
        ("a^q / (K^q + a^q) * u^q / (u^q + a^q)", lambda r, q, t: r**q / (1 + r**q) / (1 + t**q)),
    ],
    ids=["activation", "repression", "competition", "a band"],
)
def test_a_steep_hill_term_works_in_any_unit(term, share, unit, assert_closed_form):
    model = f"a' = u; x' = {term}; a = 0; x = 0; K := k * u; u = {unit}; k = 1.5; q = 25.5"

    def exact(times, k, q):
        return [quad(lambda t: share(t / k, q, t), 0, end, epsabs=1e-14)[0] for end in times]

    assert_closed_form(model, "x", [1, 1.6, 3], exact)


HILL = "a' = -k * a; a = 2e-9; K = 1e-9; n = 40; H := a^n / (K^n + a^n); x = 0; k = 1"


@pytest.mark.parametrize(
    ("use", "formula", "exact"),
    [
        ("", "H", lambda t, k: 1 / (1 + (exp(k * t) / 2) ** 40)),
        ("x' = piecewise(1, H > 0.5, 0)", "x", lambda t, k: np.minimum(t, np.log(2) / k)),
        ("at H < 0.5: x = time", "x", lambda t, k: (t > np.log(2) / k) * np.log(2) / k),
        ("at time > 0.7: x = H", "x", lambda t, k: (t > 0.7) / (1 + (exp(k * 0.7) / 2) ** 40)),
        ("", "piecewise(1, H > 0.5, 0)", lambda t, k: t < np.log(2) / k),
    ],
    ids=["observable", "switch", "trigger", "assignment", "compared in an observable"],
)
def test_a_steep_hill_term_works_outside_the_rates(use, formula, exact, assert_closed_form):
    assert_closed_form(f"{HILL}; {use}", formula, [0, 0.65, 0.75, 2], lambda t, k, q: exact(t, k))


SHARE = "a' = k; a = 700; b = 705; share := exp(a) / (exp(a) + exp(b)); x = 0; k = 1"


@pytest.mark.parametrize("use", ["x' = piecewise(1, share > 0.5, 0)", "x' = max(share, 0.5)"])
def test_a_switch_that_overflows_is_warned_of(use, objective_for):
    objective = objective_for(f"{SHARE}; {use}", "x", [1, 20])
    assert "exp(b)) cannot be compared at time" in converge_at(objective, objective.problem.nominal)


@pytest.mark.parametrize(
    ("use", "formula"),
    [("", "piecewise(1, share > 0.5, 0)"), ("at time > 15: x = piecewise(1, share > 0.5, 0)", "x")],
)
def test_a_comparison_that_overflows_gives_no_value(use, formula, objective_for):
    objective = objective_for(f"{SHARE}; {use}", formula, [1, 20])
    with pytest.raises(SimulationFailure):
        objective.evaluate(objective.problem.nominal)


def test_an_exponential_that_overflows_is_named_with_a_remedy(objective_for):
    objective = objective_for("x' = k * exp(1800 - time) * (time > 1800); x = 0; k = 1", "x", [1])
    with pytest.raises(SimulationFailure, match="it overflows, which piecewise can switch off"):
        objective.evaluate(objective.problem.nominal)


def test_a_hill_term_may_start_with_an_infinite_constant(assert_closed_form):
    model = "a' = 1; x' = k^q / ((1 / a)^q + k^q); a = 0; x = 0; k = 1; q = 2"
    assert_closed_form(
        model,
        "x",
        T,
        lambda times, k, q: [
            quad(lambda t: 1 - 1 / (1 + (k * t) ** q), 0, end)[0] for end in times
        ],
    )


@pytest.mark.parametrize(
    "term",
    [
        "a^40 / (1e-9^40 + a^40)",
        "1 - 1e-9^40 / (1e-9^40 + a^40)",
        "1 - 1 / (1 + (a / 1e-9)^40)",
        "(1e17 * a)^40 / (1e8^40 + (1e17 * a)^40)",
    ],
)
def test_a_steep_power_of_a_number_stays_in_range(term, assert_closed_form):
    def exact(t, k, q):
        return (np.log1p(2.0**40) - np.log1p((2 * exp(-k * t)) ** 40)) / (40 * k)

    assert_closed_form(f"a' = -k * a; x' = {term}; a = 2e-9; x = 0; k = 1", "x", T, exact)


@pytest.mark.parametrize("formula", ["1 / (1 + (x / 1e-8)^40)", "x^40 / (1e-9^40 + x^40)"])
def test_in_a_study_such_a_power_is_refused(formula, objective_for):
    with pytest.raises(InputError, match="passes the range of floating point"):
        objective_for("x' = k; x = 0; k = 1", formula, [1])
