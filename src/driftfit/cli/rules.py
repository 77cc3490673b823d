"""What the Snakefile needs to know about the studies of one run."""

import json
import os
import re
import shlex
import sys
from collections.abc import Callable, Mapping
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from driftfit.cli import lifeline
from driftfit.cli.failures import reporting_failures
from driftfit.cli.resources import Needs
from driftfit.errors import InputError, Mistakes, suggest
from driftfit.estimate.multistart.plan import LAG
from driftfit.stages.folder import discard_damaged, lock
from driftfit.stages.job import Job
from driftfit.study.file import open_study

_CONFIG = Path("config")
_REFERENCE_VARIABLE = "DRIFTFIT_REFERENCE_DATA"
DRIFTFIT = shlex.join([sys.executable, "-P", "-m", "driftfit"])
Files = Callable[[Any], list[str]]


class Studies:
    """Either the one `study` of `driftfit run`, into the working folder, or a list of `studies`.

    Each job is known by its folder with a closing slash, which is the wildcard `out`.
    """

    def __init__(self, config: Mapping[str, Any], leads: bool) -> None:
        """`leads` is whether this Snakemake schedules the jobs, and is none of them."""
        with reporting_failures():
            self._main = _single(config) if "study" in config else _listed(config)
            jobs = [*self._main, *(a for job in self._main for a in job.alternatives.values())]
            self._jobs = {_prefix(job): job for job in jobs}
            self._needs = {prefix: Needs(job) for prefix, job in self._jobs.items()}
            self._locks = ExitStack()
            if leads:
                lifeline.follow()
                os.environ |= lifeline.watched()
                # Unlike Snakemake's lock, these end with the process, so a kill leaves none behind.
                for job in self._main:
                    self._locks.enter_context(lock(job, "workflow"))
                for job in jobs:
                    discard_damaged(job)

    @property
    def folders(self) -> str:
        """A pattern for `out`."""
        return "|".join(re.escape(prefix) or "(?:)" for prefix in self._jobs)

    def job(self, wildcards: Any) -> Job:
        return self._jobs[wildcards.out]

    def outs(self) -> list[str]:
        return [str(job.out) for job in self._main]

    def reports(self) -> list[str]:
        return [str(job.out / "report.html") for job in self._main]

    def settings(self, stage: str) -> Callable[[Any], str]:
        return lambda wildcards: self.job(wildcards).settings(stage)

    def command(self, wildcards: Any) -> str:
        """`driftfit stage` and its arguments, to which a rule adds the stage's name."""
        job = self.job(wildcards)
        words = [job.source.path, "--out", job.out, "--keys", json.dumps(job.source.changes())]
        words.append(f"--hypothesis={job.source.hypothesis}")
        return f"{DRIFTFIT} stage {shlex.join(map(str, words))}"

    def model(self, wildcards: Any) -> list[str]:
        return _declarable(*self.job(wildcards).inputs.models)

    def tables(self, wildcards: Any) -> list[str]:
        """With the study file, so that an edit shows even if Snakemake's records are lost."""
        job = self.job(wildcards)
        return _declarable(job.source.path, *job.inputs.tables)

    def threads(self, kind: str) -> Callable[[Any], int]:
        """As many tasks as can run at once; Snakemake cuts that down to the cores that it has."""
        return lambda w: min(len(self.job(w).tasks_of(kind, int(w.batch))), LAG)

    def memory(self, stage: str) -> Callable[[Any, int, int], int]:
        return lambda wildcards, threads, attempt: self._needs[wildcards.out].megabytes(
            stage, threads, attempt
        )

    def minutes(self, stage: str) -> Callable[[Any, int, int], int]:
        return lambda wildcards, threads, attempt: self._needs[wildcards.out].minutes(
            stage, threads, attempt
        )

    def batches(self, kind: str) -> Files:
        return lambda wildcards: list(map(str, self.job(wildcards).batches(kind)))

    def wanted(self, *names: str) -> Files:
        """Those of these folders under `.work` that the study has."""
        return lambda w: [str(path) for path in self.job(w).results if path.name in names]

    def ode_fit(self, wildcards: Any) -> list[str]:
        job = self.job(wildcards)
        return [str(job.work / "fit")] * ("fit" in job.parts)

    def fits(self, *parts: str) -> Files:
        """The final folders of those of these fits that the study has."""
        return lambda w: [str(self.job(w).final(p)) for p in self.job(w).parts if p in parts]

    def profiles(self, listing: Any) -> Files:
        """From the checkpoint that lists them."""

        def files(wildcards: Any) -> list[str]:
            with listing.get(**wildcards).output[0].open() as handle:
                numbers = json.load(handle)
            return [str(self.job(wildcards).batch(f"{wildcards.part}-profile", n)) for n in numbers]

        return files

    def alternatives(self, wildcards: Any) -> list[str]:
        return [str(job.out / "manifest.json") for job in self.job(wildcards).alternatives.values()]

    def results(self, wildcards: Any) -> list[str]:
        return list(map(str, self.job(wildcards).results))


def _prefix(job: Job) -> str:
    return "".join(f"{part}/" for part in job.out.parts)


def _declarable(*files: Path) -> list[str]:
    """Snakemake takes any brace for a wildcard. The hashes in `settings` still track such files."""
    return [str(file) for file in files if "{" not in str(file)]


def _single(config: Mapping[str, Any]) -> list[Job]:
    source = open_study(Path(config["study"]))
    return [Job(source.with_keys(**json.loads(config.get("keys", "{}"))), Path())]


def _listed(config: Mapping[str, Any]) -> list[Job]:
    where, lists = _CONFIG / "config.yaml", ("studies", "with_reference_data")
    if unknown := [key for key in config if key not in lists]:
        raise InputError(f"{where}: unknown key '{unknown[0]}'. {suggest(unknown[0], lists)}")
    jobs, mistakes = [], Mistakes()
    for key in lists if _REFERENCE_VARIABLE in os.environ else lists[:1]:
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
