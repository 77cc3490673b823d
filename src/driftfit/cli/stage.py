"""Run one stage for Snakemake."""

import os
from pathlib import Path

from driftfit.errors import DriftfitError
from driftfit.stages.job import Job

# Where a stage that explained its failure leaves its exit status, which Snakemake drops.
STATUS_VARIABLE = "DRIFTFIT_STATUS_FILE"


def run_stage(name: str, job: Job, batch: int, cores: int) -> None:
    print(f"{job.name}: {name}", flush=True)
    try:
        _dispatch(name, job, batch, cores)
    except DriftfitError as error:
        if path := os.environ.get(STATUS_VARIABLE):
            Path(path).write_text(str(error.exit_status), encoding="utf-8")
        raise


def _dispatch(name: str, job: Job, batch: int, cores: int) -> None:
    if name in ("normalise", "assemble", "compile"):
        from driftfit.stages.preparation import assemble_problem, compile_model, normalise

        {"normalise": normalise, "assemble": assemble_problem, "compile": compile_model}[name](job)
    elif name == "search":
        from driftfit.stages.search import search

        search(job, batch, cores)
    elif name == "rank":
        from driftfit.stages.ranking import rank_hypotheses

        rank_hypotheses(job)
    elif name == "publish":
        from driftfit.report.page import render
        from driftfit.stages.publish import publish

        publish(job, render)
    else:
        from driftfit.stages.fitting import estimate, refit_sde

        {"estimate": estimate, "refit": refit_sde}[name](job)
