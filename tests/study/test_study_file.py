import pytest

from driftfit import InputError
from driftfit.study.file import open_study

OBSERVABLE = "observables:\n  a: {formula: A, sigma: 1}\n"


def refusal(path):
    with pytest.raises(InputError) as caught:
        open_study(path)
    return str(caught.value)


def test_an_unknown_key_gets_its_line_and_a_suggestion(write_study):
    message = refusal(write_study(OBSERVABLE + "fit: {strats: 3}\n"))
    assert "study.yaml, line 5 (fit.strats): unknown key. Did you mean 'starts'?" in message


def test_all_mistakes_are_listed(write_study):
    text = OBSERVABLE + "parameters:\n  k: {bounds: [2, 1]}\n  j: {bounds: [a, 1]}\nsed: {}\n"
    message = refusal(write_study(text))
    assert "line 6 (parameters.k): the lower bound must be below the upper" in message
    assert "line 7 (parameters.j.bounds[1]): expected a number" in message
    assert "Did you mean 'sde'?" in message


def test_a_duplicate_key_is_an_error(write_study):
    message = refusal(write_study(OBSERVABLE + "  a: {formula: B}\n"))
    assert "line 5: the key 'a' is already set on line 4" in message


def test_names_stay_text_and_numbers_are_numbers(write_study):
    text = "conditions:\n  no: {k: 1e-2}\n  0: {steady_state: no}\n  010:\n  null: {}\n"
    conditions = open_study(write_study(OBSERVABLE + text)).study.conditions
    assert list(conditions) == ["no", "0", "010", "null"]
    assert conditions["no"].changes == {"k": 0.01}
    assert conditions["0"].steady_state == "no"


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"])
def test_study_and_model_read_the_same_in_any_encoding(write_study, problem_of, encoding):
    path = write_study("title: 5 µM\n" + OBSERVABLE, model="# 5 µM\nA' = -2 * A\nA = 3\n")
    for file in (path, path.with_name("model.ant")):
        file.write_bytes(file.read_text("utf-8").replace("\n", "\r\n").encode(encoding))
    assert open_study(path).study.title == "5 µM"
    assert [str(rate) for rate in problem_of(path).model.rates.values()] == ["-2*A"]


def test_merge_keys_work(write_study):
    text = "parameters:\n  k: &wide {bounds: [1, 9]}\n  A0: {<<: *wide, start: 2}\n"
    parameter = open_study(write_study(OBSERVABLE + text)).study.parameters["A0"]
    assert (parameter.bounds, parameter.start) == ((1, 9), 2)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("a: [" + "[" * 5000, "nested too deeply"),
        ("a: &a [*a]", "passes the limit"),
        (
            "a0: &a0 [x, x]\n"
            + "".join(f"a{i}: &a{i} [{f'*a{i - 1}, ' * 9}]\n" for i in range(1, 12)),
            "passes the limit",
        ),
        ("a: b: c", "line 1: not valid YAML"),
        ("", "expected a study file"),
        ("#" * 3_000_000, "the limit is 2,000,000"),
    ],
    ids=["deep", "loop", "aliases", "syntax", "empty", "large"],
)
def test_broken_yaml_is_refused(tmp_path, text, expected):
    (tmp_path / "s.yaml").write_text(text)
    assert expected in refusal(tmp_path / "s.yaml")


def test_a_python_tag_is_not_run(write_study, tmp_path):
    path = write_study(f"title: !!python/object/apply:os.mkdir ['{tmp_path}/ran']\n" + OBSERVABLE)
    assert "expected one piece of text" in refusal(path)
    assert not (tmp_path / "ran").exists()
