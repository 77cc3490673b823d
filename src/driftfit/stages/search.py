"""The multistart stage: one batch of starts over several processes, each saved as it ends."""

import json
import multiprocessing
import os
import signal
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor, as_completed
from dataclasses import asdict
from pathlib import Path

from driftfit.estimate.multistart import Multistart
from driftfit.estimate.objective import Objective
from driftfit.estimate.outcome import Outcome
from driftfit.stages.job import Job, fitting_code, short_hash
from driftfit.stages.preparation import load_problem, problem_path
from driftfit.store.atomic import write_text

_task: Callable[[int], Outcome]


def multistart_of(job: Job) -> Multistart:
    return Multistart(Objective(load_problem(job)), job.source.study.fit.seed, _has_start(job))


def search(job: Job, batch: int, cores: int) -> None:
    folder = _starts_folder(job)
    saved = {start: _read(folder / f"{start}.json") for start in job.starts_of(batch)}
    outcomes = [outcome for outcome in saved.values() if outcome]
    if missing := [start for start, outcome in saved.items() if outcome is None]:
        method = multistart_of(job)

        def run_and_save(start: int) -> Outcome:
            outcome = method.run(start)
            write_text(folder / f"{start}.json", json.dumps(asdict(outcome)))
            return outcome

        outcomes += _in_parallel(run_and_save, missing, cores)
    ordered = [asdict(outcome) for outcome in sorted(outcomes, key=lambda o: o.start)]
    write_text(_batch_path(job, batch), json.dumps(ordered))


def read_outcomes(job: Job) -> list[Outcome]:
    batches = (json.loads(_batch_path(job, n).read_text("utf-8")) for n in range(job.batches))
    return [Outcome(**fields) for batch in batches for fields in batch]


def _has_start(job: Job) -> bool:
    return any(p.start is not None for p in job.source.study.parameters.values())


def _batch_path(job: Job, batch: int) -> Path:
    return job.work / "batches" / f"{batch}.json"


def _starts_folder(job: Job) -> Path:
    """Snakemake deletes a rule's outputs before it reruns, so it is not told of this folder."""
    problem = [file.read_bytes() for file in sorted(problem_path(job).parent.glob("[!.]*"))]
    settings = job.source.study.fit.model_dump(exclude={"starts"})
    return job.work / "starts" / short_hash(problem, settings, _has_start(job), fitting_code())


def _read(path: Path) -> Outcome | None:
    try:
        return Outcome(**json.loads(path.read_text("utf-8")))
    except (OSError, ValueError, TypeError):
        return None


def _in_parallel(
    task: Callable[[int], Outcome], starts: Sequence[int], cores: int
) -> Iterator[Outcome]:
    if min(cores, len(starts)) == 1:
        yield from map(task, starts)
        return
    # Forked workers inherit the loaded model and the task, neither of which can be pickled.
    context = multiprocessing.get_context("fork")
    with ProcessPoolExecutor(min(cores, len(starts)), context, _become_worker, (task,)) as pool:
        for future in as_completed([pool.submit(_work, start) for start in starts]):
            yield future.result()


def _become_worker(task: Callable[[int], Outcome]) -> None:
    global _task
    _task = task
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    threading.Thread(target=_end_with_parent, daemon=True).start()


def _end_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)


def _work(start: int) -> Outcome:
    return _task(start)
