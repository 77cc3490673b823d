import pytest

A = "observables:\n  a: {formula: A, sigma: 1}\n"


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (
            "observables:\n  a: {formula: A + BB}\n",
            "line 4 (observables.a.formula): the formula 'A + BB' uses 'BB'",
        ),
        ("observables:\n  a: {formula: A, sigma: estimat}\n", "Did you mean 'estimate'?"),
        ("observables:\n  a: {formula: A, sigma: 2 * data}\n", "uses 'data'"),
        (A + "parameters:\n  kk: {bounds: [1, 2]}\n", "line 6 (parameters.kk): neither the model"),
        (A + "parameters:\n  k: {bounds: [1, 2]}\nfixed: {k: 1}\n", "also under `parameters`"),
        (A + "conditions:\n  c: {K: 1}\n", "the model has no 'K'. Did you mean 'k'?"),
        (A + "conditions:\n  c: {steadystate: c}\n", "Did you mean 'steady_state'?"),
        (A + "conditions:\n  c: {k: '1,5'}\n", "'1,5' is not a number"),
        (A + "conditions:\n  c: {steady_state: d}\n", "there is no condition 'd'"),
        (
            A + "parameters:\n  k: {bounds: [1, 2], prior: {distribution: gamma, parameters: 1}}\n",
            "a gamma prior takes a positive shape and a positive scale",
        ),
        (A + "sde: {noise: [a], intervals: 2, weight: 1}\n", "no state 'a'"),
        (A + "sde: {noise: [A], intervals: [0, 9], weight: 1}\n", "no node lies between"),
        (
            "observables:\n  a: {formula: A, scale: replicate}\n"
            "parameters:\n  scale_a_7: {bounds: [1, 2]}\n",
            "Did you mean 'scale_a_1'?",
        ),
    ],
)
def test_a_mistake_names_its_key_and_remedy(write_study, mistakes_of, text, expected):
    assert expected in mistakes_of(write_study(text))


def test_mistakes_in_study_and_data_are_listed_together(write_study, mistakes_of):
    text = "observables:\n  a: {formula: X}\nparameters:\n  q: {bounds: [1, 2]}\n"
    message = mistakes_of(write_study(text, data="time,a\n0,1\n1,oops\n"))
    assert all(part in message for part in ("uses 'X'", "uses 'q'", "data.csv, line 3"))


def test_a_parameter_with_no_value_is_named(write_study, mistakes_of):
    message = mistakes_of(write_study(A, model="A = 1\nA -> ; rate * A\n"))
    assert "model.ant, line 2: 'rate' has no value" in message
