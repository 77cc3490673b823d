import os
import subprocess
import sys
import textwrap
from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")

DECAY = """
model decay
  A -> B; k * A
  A = A0; B = 0; k = 0.5; A0 = 2
end
"""


@pytest.fixture(scope="session")
def root():
    return Path(__file__).parents[1]


@pytest.fixture(scope="session")
def reference():
    """The folder of public reference data."""
    folder = os.environ.get("DRIFTFIT_REFERENCE_DATA")
    if not folder:
        pytest.skip("DRIFTFIT_REFERENCE_DATA is not set; docs/testing.md says how to get the data")
    return Path(folder).resolve()


@pytest.fixture(scope="session", autouse=True)
def compile_cache(tmp_path_factory):
    """An empty cache for the tests, unless DRIFTFIT_CACHE names one to reuse."""
    with pytest.MonkeyPatch.context() as patch:
        folder = os.environ.get("DRIFTFIT_CACHE") or str(tmp_path_factory.mktemp("cache"))
        patch.setenv("DRIFTFIT_CACHE", folder)
        yield Path(folder)


@pytest.fixture
def write_study(tmp_path):
    """Writes study.yaml beside model.ant and data.csv, which it names for you."""

    def write(study, data="time,a\n0,2.1\n1,1.2\n2,0.7\n4,0.3\n", model=DECAY):
        (tmp_path / "model.ant").write_text(textwrap.dedent(model).lstrip("\n"), encoding="utf-8")
        (tmp_path / "data.csv").write_text(data, encoding="utf-8")
        path = tmp_path / "study.yaml"
        head = "model: model.ant\ndata: [data.csv]\n"
        path.write_text(head + textwrap.dedent(study).lstrip("\n"), encoding="utf-8")
        return path

    return write


@pytest.fixture(scope="session")
def problem_of():
    from driftfit.stages.check import check
    from driftfit.study.file import open_study

    return lambda path: check(open_study(path)).problem


@pytest.fixture(scope="session")
def objective_of(problem_of):
    from driftfit.estimate.objective import Objective

    return lambda path: Objective(problem_of(path))


@pytest.fixture(scope="session")
def optimum_of():
    """The study's last fit, in memory. Further keys replace the file's."""
    from driftfit.analyse.optimum import Optimum
    from driftfit.estimate import methods
    from driftfit.estimate.sde.refit import refit
    from driftfit.stages.check import check
    from driftfit.study.file import open_study

    def fit(path, **keys):
        source = open_study(path).with_keys(**keys)
        study = source.study
        objective = methods.objective_of(check(source).problem, study)
        if study.sde:
            result = refit(objective, study.sde)
            method, best = result.method, result.best
        else:
            method = methods.method_of(objective, study)
            best = methods.polish_best(method, methods.run_starts(method, study.fit.starts))
        return Optimum(method, best, study.uncertainty.common_factor)

    return fit


@pytest.fixture(scope="session")
def studies(root):
    return root / "config" / "studies"


@pytest.fixture(scope="session")
def csv():
    """Columns as the text of a table."""
    import pandas as pd

    return lambda **columns: pd.DataFrame(columns).to_csv(index=False)


@pytest.fixture(scope="session")
def mistakes_of(problem_of):
    from driftfit import InputError

    def mistakes(path):
        with pytest.raises(InputError) as caught:
            problem_of(path)
        return str(caught.value)

    return mistakes


@pytest.fixture(scope="session")
def cli():
    """Runs the command as a user would, and holds it to never showing a traceback."""

    def run(*arguments, status=0, env=None, cwd=None):
        done = subprocess.run(
            [sys.executable, "-m", "driftfit", *map(str, arguments)],
            capture_output=True,
            text=True,
            env=os.environ | (env or {}),
            cwd=cwd,
        )
        assert "Traceback" not in done.stdout + done.stderr, done.stderr
        assert done.returncode == status, done.stderr
        return done

    return run


@pytest.fixture(scope="session")
def assert_gradient():
    """Compares both kinds of sensitivity with central differences."""
    import numpy as np

    from driftfit.simulate.accuracy import Accuracy

    fine = Accuracy(rtol=1e-12, atol=1e-14)

    def compare(objective, point, directions=None, step=1e-5, tolerance=1e-4):
        directions = np.eye(len(point)) if directions is None else directions
        differences = np.array(
            [
                objective.value(point + step * d, fine) - objective.value(point - step * d, fine)
                for d in directions
            ]
        ) / (2 * step)
        for accuracy in (Accuracy(), Accuracy(follow=True)):
            misses = directions @ objective.quadratic(point, accuracy).gradient - differences
            assert np.abs(misses).max() <= tolerance * max(np.abs(differences).max(), 1), accuracy

    return compare
