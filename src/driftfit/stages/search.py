"""The multistart stage: one batch of starts over several processes, each saved as it ends."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from driftfit.errors import InputError
from driftfit.estimate.method import Method
from driftfit.estimate.methods import method_of
from driftfit.estimate.multistart.plan import LAG, is_enough, seen_by
from driftfit.estimate.objective import Objective
from driftfit.estimate.outcome import Outcome
from driftfit.estimate.steady.verdicts import formula_fault
from driftfit.numerics.arrays import Floats
from driftfit.problem.definition import Problem
from driftfit.stages.job import Job
from driftfit.stages.ledger import Ledger, read_batches, write_batch
from driftfit.stages.outputs import read_handover
from driftfit.stages.preparation import load_objective
from driftfit.stages.progress import Progress
from driftfit.stages.workers import Workers


def search_method(job: Job) -> Method:
    study = job.source.study
    staged = study.fit.method == "staged"
    region = np.array(read_handover(job.work / "stages")["region"]) if staged else None
    return method_of(load_objective(job), study, region)


def search(job: Job, batch: int, cores: int) -> None:
    study, starts, method = job.source.study, job.tasks_of("search", batch), search_method(job)
    fit, others = study.fit, (study.steady_states, study.nodes, study.constraints)
    stages = read_handover(job.work / "stages")["region"] if fit.method == "staged" else None
    own = fit.model_dump(exclude={"starts", "cpu_minutes"})
    ledger = Ledger.of(job, "starts", own, others, study.has_start, stages)
    require_sound_formulas(job, method.objective.problem)

    def run_and_save(start: int, seen: Sequence[Outcome]) -> Outcome:
        outcome = method.run(start, seen)
        ledger.save(start, outcome)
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
            if saved := ledger.read(start):
                done[start] = Outcome(**saved)
            else:
                workers.submit(start, [done[earlier] for earlier in seen_by(start)])
        while workers.pending:
            collect()
    best = min(done.values(), key=lambda outcome: (outcome.objective, outcome.start))
    # Node values take much room, and only the best start's are needed again.
    lean = (done[s] if s == best.start else replace(done[s], nodes=[]) for s in sorted(done))
    write_batch(job, "search", batch, [vars(outcome) for outcome in lean])


def require_sound_formulas(job: Job, problem: Problem, values: Floats | None = None) -> None:
    if problem.steady_formulas and (fault := formula_fault(Objective(problem, True), values)):
        where = job.source.where("steady_states", "formulas")
        raise InputError(f"{where}: by these formulas, {fault}. Correct them.")


def read_outcomes(job: Job) -> list[Outcome]:
    return [Outcome(**fields) for fields in read_batches(job, "search")]
