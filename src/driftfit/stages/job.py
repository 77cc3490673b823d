"""One study on its way into one folder: where its stages write, and what each depends on.

The Snakefile imports this module, so it imports nothing heavy.
"""

import hashlib
import json
import math
from dataclasses import dataclass
from functools import cache, cached_property, partial
from importlib import metadata
from pathlib import Path
from typing import Any

import driftfit
from driftfit.study import limits
from driftfit.study.file import StudyFile
from driftfit.study.inputs import Inputs, digests, inputs_of
from driftfit.study.schema import STARTS_PER_BATCH

WORK = ".work"
_PACKAGES = (
    "amici",
    "antimony",
    "cmaes",
    "numpy",
    "pandas",
    "petab",
    "python-libsbml",
    "scipy",
    "sympy",
)
_READING = ("study", "store", "numerics", "data", "problem", "stages")
_FITTING = (*_READING, "simulate", "estimate")


@dataclass(frozen=True)
class Job:
    source: StudyFile
    out: Path

    @property
    def work(self) -> Path:
        return self.out / WORK

    @property
    def name(self) -> str:
        path = self.source.path.absolute()
        return path.parent.name if path.stem in ("study", "problem") else path.stem

    @cached_property
    def inputs(self) -> Inputs:
        return inputs_of(self.source)

    @property
    def batches(self) -> int:
        starts = self.source.study.fit.starts
        return 1 if starts == "auto" else math.ceil(starts / STARTS_PER_BATCH)

    def starts_of(self, batch: int) -> range:
        """The most that the batch runs."""
        starts = self.source.study.fit.starts
        if starts == "auto":
            return range(limits.STARTS)
        return range(starts)[batch * STARTS_PER_BATCH :][:STARTS_PER_BATCH]

    @cached_property
    def digests(self) -> dict[str, str]:
        return digests(self.source, self.source.path, self.inputs.model, *self.inputs.tables)

    def settings(self, stage: str) -> str:
        """All that a stage's output depends on besides other stages, as one sorted JSON text."""
        study = self.source.study.model_dump(mode="json")
        files = partial(digests, self.source)
        keys: tuple[str, ...]
        inputs, rooms, keys = {
            "normalise": (
                files(*self.inputs.tables),
                _READING,
                ("data", "observables", "conditions"),
            ),
            "assemble": (
                files(self.inputs.model, *self.inputs.tables),
                _READING,
                ("observables", "conditions", "parameters", "fixed"),
            ),
            "compile": (files(self.inputs.model), ("problem", "simulate"), ()),
            "search": ({}, _FITTING, ("fit",)),
            "refit": ({}, _FITTING, ("sde",)),
            "publish": (self.digests, (*_FITTING, "report"), tuple(study)),
        }[stage]
        content = {"inputs": inputs, "code": fingerprint(*rooms)} | {k: study[k] for k in keys}
        # The order of conditions and parameters matters, and sorting the keys would lose it.
        content["order"] = [list(study[k]) for k in keys if isinstance(study[k], dict)]
        return json.dumps(content, sort_keys=True)


def short_hash(*parts: Any) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:12]


@cache
def package_versions() -> dict[str, str]:
    return {"driftfit": driftfit.__version__} | {name: metadata.version(name) for name in _PACKAGES}


@cache
def fingerprint(*rooms: str) -> str:
    """A hash of the code in these rooms of the package, and of the libraries' versions."""
    root = Path(driftfit.__file__).parent
    files = sorted(file for room in rooms for file in (root / room).rglob("*") if file.is_file())
    sources = [file.read_bytes() for file in files if "__pycache__" not in file.parts]
    return short_hash(sources, package_versions())


def fitting_code() -> str:
    return fingerprint(*_FITTING)
