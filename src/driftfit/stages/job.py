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

from driftfit.study import limits
from driftfit.study.file import StudyFile
from driftfit.study.hypotheses import alternatives, folder_names
from driftfit.study.inputs import Inputs, digests, inputs_of
from driftfit.study.methods import STARTS_PER_BATCH

WORK = ".work"
_PACKAGES = (
    "driftfit",
    "amici",
    "antimony",
    "cmaes",
    "emcee",
    "numpy",
    "pandas",
    "petab",
    "python-libsbml",
    "scipy",
    "sympy",
)
_READING = ("study", "store", "numerics", "data", "problem", "stages")
_FITTING = (*_READING, "simulate", "estimate")
_ANALYSING = (*_FITTING, "analyse")
_SEARCHED = ("fit", "steady_states", "nodes", "constraints", "flux", "inputs")
_BLOCKS_PER_BATCH = 32
_DATASETS_PER_BATCH = 50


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
        sources = alternatives(self.source) if self.source.study.fits else {}
        folders = folder_names(sources)
        return {
            name: Job(sources[name], self.out / "hypotheses" / folders[name]) for name in sources
        }

    @cached_property
    def inputs(self) -> Inputs:
        return inputs_of(self.source)

    @cached_property
    def digests(self) -> dict[str, str]:
        jobs = (self, *self.alternatives.values())
        files = (file for job in jobs for file in (*job.inputs.models, *job.inputs.tables))
        return digests(self.source, self.source.path, *dict.fromkeys(files))

    @property
    def parts(self) -> list[str]:
        """The fits that the study has."""
        study = self.source.study
        return ["fit"] * study.fits_ode + ["sde"] * bool(study.sde and study.fits)

    def final(self, part: str) -> Path:
        """The folder of a fit, once its profiles have had their say."""
        return self.work / (f"{part}-profiled" if self.source.study.uncertainty.profiles else part)

    @property
    def results(self) -> list[Path]:
        """The folders whose tables make up the result."""
        study = self.source.study
        wanted = {
            "data": True,
            "sensitivity": study.sobol,
            "stages": study.fits_ode and study.fit.method == "staged",
            "flux": study.fits and study.flux,
            "posterior": study.fits and study.uncertainty.sampling,
            "predictions": study.fits and study.predictions,
            "recovery": study.fits and study.recovery,
            "hypotheses": self.alternatives,
        }
        further = [self.work / name for name, settings in wanted.items() if settings]
        return [further[0], *map(self.final, self.parts), *further[1:]]

    def tasks(self, kind: str) -> tuple[int, int]:
        """How many tasks of a kind there are at most, and how many make a batch."""
        study = self.source.study
        if kind == "search":
            starts = study.fit.starts
            return (limits.STARTS,) * 2 if starts == "auto" else (starts, STARTS_PER_BATCH)
        if kind == "sobol" and study.sobol:
            return math.ceil(study.sobol.samples / self.block_samples), _BLOCKS_PER_BATCH
        if kind == "chain" and study.uncertainty.sampling:
            return study.uncertainty.sampling.chains, 1
        assert kind == "recover" and study.recovery
        return study.recovery.datasets, _DATASETS_PER_BATCH

    def tasks_of(self, kind: str, batch: int) -> range:
        count, size = self.tasks(kind)
        return range(count)[batch * size :][:size]

    def batches(self, kind: str) -> list[Path]:
        count, size = self.tasks(kind)
        return [self.batch(kind, number) for number in range(math.ceil(count / size))]

    def batch(self, kind: str, number: int) -> Path:
        return self.work / kind / f"{number}.json"

    def profile_list(self, part: str) -> Path:
        return self.work / f"{part}-profile" / "list.json"

    @property
    def block_samples(self) -> int:
        """A power of two that gives at least eight blocks of Sobol samples."""
        assert self.source.study.sobol is not None
        return min(2 ** int(math.log2(self.source.study.sobol.samples / 8)), 256)

    @property
    def version(self) -> str:
        return short_hash(self.settings("publish"))

    def settings(self, stage: str) -> str:
        """All that a stage's output depends on besides other stages, as one sorted JSON text."""
        study = self.source.study.model_dump(mode="json")
        files = partial(digests, self.source)
        keys: tuple[str, ...]
        read, rooms, keys = {
            "normalise": (
                files(*self.inputs.tables),
                _READING,
                ("data", "observables", "conditions", "fixed"),
            ),
            "assemble": (
                files(*self.inputs.models, *self.inputs.tables),
                _READING,
                ("observables", "conditions", "parameters", "fixed"),
            ),
            "compile": (files(*self.inputs.models), ("problem", "simulate"), ("inputs", "flux")),
            "sobol": ({}, _FITTING, ("sensitivity", "inputs", "flux", "steady_states")),
            "search": ({}, _FITTING, (*_SEARCHED, "sensitivity")),
            "estimate": ({}, _ANALYSING, _SEARCHED),
            "refit": ({}, _ANALYSING, (*_SEARCHED[1:], "sde")),
            "profile": ({}, _ANALYSING, ()),
            "chain": ({}, _ANALYSING, ()),
            "predict": ({}, _ANALYSING, ("predictions", "simulation")),
            "recover": ({}, _ANALYSING, ("recovery", "simulation")),
            "publish": (self.digests, (*_ANALYSING, "report"), tuple(study)),
        }[stage]
        content = {"files": read, "code": fingerprint(*rooms)} | {k: study[k] for k in keys}
        content["seed"] = study["fit"]["seed"] if "estimate" in rooms else None
        asked = {"profile": "profiles", "chain": "sampling"}.get(stage, "common_factor")
        content["uncertainty"] = study["uncertainty"][asked] if "analyse" in rooms else None
        # The order of conditions and parameters matters, and sorting the keys would lose it.
        content["order"] = [list(study[k]) for k in keys if isinstance(study[k], dict)]
        return json.dumps(content, sort_keys=True)


def short_hash(*parts: Any) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:12]


@cache
def package_versions() -> dict[str, str]:
    return {name: metadata.version(name) for name in _PACKAGES}


@cache
def fingerprint(*rooms: str) -> str:
    """A hash of the code in these rooms of the package, and of the libraries' versions."""
    root = Path(__file__).parents[1]
    files = sorted(file for room in rooms for file in (root / room).rglob("*") if file.is_file())
    sources = [file.read_bytes() for file in files if "__pycache__" not in file.parts]
    return short_hash(sources, package_versions())


def fitting_code() -> str:
    return fingerprint(*_ANALYSING)
