"""After each fault, the same command again gives the tables of an undisturbed run."""

import json
import os
import resource
import shutil
import signal
import subprocess
import sys
import time

import numpy as np
import pytest

import driftfit

pytestmark = pytest.mark.slow

EVERY_STAGE = """
fit: {method: staged, starts: 60}
sensitivity: {samples: 256}
sde: {noise: A, intervals: 3, weight: 5}
uncertainty: {profiles: true, sampling: {steps: 200}}
predictions: {until: 6, paths: 20}
simulation: {diffusion: {A: 0.1}}
recovery: {datasets: 6, starts: 2}
"""


@pytest.fixture(scope="module")
def study(decay_study):
    return decay_study("fit: {starts: 120}")


@pytest.fixture(scope="module")
def undisturbed(study, cli):
    cli("run", study, "--out", study.parent / "out")
    return driftfit.load(study.parent / "out")


def contents(folder):
    return {file: file.read_bytes() for file in folder.rglob("*") if file.is_file()}


@pytest.mark.parametrize("how", [signal.SIGKILL, signal.SIGINT])
def test_a_search_that_is_stopped_keeps_its_finished_starts(
    study, undisturbed, tmp_path, how, start_run, saved_tasks, wait_for, cli, assert_same_tables
):
    run = start_run(study, "--out", tmp_path)
    wait_for(lambda: len(saved_tasks(tmp_path)) >= 5)
    os.killpg(run.pid, how)
    said = run.communicate()[0]
    assert how == signal.SIGKILL or said.endswith("The same command resumes it.\n")
    assert "Traceback" not in said
    finished = saved_tasks(tmp_path)
    cli("run", study, "--out", tmp_path)
    assert finished.items() <= saved_tasks(tmp_path).items()
    assert_same_tables(tmp_path, undisturbed)


def test_a_second_run_in_the_same_folder_is_turned_away(
    study, undisturbed, tmp_path, start_run, wait_for, cli, assert_same_tables
):
    first = start_run(study, "--out", tmp_path)
    wait_for((tmp_path / ".work" / "data").exists)
    os.killpg(first.pid, signal.SIGSTOP)
    assert "another run is writing here" in cli("run", study, "--out", tmp_path, status=1).stderr
    os.killpg(first.pid, signal.SIGCONT)
    assert first.wait() == 0
    assert_same_tables(tmp_path, undisturbed)


def test_truncated_files_are_made_anew(
    study, undisturbed, tmp_path, cli, saved_tasks, assert_same_tables
):
    out = shutil.copytree(undisturbed.path, tmp_path / "out")
    finished, kept = saved_tasks(out), contents(out / "versions")
    for name in ("parameters.parquet", ".work/fit/fit.parquet", ".work/search/0.json"):
        os.truncate(out / name, 40)
    with pytest.raises(driftfit.InputError, match=r"parameters\.parquet: cannot be read"):
        driftfit.load(out)
    cli("run", study, "--out", out)
    assert (saved_tasks(out), contents(out / "versions")) == (finished, kept)
    assert_same_tables(out, undisturbed)


def test_a_damaged_compile_cache_is_mended(
    study, undisturbed, tmp_path, cli, compile_cache, assert_same_tables
):
    runtime, model = json.loads((undisturbed.path / ".work" / "compiled.json").read_text())
    cache = tmp_path / "cache"
    cache.mkdir()
    for file in (f for name in (runtime, model) for f in compile_cache.glob(f"{name[:-3]}.*")):
        shutil.copy(file, cache)
    os.truncate(cache / model, 1000)
    cli("run", study, "--out", tmp_path / "out", env={"DRIFTFIT_CACHE": str(cache)})
    assert_same_tables(tmp_path / "out", undisturbed)


def test_a_file_that_cannot_be_written_whole_leaves_no_result(
    study, undisturbed, tmp_path, start_run, cli, assert_same_tables
):
    def limit():
        resource.setrlimit(resource.RLIMIT_FSIZE, (40_000, 40_000))

    said = start_run(study, "--out", tmp_path, preexec_fn=limit).communicate()[0]
    assert "File too large" in said
    assert "Traceback" not in said
    assert not (tmp_path / "manifest.json").exists()
    cli("run", study, "--out", tmp_path)
    assert_same_tables(tmp_path, undisturbed)


def test_a_simulation_that_never_ends_is_a_failed_start(write_study):
    """A ball that bounces ever lower has infinitely many events before time 4."""
    model = "h' = v; v' = -g; h = 1; v = 0; g = 10\nbounce: at h < 0 && v < 0: v = -v / 2"
    text = "observables: {a: {formula: h, sigma: 1}}\nparameters: {g: {bounds: [9, 11]}}\n"
    text += "fit: {starts: 1}"
    with pytest.raises(driftfit.InputError, match="none of the 1 starts reached a fit"):
        driftfit.fit(write_study(text, model=model.replace("v = -v / 2", "v = -v / 2, h = 0")))


@pytest.mark.parametrize("kilobytes", [200, 700, 1100])
def test_a_full_disk(study, undisturbed, tmp_path, kilobytes, assert_same_tables):
    """On a small file system that only this test's processes see."""
    script = f"""
        mount -t tmpfs -o size={kilobytes}k none disk || exit 77
        "$0" -m driftfit run "$1" --out disk/out && exit 3
        mount -o remount,size=50m disk
        "$0" -m driftfit run "$1" --out disk/out && cp -r disk/out out
    """
    (tmp_path / "disk").mkdir()
    private = ["unshare", "--map-root-user", "--mount"]
    if not shutil.which("unshare") or subprocess.run([*private, "true"]).returncode:
        pytest.skip("this user cannot make a mount namespace")
    command = [*private, "sh", "-c", script, sys.executable, study]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    if done.returncode == 77:
        pytest.skip("this user cannot mount a tmpfs")
    assert done.returncode == 0, done.stderr
    assert "No space left on device" in done.stderr
    assert "Traceback" not in done.stderr
    assert_same_tables(tmp_path / "out", undisturbed)


def test_twenty_kills_across_all_stages(
    decay_study, tmp_path, cli, start_run, saved_tasks, assert_same_tables
):
    study, random = decay_study(EVERY_STAGE), np.random.default_rng(0)
    expected = driftfit.fit(study)
    cli("run", decay_study(""), "--out", tmp_path, "--starts", 2)
    published, finished, hit = contents(tmp_path / "versions"), {}, []
    for kill in range(20):
        run = start_run(study, "--out", tmp_path, "--cores", 1)
        # Each kill falls into a stage that none has hit yet, or else into the last one.
        for line in run.stdout:
            if (stage := line.split()[-1]) not in hit or stage == "publish":
                break
        time.sleep(random.uniform(0, 0.8))
        (os.killpg if kill % 2 else os.kill)(run.pid, signal.SIGKILL)
        run.communicate()
        hit.append(stage)
        assert finished.items() <= (finished := saved_tasks(tmp_path)).items()
    assert {"sobol", "narrow", "search", "refit", "profile", "chain", "publish"} <= set(hit)
    cli("run", study, "--out", tmp_path)
    assert finished.items() <= saved_tasks(tmp_path).items()
    assert published.items() <= contents(tmp_path / "versions").items()
    assert_same_tables(tmp_path, expected)
