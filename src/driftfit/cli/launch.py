"""Run the workflow for one study."""

import json
import os
import signal
import subprocess
import sys
from collections.abc import Sequence
from contextlib import suppress
from itertools import pairwise
from pathlib import Path

import driftfit
from driftfit.cli.lifeline import watched
from driftfit.cli.stage import STATUS_VARIABLE
from driftfit.errors import DriftfitError
from driftfit.stages.check import check
from driftfit.stages.folder import lock, require_own_folder
from driftfit.stages.job import Job
from driftfit.stages.workers import usable_cores
from driftfit.store.atomic import write_text

_SECONDS_TO_STOP = 30


def launch(job: Job, cores: int | None, options: Sequence[str]) -> None:
    check(job.source)
    require_own_folder(job)
    (job.work / "logs").mkdir(parents=True, exist_ok=True)
    with lock(job, "launcher"):
        _run_snakemake(job, cores or usable_cores(), options)
    if not options:
        print(job.out / "report.html")


def _run_snakemake(job: Job, cores: int, options: Sequence[str]) -> None:
    config = job.work.absolute() / "config.json"
    settings = {"study": str(job.source.path.absolute()), "keys": json.dumps(job.source.changes())}
    write_text(config, json.dumps(settings))
    explained = job.work.absolute() / "exit_status"
    explained.unlink(missing_ok=True)
    command = [
        *(sys.executable, "-m", "snakemake", "--snakefile", str(_workflow() / "Snakefile")),
        *("--configfile", str(config), "--directory", str(job.out.absolute())),
        *("--cores", str(cores), "--workflow-profile", str(_workflow() / "profiles" / "default")),
        *_with_bundled_profile(options),
    ]
    log = job.work / "logs" / "snakemake.log"
    with log.open("w", encoding="utf-8") as handle:
        # The stages speak on Snakemake's stdout. Its own chatter is for those who pass options.
        streams = (None, None) if options else (sys.stderr, handle)
        environment = os.environ | {STATUS_VARIABLE: str(explained)} | watched()
        with subprocess.Popen(
            command, stdout=streams[0], stderr=streams[1], env=environment
        ) as run:
            status = _wait(run)
    if status and explained.exists():
        sys.exit(int(explained.read_text(encoding="utf-8")))
    if status:
        details = "" if options else f" {log} has the details."
        raise DriftfitError(f"The run did not finish.{details} The same command resumes it.")


def _wait(run: subprocess.Popen[bytes]) -> int:
    """Snakemake gets to cancel its cluster jobs, whoever else the interrupt has reached."""
    try:
        return run.wait()
    except KeyboardInterrupt:
        run.send_signal(signal.SIGINT)
        with suppress(subprocess.TimeoutExpired):
            run.wait(_SECONDS_TO_STOP)
        run.kill()
        raise DriftfitError("The run was interrupted. The same command resumes it.") from None


def _with_bundled_profile(options: Sequence[str]) -> list[str]:
    """`--profile slurm` names the package's own profile. Any other is relative to the caller."""
    words = list(options)
    for position, (flag, name) in enumerate(pairwise(options), 1):
        bundled = _workflow() / "profiles" / Path(name).name
        if flag == "--profile" and Path(name).exists():
            words[position] = str(Path(name).absolute())
        elif flag == "--profile" and bundled.is_dir():
            words[position] = str(bundled)
    return words


def _workflow() -> Path:
    package = Path(driftfit.__file__).parent
    root = package / "_workflow" if (package / "_workflow").is_dir() else package.parents[1]
    return root / "workflow"
