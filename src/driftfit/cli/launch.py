"""Run the workflow for one study."""

import json
import os
import subprocess
import sys
from collections.abc import Sequence
from pathlib import Path

from filelock import FileLock, Timeout

import driftfit
from driftfit.cli.stage import STATUS_VARIABLE
from driftfit.errors import DriftfitError, InputError
from driftfit.stages.check import check
from driftfit.stages.job import WORK, Job
from driftfit.store.atomic import write_text


def launch(job: Job, cores: int | None, options: Sequence[str]) -> None:
    check(job.source)
    _require_own_folder(job)
    (job.work / "logs").mkdir(parents=True, exist_ok=True)
    # Unlike Snakemake's lock, this one ends with the process, so a killed run needs no unlocking.
    try:
        with FileLock(job.work / "lock", timeout=0):
            _run_snakemake(job, cores or _usable_cores(), options)
    except Timeout:
        raise DriftfitError(
            f"{job.out}: another run is writing here. Wait for it, or choose another --out."
        ) from None
    if not options:
        print(job.out / "report.html")


def _require_own_folder(job: Job) -> None:
    """Publishing replaces `petab` and its neighbours, so they must not be the user's own."""
    out = job.out.resolve()
    if out.exists() and not out.is_dir():
        raise InputError(f"{job.out}: --out names a file. Name a folder.")
    for file in (job.source.path, job.inputs.model, *job.inputs.tables):
        if any(file.resolve().is_relative_to(out / name) for name in ("petab", WORK)):
            raise InputError(f"{file}: the run would replace this input. Choose another --out.")
    ours = job.work.exists() or (out / "versions").exists()
    for name in ("petab", "report.html", "manifest.json"):
        if not ours and (out / name).exists():
            raise InputError(f"{job.out / name}: the run would replace this. Choose another --out.")


def _run_snakemake(job: Job, cores: int, options: Sequence[str]) -> None:
    fit = job.source.study.fit
    config = job.work.absolute() / "config.json"
    settings = {"study": str(job.source.path.absolute()), "starts": fit.starts, "seed": fit.seed}
    write_text(config, json.dumps(settings))
    explained = job.work.absolute() / "exit_status"
    explained.unlink(missing_ok=True)
    command = [
        *(sys.executable, "-m", "snakemake", "--snakefile", str(_snakefile())),
        *("--configfile", str(config), "--directory", str(job.out.absolute())),
        *("--cores", str(cores), "--scheduler", "greedy", "--nolock", "--rerun-incomplete"),
        *options,
    ]
    log = job.work / "logs" / "snakemake.log"
    with log.open("w", encoding="utf-8") as handle:
        # The stages speak on Snakemake's stdout. Its own chatter is for those who pass options.
        streams = (None, None) if options else (sys.stderr, handle)
        environment = os.environ | {STATUS_VARIABLE: str(explained)}
        status = subprocess.run(
            command, stdout=streams[0], stderr=streams[1], env=environment
        ).returncode
    if status and explained.exists():
        sys.exit(int(explained.read_text(encoding="utf-8")))
    if status:
        details = "" if options else f" {log} has the details."
        raise DriftfitError(f"The run did not finish.{details} The same command resumes it.")


def _snakefile() -> Path:
    package = Path(driftfit.__file__).parent
    root = package / "_workflow" if (package / "_workflow").is_dir() else package.parents[1]
    return root / "workflow" / "Snakefile"


def _usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if sys.platform == "linux" else os.cpu_count() or 1
