"""Compile the runtime and a model's AMICI code into shared libraries."""

import hashlib
import logging
import os
import platform
import re
import shlex
import shutil
import subprocess
import sys
import sysconfig
from collections.abc import Sequence
from functools import cache
from importlib import metadata
from pathlib import Path

from driftfit.errors import DriftfitError, InputError
from driftfit.problem.model import Model
from driftfit.simulate.cache import cached
from driftfit.simulate.dynamics import Dynamics

_NATIVE = Path(__file__).with_name("native")
_FLAGS = ("-std=c++20", "-O2", "-fno-math-errno", "-DNDEBUG", "-fPIC", "-shared", "-w")
_ENTRY = """
extern "C" amici::Model* driftfit_create() { return amici::generic_model::get_model().release(); }
extern "C" void driftfit_destroy(amici::Model* model) { delete model; }
"""


def runtime_library() -> Path:
    sources = [file.read_text(encoding="utf-8") for file in sorted(_NATIVE.iterdir())]
    # It loads AMICI's BLAS by its path, so each installation has its own.
    return cached(f"runtime-{_key(*sources, str(_amici_folder()))}", _build_runtime)


def model_library(model: Model) -> Path:
    dynamics = Dynamics.of(model)
    name = f"model_{_key(repr(dynamics), _ENTRY, *_FLAGS)}"
    return cached(name, lambda scratch: _build_model(dynamics, name, scratch))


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


def _build_model(dynamics: Dynamics, name: str, scratch: Path) -> Path:
    compiler = _compiler()
    runtime = runtime_library()
    _generate(dynamics, name, scratch / "code")
    (scratch / "model.cpp").write_text(_as_one_unit(scratch / "code", name), encoding="utf-8")
    headers = _amici_folder() / "include"
    search = ["-I", headers, "-I", headers / "suitesparse"]
    _run([*compiler, *_FLAGS, *search, "model.cpp", runtime, "-o", "model.so"], scratch)
    return scratch / "model.so"


def _as_one_unit(folder: Path, name: str) -> str:
    """All of the model's code in one file, because each would spend seconds on AMICI's headers."""
    lines = [f'#include "{folder.name}/{name}.h"']
    for file in sorted(folder.glob("*.cpp")):
        if file.name == "main.cpp":
            continue
        lines.append(f'#include "{folder.name}/{file.name}"')
        # Each file has its own macros for the model's symbols.
        for header in re.findall(r'#include "(\w+\.h)"', file.read_text(encoding="utf-8")):
            macros = re.findall(
                r"#define (\w+) \w+\[", (folder / header).read_text(encoding="utf-8")
            )
            lines += [f"#undef {macro}" for macro in macros]
    return "\n".join([*lines, _ENTRY])


def _generate(dynamics: Dynamics, name: str, folder: Path) -> None:
    from amici.importers.sbml import SbmlImporter
    from amici.importers.utils import SBMLException

    try:
        SbmlImporter(dynamics.sbml(), from_file=False).sbml2amici(
            name,
            folder,
            observation_model=[],
            compile=False,
            compute_conservation_laws=False,
            simplify=None,
            verbose=logging.ERROR,
        )
    except (SBMLException, NotImplementedError) as error:
        raise InputError(
            f"AMICI cannot simulate this model's rates or events ({error}). Rewrite that part."
        ) from None
