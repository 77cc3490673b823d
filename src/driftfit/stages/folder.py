"""A job's folder: that it is ours to write, that nobody else writes there, and that it is whole."""

import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from filelock import FileLock, Timeout

from driftfit.errors import DriftfitError, InputError
from driftfit.stages.job import WORK, Job
from driftfit.store.atomic import is_whole
from driftfit.store.schemas import SCHEMAS

_REPLACED = ("petab", "figures")
# Time for the processes of a run that has just been killed to notice, and end.
_SECONDS_TO_WAIT = 2


def require_own_folder(job: Job) -> None:
    """Publishing replaces `petab` and its neighbours, so they must not be the user's own."""
    out = job.out.resolve()
    if out.exists() and not out.is_dir():
        raise InputError(f"{job.out}: --out names a file. Name a folder.")
    for file in (job.source.path, job.inputs.model, *job.inputs.tables):
        if any(file.resolve().is_relative_to(out / name) for name in (*_REPLACED, WORK)):
            raise InputError(f"{file}: the run would replace this input. Choose another --out.")
    ours = job.work.exists() or (out / "versions").exists()
    for name in (*_REPLACED, "report.html", "manifest.json"):
        if not ours and (out / name).exists():
            raise InputError(f"{job.out / name}: the run would replace this. Choose another --out.")


@contextmanager
def lock(job: Job, name: str) -> Iterator[None]:
    job.work.mkdir(parents=True, exist_ok=True)
    held = FileLock(job.work / f"{name}.lock", timeout=_SECONDS_TO_WAIT)
    try:
        held.acquire()
    except Timeout:
        raise DriftfitError(
            f"{job.out}: another run is writing here. Wait for it, or choose another folder."
        ) from None
    try:
        yield
    finally:
        held.release()


def discard_damaged(job: Job) -> None:
    """Remove each output with a file that is cut short, and the report, so that they are made anew.

    Also what a killed run has left half written.
    """
    names = ("report.html", "manifest.json", *(f"{name}.parquet" for name in SCHEMAS))
    published = [job.out / name for name in names if (job.out / name).exists()]
    published += (job.out / "versions" / job.version).glob("*")
    damaged = not all(map(is_whole, published))
    for folder in (f for f in job.work.glob("[!.]*") if f.is_dir() and f.name != "saved"):
        for file in [file for file in folder.glob("[!.]*") if not is_whole(file)]:
            _remove(folder if (folder / "notes.parquet").exists() else file)
            damaged = True
    for folder in (job.out, job.out / "versions", job.work):
        for leftover in (*folder.glob(f".*.{'[0-9a-f]' * 12}.tmp"), *folder.glob(".draft-*")):
            _remove(leftover)
    if damaged:
        (job.out / "report.html").unlink(missing_ok=True)


def _remove(path: Path) -> None:
    if path.is_dir():
        shutil.rmtree(path)
    else:
        path.unlink(missing_ok=True)
