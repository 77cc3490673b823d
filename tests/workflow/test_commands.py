import json
import shutil

import pandas as pd
import pytest

import driftfit

A = "observables:\n  a: {formula: A, sigma: 0.1}\nparameters:\n  k: {bounds: [0.01, 10]}\n"


@pytest.fixture(scope="module")
def example(cli, tmp_path_factory):
    """The study of `driftfit init`, run in a folder whose name a shell would misread."""
    folder = tmp_path_factory.mktemp("init") / "it's {my} $(touch ran) lab"
    cli("init", folder)
    cli("run", "study.yaml", "--out", "two cores", "--cores", 2, "--starts", 24, cwd=folder)
    return folder


def test_init_writes_a_study_that_recovers_its_parameters(example, cli):
    table = driftfit.load(example / "two cores").parameters.set_index("parameter")
    truth = pd.Series({"k_basal": 0.02, "k_on": 0.3, "k_off": 0.15, "sigma_phospho": 0.02})
    assert ((table["estimate"] - truth).abs() < 3 * table["std_error"]).all()
    assert not list(example.parent.rglob("ran"))
    assert "already holds" in cli("init", example, status=2).stderr


def test_one_core_gives_the_same_tables(example, cli, assert_same_tables):
    cli("run", example / "study.yaml", "--out", example / "one", "--cores", 1, "--starts", 24)
    two = driftfit.load(example / "two cores")
    assert two.starts["parent"].notna().any()
    assert_same_tables(example / "one", two)


def test_only_missing_starts_are_computed(example, cli):
    out = shutil.copytree(example / "two cores", example / "more")
    (folder,) = (out / ".work" / "saved").glob("starts-*/0")
    (folder / "2.json").write_text('{"start": 2, "sta')
    before = {file.name: file.stat().st_mtime_ns for file in folder.iterdir()}
    cli("run", example / "study.yaml", "--out", out, "--starts", 26)
    written = {f.name for f in folder.iterdir() if f.stat().st_mtime_ns != before.get(f.name)}
    assert written == {"2.json", "24.json", "25.json"}
    assert driftfit.load(out).starts["start"].tolist() == list(range(26))


@pytest.mark.slow
def test_a_study_can_take_a_petab_problem_and_stop_by_itself(example, cli, tmp_path):
    problem = example / "two cores" / "petab" / "problem.yaml"
    (tmp_path / "study.yaml").write_text(
        f"petab: {json.dumps(str(problem))}\nfit: {{starts: auto}}\n"
    )
    cli("run", tmp_path / "study.yaml", "--out", tmp_path / "out")
    ours, first = driftfit.load(tmp_path / "out"), driftfit.load(example / "two cores")
    pd.testing.assert_frame_equal(ours.measurements, first.measurements)
    pd.testing.assert_frame_equal(ours.parameters, first.parameters, rtol=1e-4)
    assert 5 <= len(ours.starts) < 40
    refused = cli("run", problem, "--out", example / "two cores", status=2)
    assert "the run would replace this input" in refused.stderr


@pytest.mark.parametrize(
    ("text", "remove", "expected"),
    [
        (A, "data.csv", "data.csv: the file does not exist"),
        (A, "model.ant", "model.ant: the file does not exist"),
        (A + "fitt: {}\n", None, "line 7 (fitt): unknown key. Did you mean 'fit'?"),
        (A.replace("formula: A", "formula: Z"), None, "the formula 'Z' uses 'Z'"),
        (A.replace("0.1}", "0.1, normalise: amplification}"), None, "data.csv, line 2"),
    ],
    ids=["no table", "no model", "unknown key", "unknown name", "zero reference"],
)
def test_bad_input_is_one_message_and_no_output(write_study, cli, text, remove, expected):
    study = write_study(text, "time,a\n0,0\n1,1\n2,3\n")
    if remove:
        study.with_name(remove).unlink()
    (message,) = cli("run", study, "--out", study.parent / "out", status=2).stderr.splitlines()
    assert expected in message
    assert not (study.parent / "out").exists()


def test_a_missing_compiler_is_one_message(write_study, cli, tmp_path):
    empty = {"CXX": "no-such-compiler", "DRIFTFIT_CACHE": str(tmp_path / "cache")}
    done = cli("run", write_study(A), "--out", tmp_path / "out", status=1, env=empty)
    assert done.stderr.count("Error") == done.stderr.count("A C++ compiler is needed") == 1
    assert not list((tmp_path / "out").glob("[!.]*"))


def test_a_run_fails_when_every_start_does(write_study, cli, tmp_path):
    text = A + "conditions:\n  on: {steady_state: on}\nfit: {starts: 2}\n"
    study = write_study(text, model="A' = k; A = 0; k = 1")
    message = cli("run", study, "--out", tmp_path / "out", status=2).stderr
    assert "in the condition 'on', no steady state is reached: 'A' keeps drifting" in message
    assert not list((tmp_path / "out").glob("[!.]*"))


@pytest.mark.slow
def test_sensitivity_runs_on_its_own(write_study, cli, tmp_path):
    cli("sensitivity", write_study(A + "sensitivity: {samples: 256}"), "--out", tmp_path / "out")
    result = driftfit.load(tmp_path / "out")
    assert result.starts.empty
    assert result.sensitivity["total"][1:].tolist() == pytest.approx([1, 1, 1], abs=0.15)
    assert 'id="sensitivity"' in (result.path / "report.html").read_text("utf-8")


def test_check_compiles_nothing(root, cli, tmp_path):
    study = root / "config" / "studies" / "il6-crosstalk.yaml"
    printed = cli("check", study, env={"DRIFTFIT_CACHE": str(tmp_path / "cache")}).stdout
    assert "in 6 of 7 series" in printed
    assert "no mistakes" in printed
    assert not (tmp_path / "cache").exists()
