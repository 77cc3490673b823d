import numpy as np
import pytest
import sympy as sp
from hypothesis import given
from hypothesis import strategies as st

from driftfit.problem.formula import parse_formula
from driftfit.problem.mathematics import symbol
from driftfit.simulate.functions import Function, Tape

A, B = symbol("a"), symbol("b")
CIRCULAR = [f"{name}{h}" for name in ("sin", "cos", "tan", "cot", "sec", "csc") for h in ("", "h")]
SMALL = ["arcsin", "arccos", "arctan", "arctanh", "arcsinh", "arcsech", "arccsch", "arccot"]
LARGE = [
    "arccosh",
    "arcsec",
    "arccsc",
    "arccoth",
    "floor",
    "ceiling",
    "sign",
    "abs",
    "log10",
    "exp",
]
FORMULAS = [
    *(f"{name}(a * b)" for name in CIRCULAR + SMALL),
    *(f"{name}(1 / a + b)" for name in LARGE),
    "a^b - b^-2 + sqrt(a) / b",
    "min(a, b, 0.5) + 2 * max(a, b)",
    "piecewise(a, a < b && b >= 0.3, b^2, a > 0.8 || !(b <= 0.2), 7)",
    "piecewise(a, xor(a > 0.5, b > 0.5), b) + (a != b) + (a == b)",
]


def evaluate(expression, a, b):
    tape = Tape([expression])
    positions = np.array([[(A, B).index(s) for s in tape.inputs]])
    values, slopes = Function([(tape, positions, np.array([0]))], 1)(np.array([a, b]), np.eye(2))
    return values[0, 0], slopes[0, 0]


@given(st.sampled_from(FORMULAS), st.integers(0, 2**32 - 1))
def test_values_agree_with_sympy_and_slopes_with_differences(text, seed):
    expression = parse_formula(text, {"a": A, "b": B}, "")
    point = np.random.default_rng(seed).uniform(0.1, 0.9, 2)
    value, slopes = evaluate(expression, *point)
    assert value == pytest.approx(float(expression.subs({A: point[0], B: point[1]})))
    differences = [
        (evaluate(expression, *point + h)[0] - evaluate(expression, *point - h)[0]) / 2e-7
        for h in 1e-7 * np.eye(2)
    ]
    assert slopes == pytest.approx(differences, rel=1e-5, abs=1e-6)


@pytest.mark.parametrize("text", FORMULAS)
def test_every_function_has_its_operation(text):
    assert np.isfinite(evaluate(parse_formula(text, {"a": A, "b": B}, ""), 0.4, 0.7)[0])


def test_a_hill_term_at_zero_has_finite_slopes():
    value, slopes = evaluate(A**B / (1 + A**B) + sp.sqrt(A), 0.0, 2.0)
    assert (value, slopes.tolist()) == (0, [0, 0])
