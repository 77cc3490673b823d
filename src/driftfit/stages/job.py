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
from driftfit.study.hypotheses import alternatives, folder_names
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
        name = path.parent.name if path.stem in ("study", "problem") else path.stem
        return f"{name}, {self.source.hypothesis}" if self.source.hypothesis else name

    @cached_property
    def alternatives(self) -> dict[str, "Job"]:
        """A job of its own for each hypothesis that changes the study."""
        sources = alternatives(self.source)
        folders = folder_names(sources)
        return {
            name: Job(sources[name], self.out / "hypotheses" / folders[name]) for name in sources
        }

    @property
    def starts_steady(self) -> bool:
        """Whether an experiment may start from a steady state, as far as the study file tells."""
        study = self.source.study
        return study.petab is not None or any(c.steady_state for c in study.conditions.values())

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
        jobs = (self, *self.alternatives.values())
        files = (file for job in jobs for file in (job.inputs.model, *job.inputs.tables))
        return digests(self.source, self.source.path, *dict.fromkeys(files))

    @property
    def optional_stages(self) -> list[str]:
        """The folders under `work`, beyond the data and the fit, that this study's result needs."""
        wanted = {"sde": self.source.study.sde, "hypotheses": self.alternatives}
        return [stage for stage, settings in wanted.items() if settings]

    @property
    def version(self) -> str:
        return short_hash(self.settings("publish"))

    def settings(self, stage: str) -> str:
        """All that a stage's output depends on besides other stages, as one sorted JSON text."""
        study = self.source.study.model_dump(mode="json")
        files = partial(digests, self.source)
        keys: tuple[str, ...]
        inputs, rooms, keys = {
            "normalise": (
                files(*self.inputs.tables),
                _READING,
                ("data", "observables", "conditions", "fixed"),
            ),
            "assemble": (
                files(self.inputs.model, *self.inputs.tables),
                _READING,
                ("observables", "conditions", "parameters", "fixed"),
            ),
            "compile": (files(self.inputs.model), ("problem", "simulate"), ()),
            "search": ({}, _FITTING, ("fit", "steady_states")),
            "refit": ({}, _FITTING, ("sde",)),
            "publish": (self.digests, (*_FITTING, "analyse", "report"), tuple(study)),
        }[stage]
        content = {"inputs": inputs, "code": fingerprint(*rooms)} | {k: study[k] for k in keys}
        content["held"] = stage == "compile" and self.starts_steady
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
