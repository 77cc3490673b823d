"""Run one stage for Snakemake."""

import os
from pathlib import Path
from typing import Any

from driftfit.cli import lifeline
from driftfit.errors import DriftfitError
from driftfit.stages.catalogue import perform
from driftfit.stages.job import Job

# Where a stage that explained its failure leaves its exit status, which Snakemake drops.
STATUS_VARIABLE = "DRIFTFIT_STATUS_FILE"


def run_stage(name: str, job: Job, **share: Any) -> None:
    lifeline.follow()
    print(f"{job.name}: {name}", flush=True)
    try:
        perform(name, job, render=render, **share)
    except DriftfitError as error:
        if path := os.environ.get(STATUS_VARIABLE):
            Path(path).write_text(str(error.exit_status), encoding="utf-8")
        raise


def render(*arguments: Any) -> Any:
    """The report's own, which takes a second to import."""
    from driftfit.report.page import render_files

    return render_files(*arguments)
