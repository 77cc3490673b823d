"""Fit a study in this process, through the same stages and with no Snakemake."""

import json
import tempfile
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Literal

from driftfit.cli.stage import render
from driftfit.stages.catalogue import perform
from driftfit.stages.check import check
from driftfit.stages.folder import lock, require_own_folder
from driftfit.stages.job import Job
from driftfit.store.versions import Result, load
from driftfit.study.file import open_study


def fit(
    study: str | Path,
    out: str | Path | None = None,
    *,
    starts: int | Literal["auto"] | None = None,
    seed: int | None = None,
    cores: int = 1,
) -> Result:
    """Fit a study file or a PEtab YAML file, as `driftfit run` does.

    With no `out`, only the tables are returned, and nothing stays on disk but the compiled model.
    """
    source = open_study(Path(study)).with_fit(starts=starts, seed=seed)
    check(source)
    with tempfile.TemporaryDirectory() as scratch:
        job = Job(source, Path(scratch if out is None else out))
        require_own_folder(job)
        with lock(job, "workflow"):
            run_stages(job, cores, report=out is not None)
        result = load(job.out)
    return result if out is not None else replace(result, path=Path())


def run_stages(job: Job, cores: int, report: bool = True) -> None:
    run, wanted = partial(perform, job=job, cores=cores), {folder.name for folder in job.results}

    def batches(kind: str, merge: str) -> None:
        for number in range(len(job.batches(kind))):
            run(kind, batch=number)
        run(merge)

    for name in ("normalise", "assemble", "compile"):
        run(name)
    if "sensitivity" in wanted:
        batches("sobol", "sensitivity")
    if "stages" in wanted:
        run("narrow")
    if "fit" in job.parts:
        batches("search", "estimate")
    if "sde" in job.parts:
        run("refit")
    for part in job.parts if job.source.study.uncertainty.profiles else ():
        run("list-profiles", part=part)
        for number in json.loads(job.profile_list(part).read_text("utf-8")):
            run("profile", part=part, batch=number)
        run("intervals", part=part)
    if "posterior" in wanted:
        batches("chain", "posterior")
    if "recovery" in wanted:
        batches("recover", "recovery")
    for alternative in job.alternatives.values():
        run_stages(alternative, cores, report)
    for folder, name in (("flux", "flux"), ("predictions", "predict"), ("hypotheses", "rank")):
        if folder in wanted:
            run(name)
    run("publish", render=render if report else lambda *_: {})
