"""Into a fresh environment that is never activated, in a path with spaces."""

import os
import shutil
import subprocess
import sys

import pytest

pytestmark = pytest.mark.slow


def call(*command, **options):
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stdout + done.stderr


@pytest.fixture(scope="module")
def environment(tmp_path_factory):
    folder = tmp_path_factory.mktemp("install") / "my tools"
    call(sys.executable, "-m", "venv", folder)
    yield folder
    shutil.rmtree(folder)


@pytest.mark.parametrize("source", ["wheel", "git"])
def test_init_and_run_give_a_report_and_write_nothing_into_the_package(
    root, environment, tmp_path, source
):
    plain = {
        "HOME": os.environ["HOME"],
        "PATH": os.defpath,
        "DRIFTFIT_CACHE": str(environment / "c"),
    }
    with_pip = {"env": {key: value for key, value in os.environ.items() if key != "PYTHONPATH"}}
    pip = environment / "bin" / "python", "-m", "pip"
    if source == "wheel":
        call(*pip, "wheel", "--no-deps", "--wheel-dir", tmp_path, root, **with_pip)
    elif not (root / ".git").exists():
        pytest.skip("this is no git checkout")
    target = next(tmp_path.glob("*.whl")) if source == "wheel" else f"git+{root.as_uri()}"
    call(*pip, "uninstall", "--yes", "driftfit", **with_pip)
    call(*pip, "install", "--constraint", root / "requirements.txt", target, **with_pip)

    (package,) = environment.glob("lib/*/site-packages/driftfit")
    before = {file: file.stat().st_mtime_ns for file in package.rglob("*")}
    command = environment / "bin" / "driftfit"
    call(command, "init", "my study", cwd=tmp_path, env=plain)
    call(command, "run", "my study/study.yaml", "--out", "my results", cwd=tmp_path, env=plain)
    assert "Did it converge?" in (tmp_path / "my results" / "report.html").read_text("utf-8")
    assert {file: file.stat().st_mtime_ns for file in package.rglob("*")} == before
