import time
from concurrent.futures import ThreadPoolExecutor

import pytest

from driftfit.problem.model_file import read_model_file
from driftfit.problem.sbml import read_sbml
from driftfit.simulate.build import model_library
from driftfit.simulate.cache import cached
from driftfit.simulate.switches import SwitchedModel


@pytest.fixture
def builder(monkeypatch, tmp_path):
    monkeypatch.setenv("DRIFTFIT_CACHE", str(tmp_path))

    def build(scratch):
        build.calls += 1
        time.sleep(0.1)
        (scratch / "made").write_bytes(b"library")
        return scratch / "made"

    build.calls = 0
    return build


def test_concurrent_users_build_once(builder):
    with ThreadPoolExecutor(4) as pool:
        contents = list(pool.map(lambda _: cached("m", builder).read_bytes(), range(4)))
    assert (contents, builder.calls) == ([b"library"] * 4, 1)


def test_a_damaged_entry_is_built_again(builder):
    cached("m", builder).write_bytes(b"libr")
    assert (cached("m", builder).read_bytes(), builder.calls) == (b"library", 2)


def test_only_the_equations_decide(tmp_path):
    def library(text):
        (tmp_path / "model.ant").write_text(text)
        return model_library(SwitchedModel(read_sbml(read_model_file(tmp_path / "model.ant"))))

    original = library("x' = -k * x; x = 1; k = 1")
    assert library("y' = -rate * y; y = 5 * rate; rate = 3; unused = 2") == original
    assert library("x' = k * x^2; x = 1; k = 1") != original
