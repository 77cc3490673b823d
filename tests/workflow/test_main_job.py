"""The project's own Snakefile, on a copy with two of its studies."""

import json
import re
import shutil
import subprocess
import sys
import zipfile

import pandas as pd
import pytest

import driftfit

CONTRACT = {
    "measurements": "observable condition replicate time raw value sigma",
    "starts": "method start status objective cpu_seconds",
    "parameters": "method parameter estimate std_error lower upper",
    "fit": "method observable condition time value simulation residual",
    "jumps": "condition time state jump",
}


def snakemake(project, *targets, cores=2):
    command = [sys.executable, "-m", "snakemake", *targets, "--cores", str(cores)]
    return subprocess.run(command, cwd=project, capture_output=True, text=True)


def snapshot(folder):
    return {p: (p.stat().st_mtime_ns, p.read_bytes()) for p in folder.rglob("*") if p.is_file()}


@pytest.fixture(scope="module")
def project(root, tmp_path_factory):
    project = tmp_path_factory.mktemp("a project")
    for name in ("config", "data", "rules", "workflow"):
        shutil.copytree(root / name, project / name)
    shutil.copy(root / "Snakefile", project)
    shutil.copytree(root / "profiles", project / "profiles")
    (project / "config" / "config.yaml").write_text("studies: [conversion, wiener]\n")
    data = snapshot(project / "data")
    done = snakemake(project)
    assert done.returncode == 0, done.stdout + done.stderr
    assert snapshot(project / "data") == data
    return project


def estimates(result, method):
    table = result.parameters.query("method == @method")
    return dict(zip(table["parameter"], table["estimate"], strict=True))


def test_the_wiener_study_gives_sommers_values(project):
    result = driftfit.load(project / "results" / "wiener")
    for name, columns in CONTRACT.items():
        assert set(columns.split()) <= set(pd.read_parquet(result.path / f"{name}.parquet"))
    assert estimates(result, "multistart") == pytest.approx(
        {"p": 0.34613, "X0": -0.84115}, abs=2e-5
    )
    assert estimates(result, "sde") == pytest.approx({"p": 0.28957, "X0": 1.18337}, abs=1e-5)
    objective = result.starts.query("method == 'sde'")["objective"].min()
    assert objective == pytest.approx(20.72093, abs=1e-5)
    residuals = result.fit.query("method == 'sde'")["residual"]
    assert ((residuals**2).sum() + (result.jumps["jump"] ** 2).sum()) / 2 == pytest.approx(
        objective
    )
    assert result.jumps["time"].tolist() == list(range(1, 10))
    assert result.curves.query("method == 'sde'")["simulation"].isna().sum() == 9
    assert "Synthetic data" in (result.path / "report.html").read_text("utf-8")


def test_the_exported_problem_holds_the_fit(project, cli):
    result = driftfit.load(project / "results" / "wiener")
    printed = json.loads(cli("evaluate", result.path / "petab" / "problem.yaml").stdout)
    best = result.starts.query("method == 'multistart'")["objective"].min()
    assert (printed["nll"], printed["chi2"]) == pytest.approx((best, 2 * 61.8822), abs=1e-3)


def test_a_second_run_does_nothing(project):
    before = snapshot(project / "results")
    assert "Nothing to be done" in snakemake(project, cores=1).stderr
    assert snapshot(project / "results") == before


def test_editing_a_number_reruns_that_study_alone(project, compile_cache):
    out = project / "results" / "conversion"
    first = driftfit.load(out)
    assert estimates(first, "multistart") == pytest.approx({"theta1": 4, "theta2": 1}, rel=1e-5)
    steady = first.steady_states
    assert steady[["condition", "role"]].drop_duplicates().values.tolist() == [["control", "start"]]
    assert steady["value"].tolist() == pytest.approx([0.2, 0.8], rel=1e-5)
    assert steady["growth"].tolist() == pytest.approx([-5, -5], rel=1e-5)
    assert "<h2" in (out / "report.html").read_text("utf-8").partition('id="steady"')[2]
    untouched = [project / "results" / "wiener", out / "versions" / first.version, compile_cache]
    before = list(map(snapshot, untouched))
    table = project / "data" / "conversion" / "synthetic.csv"
    table.write_text(table.read_text().replace("0.2000000000", "0.21"))
    stages = snakemake(project).stdout.splitlines()
    assert stages == [
        f"conversion: {s}" for s in ("normalise", "assemble", "search", "estimate", "publish")
    ]
    assert list(map(snapshot, untouched)) == before
    assert driftfit.load(out).measurements["raw"][0] == 0.21
    pd.testing.assert_frame_equal(driftfit.load(out, first.version).fit, first.fit)


def test_the_index_lists_the_studies(project):
    index = (project / "results" / "index.html").read_text("utf-8")
    assert 'href="wiener/report.html"' in index
    assert "Wiener exponential" in index


def test_the_linter_asks_for_nothing_but_an_environment_for_each_rule(project):
    """One environment holds all rules, so none has its own."""
    done = snakemake(project, "--lint")
    kinds = set(re.findall(r"(?m)^    \* (.*):$", done.stdout + done.stderr))
    assert kinds == {"Specify a conda environment or container for each rule."}


def test_snakemakes_own_report_holds_those_of_the_studies(project):
    assert snakemake(project, "--report", "all.zip").returncode == 0
    with zipfile.ZipFile(project / "all.zip") as archive:
        assert sum(name.endswith("/report.html") for name in archive.namelist()) == 3


def test_a_missing_study_is_one_message(root, tmp_path):
    for name in ("rules", "workflow"):
        shutil.copytree(root / name, tmp_path / name)
    shutil.copy(root / "Snakefile", tmp_path)
    (tmp_path / "config").mkdir()
    (tmp_path / "config" / "config.yaml").write_text("studies: [mine]\n")
    done = snakemake(tmp_path)
    assert done.returncode == 2
    assert "mine.yaml: the file does not exist" in done.stderr
    assert "Traceback" not in done.stderr
