import subprocess
import sys
import time

import pandas as pd
import pytest

import driftfit

_MODEL = "A -> B; k * A\nA = A0; B = 0; k = 0.5; A0 = 2\n"
_DATA = "time,a\n0,2.1\n0.5,1.4\n1,1.3\n1.5,0.8\n2,0.8\n3,0.3\n4,0.35\n"
_STUDY = """
model: model.ant
data: [data.csv]
observables: {a: {formula: A, sigma: 0.1}}
parameters: {k: {bounds: [0.01, 10]}, A0: {bounds: [0.1, 10]}}
"""


@pytest.fixture(scope="session")
def decay_study(tmp_path_factory):
    def write(keys):
        folder = tmp_path_factory.mktemp("study")
        for name, text in (("model.ant", _MODEL), ("data.csv", _DATA), ("s.yaml", _STUDY + keys)):
            (folder / name).write_text(text)
        return folder / "s.yaml"

    return write


@pytest.fixture(scope="session")
def assert_same_tables():
    def compare(folder, expected):
        found = driftfit.load(folder)
        assert (found.version, list(found.tables)) == (expected.version, list(expected.tables))
        for name, table in expected.tables.items():
            same = [column for column in table if column != "cpu_seconds"]
            pd.testing.assert_frame_equal(found.tables[name][same], table[same], check_exact=True)

    return compare


@pytest.fixture
def start_run():
    """Starts `driftfit run` in a process group of its own, with all that it says on `stdout`."""
    runs = []

    def start(*arguments, **options):
        command = [sys.executable, "-m", "driftfit", "run", *map(str, arguments)]
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
        runs.append(subprocess.Popen(command, start_new_session=True, **pipes | options))
        return runs[-1]

    yield start
    for run in runs:
        run.kill()
        run.wait()


@pytest.fixture(scope="session")
def saved_tasks():
    """Each finished start, sample or profile of a run, with the time at which it was written."""
    return lambda out: {
        file: file.stat().st_mtime_ns for file in (out / ".work" / "saved").rglob("[!.]*.json")
    }


@pytest.fixture(scope="session")
def wait_for():
    def wait(condition, seconds=300):
        deadline = time.monotonic() + seconds
        while not (found := condition()):
            assert time.monotonic() < deadline, "waited in vain"
            time.sleep(0.02)
        return found

    return wait
