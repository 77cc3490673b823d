"""Tasks that are each saved as they end, and the batches that gather them for Snakemake."""

import json
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any

from driftfit.stages.job import Job, fitting_code, short_hash
from driftfit.stages.workers import Workers
from driftfit.store.atomic import write_text


class Ledger:
    """Snakemake deletes a rule's outputs before it reruns, so it is not told of this folder."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder

    @classmethod
    def of(cls, job: Job, name: str, *settings: Any) -> "Ledger":
        """`settings` are all that the tasks depend on besides the problem and the code."""
        problem = [file.read_bytes() for file in sorted((job.work / "petab").glob("[!.]*"))]
        study = job.source.study
        key = short_hash(problem, study.inputs, study.flux, settings, fitting_code())
        return cls(job.work / "saved" / f"{name}-{key}")

    def read(self, number: int) -> Any:
        """None for a task that is missing or damaged."""
        try:
            return json.loads(self._path(number).read_text("utf-8"))["result"]
        except (OSError, ValueError, TypeError, KeyError):
            return None

    def save(self, number: int, result: Any) -> None:
        write_text(self._path(number), json.dumps({"result": result}, default=_plain))

    def complete(self, numbers: Sequence[int], task: Callable[[int], Any], cores: int) -> list[Any]:
        """The results of these tasks, as JSON has them. Only the missing ones are run."""
        missing = [number for number in numbers if self.read(number) is None]

        def run(number: int) -> None:
            self.save(number, task(number))

        with Workers(run, min(cores, len(missing))) as workers:
            for number in missing:
                workers.submit(number)
            while workers.pending:
                workers.next_result()
        return [self.read(number) for number in numbers]

    def _path(self, number: int) -> Path:
        # A thousand files a folder, which any file system lists quickly.
        return self.folder / str(number // 1000) / f"{number}.json"


def _plain(value: Any) -> Any:
    return value.tolist() if hasattr(value, "tolist") else vars(value)


def write_batch(job: Job, kind: str, batch: int, results: Sequence[Any]) -> None:
    write_text(job.batch(kind, batch), json.dumps(results))


def read_batches(job: Job, kind: str) -> Iterator[Any]:
    for path in job.batches(kind):
        yield from json.loads(path.read_text("utf-8"))
