"""What the Snakefile needs to know about the studies of one run."""

import json
import os
import re
import shlex
import sys
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from driftfit.cli.failures import reporting_failures
from driftfit.errors import InputError, Mistakes, suggest
from driftfit.estimate.multistart.plan import LAG
from driftfit.stages.comparisons import REFERENCE_VARIABLE, comparison_jobs
from driftfit.stages.job import Job
from driftfit.study.file import open_study

_CONFIG = Path("config")
REPLICATE = Path("results", "replicate")
DRIFTFIT = shlex.join([sys.executable, "-P", "-m", "driftfit"])


class Studies:
    """Either the one `study` of `driftfit run`, into the working folder, or a list of `studies`.

    Each job is known by its folder with a closing slash, which is the wildcard `out`.
    """

    def __init__(self, config: Mapping[str, Any]) -> None:
        with reporting_failures():
            self._main = _single(config) if "study" in config else _listed(config)
            self._replicas = [] if "study" in config else comparison_jobs(_CONFIG, REPLICATE)
            alternatives = [a for job in self._main for a in job.alternatives.values()]
            for job in (*self._main, *alternatives):
                _ = job.inputs
        self._jobs = {_prefix(job): job for job in (*self._main, *alternatives, *self._replicas)}

    @property
    def folders(self) -> str:
        """A pattern for `out`."""
        return "|".join(re.escape(prefix) or "(?:)" for prefix in self._jobs)

    def job(self, wildcards: Any) -> Job:
        return self._jobs[wildcards.out]

    def targets(self) -> list[str]:
        return [str(job.out / "report.html") for job in self._main]

    def replicas(self) -> list[str]:
        return [file for job in self._replicas for file in _batches(job)]

    def settings(self, stage: str) -> Callable[[Any], str]:
        return lambda wildcards: self.job(wildcards).settings(stage)

    def command(self, wildcards: Any) -> str:
        """`driftfit stage` and its arguments, to which a rule adds the stage's name."""
        job = self.job(wildcards)
        given = job.source.given()
        keys = json.dumps({key: given[key] for key in job.source.replaced})
        words = [job.source.path, "--out", job.out, "--keys", keys]
        words.append(f"--hypothesis={job.source.hypothesis}")
        return f"{DRIFTFIT} stage {shlex.join(map(str, words))}"

    def model(self, wildcards: Any) -> list[str]:
        return _declarable(self.job(wildcards).inputs.model)

    def tables(self, wildcards: Any) -> list[str]:
        """With the study file, so that an edit shows even if Snakemake's records are lost."""
        job = self.job(wildcards)
        return _declarable(job.source.path, *job.inputs.tables)

    def threads(self, wildcards: Any) -> int:
        """As many starts as can run at once; Snakemake cuts that down to the cores that it has."""
        return min(len(self.job(wildcards).starts_of(int(wildcards.batch))), LAG)

    def batches(self, wildcards: Any) -> list[str]:
        return _batches(self.job(wildcards))

    def alternatives(self, wildcards: Any) -> list[str]:
        return [str(job.out / "manifest.json") for job in self.job(wildcards).alternatives.values()]

    def optional_stages(self, wildcards: Any) -> list[str]:
        job = self.job(wildcards)
        return [str(job.work / stage) for stage in job.optional_stages]


def _prefix(job: Job) -> str:
    return "".join(f"{part}/" for part in job.out.parts)


def _batches(job: Job) -> list[str]:
    return [str(job.work / "batches" / f"{batch}.json") for batch in range(job.batches)]


def _declarable(*files: Path) -> list[str]:
    """Snakemake takes any brace for a wildcard. The hashes in `settings` still track such files."""
    return [str(file) for file in files if "{" not in str(file)]


def _single(config: Mapping[str, Any]) -> list[Job]:
    source = open_study(Path(config["study"]))
    return [Job(source.with_fit(starts=config.get("starts"), seed=config.get("seed")), Path())]


def _listed(config: Mapping[str, Any]) -> list[Job]:
    where, lists = _CONFIG / "config.yaml", ("studies", "with_reference_data")
    if unknown := [key for key in config if key not in lists]:
        raise InputError(f"{where}: unknown key '{unknown[0]}'. {suggest(unknown[0], lists)}")
    jobs, mistakes = [], Mistakes()
    for key in lists if REFERENCE_VARIABLE in os.environ else lists[:1]:
        if not isinstance(names := config.get(key) or [], list):
            raise InputError(f"{where}: `{key}` must list names of files in {_CONFIG / 'studies'}.")
        for name in map(str, names):
            with mistakes.collecting():
                if not re.fullmatch(r"\w[\w.-]*", name):
                    raise InputError(f"{where}: name '{name}' with letters, digits, - and _ alone.")
                jobs.append(
                    Job(open_study(_CONFIG / "studies" / f"{name}.yaml"), Path("results", name))
                )
    mistakes.raise_any()
    return jobs
