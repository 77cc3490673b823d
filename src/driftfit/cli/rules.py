"""What the Snakefile needs to know about the studies of one run."""

import shlex
import sys
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from driftfit.cli.failures import reporting_failures
from driftfit.errors import InputError, Mistakes, suggest
from driftfit.estimate.multistart.plan import LAG
from driftfit.stages.job import WORK, Job
from driftfit.study.file import open_study

_CONFIG = Path("config")


class Studies:
    """Either the one `study` of `driftfit run`, into the working folder, or a list of `studies`."""

    def __init__(self, config: Mapping[str, Any]) -> None:
        with reporting_failures():
            self.jobs = _single(config) if "study" in config else _listed(config)
        self.out = "" if "study" in config else "results/{study}/"
        self.work = self.out + WORK + "/"

    def job(self, wildcards: Any) -> Job:
        return self.jobs[wildcards.get("study", "")]

    def targets(self) -> list[str]:
        return [self.out.format(study=name) + "report.html" for name in self.jobs]

    def settings(self, stage: str) -> Callable[[Any], str]:
        return lambda wildcards: self.job(wildcards).settings(stage)

    def command(self, wildcards: Any) -> str:
        """`driftfit stage` and its arguments, to which a rule adds the stage's name."""
        job = self.job(wildcards)
        fit = job.source.study.fit
        words = [sys.executable, "-P", "-m", "driftfit", "stage", job.source.path, "--out", job.out]
        return shlex.join(map(str, [*words, "--starts", fit.starts, "--seed", fit.seed]))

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
        job = self.job(wildcards)
        return [str(job.work / "batches" / f"{batch}.json") for batch in range(job.batches)]

    def refit(self, wildcards: Any) -> list[str]:
        job = self.job(wildcards)
        return [str(job.work / "sde")] if job.source.study.sde else []


def _declarable(*files: Path) -> list[str]:
    """Snakemake takes any brace for a wildcard. The hashes in `settings` still track such files."""
    return [str(file) for file in files if "{" not in str(file)]


def _single(config: Mapping[str, Any]) -> dict[str, Job]:
    source = open_study(Path(config["study"]))
    return {"": Job(source.with_fit(starts=config.get("starts"), seed=config.get("seed")), Path())}


def _listed(config: Mapping[str, Any]) -> dict[str, Job]:
    where, names = _CONFIG / "config.yaml", config.get("studies")
    if unknown := [key for key in config if key != "studies"]:
        raise InputError(f"{where}: unknown key '{unknown[0]}'. {suggest(unknown[0], ['studies'])}")
    if not isinstance(names, list):
        raise InputError(f"{where}: `studies` must list names of files in {_CONFIG / 'studies'}.")
    jobs, mistakes = {}, Mistakes()
    for name in map(str, names):
        with mistakes.collecting():
            if not name.replace("-", "").replace("_", "").replace(".", "").isalnum():
                raise InputError(f"{where}: name '{name}' with letters, digits, - and _ alone.")
            jobs[name] = Job(
                open_study(_CONFIG / "studies" / f"{name}.yaml"), Path("results", name)
            )
            _ = jobs[name].inputs
    mistakes.raise_any()
    return jobs
