import pytest
import sympy as sp
from hypothesis import given
from hypothesis import strategies as st
from petab.v1.math import sympify_petab

from driftfit import InputError
from driftfit.problem.formula import for_petab, parse_formula
from driftfit.problem.mathematics import symbol

KNOWN = {name: symbol(name) for name in ("a", "b", "E", "lambda", "gamma")}
VALUES = dict(zip(KNOWN.values(), (0.7, 1.3, 2.1, 0.4, 1.9), strict=True))

formulas = st.recursive(
    st.sampled_from([*KNOWN, "2", "0.5", "1e-1", "a^2", "b^-a", "a^b^2", "-a^2"]),
    lambda inner: st.one_of(
        st.builds("{} {} {}".format, inner, st.sampled_from("+-*"), inner),
        st.builds("{} / {}".format, inner, st.sampled_from(list(KNOWN))),
        st.builds("{}({})".format, st.sampled_from(["", "-", "sin", "abs", "arctan"]), inner),
        st.builds("{}(b)".format, st.sampled_from(["log", "ln", "log2", "log10", "sqrt", "exp"])),
        st.builds("max({}, log(3, b))".format, inner),
        st.builds("piecewise({}, a < b && !(b < a), {})".format, inner, inner),
    ),
    max_leaves=8,
)


@given(formulas)
def test_formulas_mean_what_petab_says(text):
    theirs = sympify_petab(text)
    expected = theirs.subs({s: VALUES[symbol(s.name)] for s in theirs.free_symbols})
    assert float(parse_formula(text, KNOWN, "").subs(VALUES)) == pytest.approx(float(expected))


loosely_spelt = st.recursive(
    st.sampled_from([*KNOWN, "2.", ".5", "a**2", "(a < b)", "(a > b || E != 2)", "!(a < b)"]),
    lambda inner: st.one_of(
        st.builds("{} {} {}".format, inner, st.sampled_from("+-*"), inner),
        st.builds("{}({})".format, st.sampled_from(["", "-", "cos"]), inner),
        st.builds("{}({} > 0.9)".format, st.sampled_from(["", "-", "exp"]), inner),
        st.builds("piecewise({}, a < b && !(b < a), a == b)".format, inner),
    ),
    max_leaves=5,
)


@given(loosely_spelt)
def test_petab_reads_an_exported_formula_as_we_read_the_original(text):
    theirs = sympify_petab(for_petab(text))
    expected = theirs.subs({s: VALUES[symbol(s.name)] for s in theirs.free_symbols})
    assert float(parse_formula(text, KNOWN, "").subs(VALUES)) == pytest.approx(float(expected))


def test_a_quantity_may_be_called_true():
    exported = for_petab("2 * true + (true > 1)")
    assert parse_formula(exported, {"true": sp.Integer(10)}, "") == 21


@pytest.mark.parametrize(
    ("formula", "expected"),
    [
        ("piecewise(A, 1 < time < 2, 0)", "a < b && b < c"),
        ("min(A, k, 2)", "min(a, min(b, c))"),
        ("piecewise(A, time > 1)", "Add it last"),
        ("floor(A)", "rule of the model"),
    ],
)
def test_a_check_refuses_what_petab_would_misread_or_refuse(
    formula, expected, write_study, mistakes_of
):
    path = write_study(f"observables: {{a: {{formula: '{formula}', sigma: 1}}}}")
    assert expected in mistakes_of(path)


@given(st.text("ab2.+-*/^(),<&! e", max_size=12))
def test_any_text_is_a_formula_or_a_clear_error(text):
    try:
        assert isinstance(parse_formula(text, KNOWN, "here"), sp.Expr)
    except InputError as error:
        assert str(error).startswith("here: ")


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("a * gama", "uses 'gama', which neither the model nor the parameters define. Did you"),
        ("2 a", "'a' comes where an operator should"),
        ("(a + b", "the end comes where ')' should"),
        ("expp(a)", "Did you mean 'exp'?"),
        ("exp(a, b)", "'exp' cannot take these 2 argument(s)"),
        ("__import__('os').getcwd()", "comes where a number, a name or a bracket should"),
        ("a.__class__", "'.' comes where an operator should"),
        ("9^9^9^9", "not a finite, real number"),
        ("a / 0", "divides by zero"),
        ("(" * 500 + "a" + ")" * 500, "nesting passes 100 levels"),
        ("a + " * 10_000 + "a", "more than 20,000 characters"),
    ],
    ids=lambda value: value[:20],
)
def test_a_wrong_formula_is_explained(text, expected):
    with pytest.raises(InputError) as caught:
        parse_formula(text, KNOWN, "here")
    assert expected in str(caught.value)


def test_a_long_sum_is_no_nesting():
    assert parse_formula(" + ".join(["a"] * 4000), KNOWN, "") == 4000 * KNOWN["a"]
