"""Compile the runtime and a model's AMICI code into shared libraries."""

import hashlib
import os
import platform
import shlex
import shutil
import subprocess
import sys
import sysconfig
from collections.abc import Sequence
from functools import cache
from importlib import metadata
from pathlib import Path

from driftfit.errors import DriftfitError
from driftfit.simulate.cache import cached
from driftfit.simulate.dynamics import Dynamics
from driftfit.simulate.generation import generate
from driftfit.simulate.switches import SwitchedModel

_NATIVE = Path(__file__).with_name("native")
_FLAGS = ("-std=c++20", "-O2", "-fno-math-errno", "-DNDEBUG", "-fPIC", "-shared", "-w")
# What decides a model's code, besides its rates and AMICI.
_MODEL_WRITERS = (
    "generation.py",
    "hill.py",
    "intrinsics.py",
    "powers.py",
    "switches.py",
    "native/compiled.h",
    "native/generated.h",
)


def runtime_library() -> Path:
    sources = [file.read_text(encoding="utf-8") for file in sorted(_NATIVE.iterdir())]
    return cached(f"runtime-{_key(*sources, str(_amici_folder()))}", _build_runtime)


def model_library(switched: SwitchedModel) -> Path:
    dynamics = Dynamics.of(switched)
    writers = ((_NATIVE.parent / name).read_text(encoding="utf-8") for name in _MODEL_WRITERS)
    key = _key(dynamics.text, *writers, *_FLAGS)
    return cached(f"model_{key}", lambda scratch: _build_model(dynamics, scratch))


def _key(*parts: str) -> str:
    everything = (*parts, metadata.version("amici"), sys.platform, platform.machine())
    return hashlib.sha256(repr(everything).encode()).hexdigest()[:20]


@cache
def _amici_folder() -> Path:
    return Path(str(metadata.distribution("amici").locate_file("amici/_installation")))


def _compiler() -> list[str]:
    chosen = shlex.split(os.environ.get("CXX", ""))
    for command in [chosen] if chosen else [["c++"], ["g++"], ["clang++"]]:
        if found := shutil.which(command[0]):
            return [found, *command[1:]]
    missing = f"CXX names '{chosen[0]}', which does not exist" if chosen else "none is on PATH"
    raise DriftfitError(
        f"A C++ compiler is needed to compile the model, and {missing}. Install one (g++ on Linux, "
        "`xcode-select --install` on macOS), or set CXX to its path."
    )


def _run(command: Sequence[object], scratch: Path) -> None:
    # cmake and ninja come from the environment, which may not be activated.
    path = os.pathsep.join([sysconfig.get_path("scripts"), os.environ.get("PATH", os.defpath)])
    environment = os.environ | {"PATH": path, "CXX": shlex.join(_compiler())}
    done = subprocess.run(
        [str(part) for part in command],
        cwd=scratch,
        env=environment,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        errors="replace",
    )
    if done.returncode:
        ending = "\n".join(done.stdout.splitlines()[-15:])
        raise DriftfitError(
            f"Compiling failed. Check that {_compiler()[0]} works and knows C++20, and that the "
            f"disk has room. Its last lines:\n{ending}"
        )


def _build_runtime(scratch: Path) -> Path:
    options = ["-DCMAKE_BUILD_TYPE=Release", f"-DCMAKE_PREFIX_PATH={_amici_folder()}"]
    _run(["cmake", "-G", "Ninja", "-S", _NATIVE, "-B", ".", *options], scratch)
    _run(["cmake", "--build", "."], scratch)
    return scratch / "libdriftfit_runtime.so"


def _build_model(dynamics: Dynamics, scratch: Path) -> Path:
    compiler = _compiler()
    (scratch / "model.cpp").write_text(generate(dynamics, scratch / "code"), encoding="utf-8")
    _run([*compiler, *_FLAGS, "-I", _NATIVE, "model.cpp", "-o", "model.so"], scratch)
    return scratch / "model.so"
