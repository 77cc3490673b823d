"""The multistart stage: one batch of starts over several processes, each saved as it ends."""

import json
from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path

from driftfit.errors import InputError
from driftfit.estimate.multistart.method import Multistart
from driftfit.estimate.multistart.plan import LAG, is_enough, seen_by
from driftfit.estimate.objective import Objective
from driftfit.estimate.outcome import Outcome
from driftfit.estimate.steady.verdicts import formula_fault
from driftfit.numerics.arrays import Floats
from driftfit.problem.definition import Problem
from driftfit.stages.job import Job, fitting_code, short_hash
from driftfit.stages.preparation import load_objective, problem_path
from driftfit.stages.progress import Progress
from driftfit.stages.workers import Workers
from driftfit.store.atomic import write_text


def multistart_of(job: Job) -> Multistart:
    study = job.source.study
    return Multistart(load_objective(job), study.fit, study.steady_states, _has_start(job))


def search(job: Job, batch: int, cores: int) -> None:
    fit, folder, starts = job.source.study.fit, _starts_folder(job), job.starts_of(batch)
    method = multistart_of(job)
    require_sound_formulas(job, method.objective.problem)

    def run_and_save(start: int, seen: Sequence[Outcome]) -> Outcome:
        outcome = method.run(start, seen)
        write_text(folder / f"{start}.json", json.dumps(asdict(outcome)))
        return outcome

    done: dict[int, Outcome] = {}
    progress = Progress(job, batch, cores)
    with Workers(run_and_save, min(cores, len(starts))) as workers:

        def collect() -> None:
            outcome = workers.next_result()
            done[outcome.start] = outcome
            progress.show(done.values())

        for start in starts:
            while start - LAG in starts and start - LAG not in done:
                collect()
            if fit.starts == "auto" and is_enough(
                [done[earlier] for earlier in range(start - LAG + 1)], fit.cpu_minutes
            ):
                break
            if saved := _read(folder / f"{start}.json"):
                done[start] = saved
            else:
                workers.submit(start, [done[earlier] for earlier in seen_by(start)])
        while workers.pending:
            collect()
    write_text(_batch_path(job, batch), json.dumps([asdict(done[start]) for start in sorted(done)]))


def require_sound_formulas(job: Job, problem: Problem, values: Floats | None = None) -> None:
    if problem.steady_formulas and (fault := formula_fault(Objective(problem, True), values)):
        where = job.source.where("steady_states", "formulas")
        raise InputError(f"{where}: by these formulas, {fault}. Correct them.")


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
    study = job.source.study
    settings = study.fit.model_dump(exclude={"starts", "cpu_minutes"}), study.steady_states
    return job.work / "starts" / short_hash(problem, settings, _has_start(job), fitting_code())


def _read(path: Path) -> Outcome | None:
    try:
        return Outcome(**json.loads(path.read_text("utf-8")))
    except (OSError, ValueError, TypeError):
        return None
