"""The stages before a staged search: Sobol samples, their indices, and the nested fits."""

import time

import numpy as np
import pandas as pd

from driftfit.errors import InputError
from driftfit.estimate.box import start_range
from driftfit.estimate.outcome import Outcome
from driftfit.estimate.staged.sensitivity import Response
from driftfit.estimate.staged.stages import StageFit, plan_stages
from driftfit.numerics.sobol import sobol_indices
from driftfit.stages.job import Job
from driftfit.stages.ledger import Ledger, read_batches, write_batch
from driftfit.stages.outputs import read_handover, write_outputs
from driftfit.stages.preparation import load_objective
from driftfit.store.notes import Note

_STARTS_A_STAGE = 20


def sample_box(job: Job, batch: int, cores: int) -> None:
    study, response = job.source.study, Response(load_objective(job))
    if not len(response.varied):
        raise InputError(
            f"{job.source.path}: only scales, offsets and sigmas are estimated, which have no "
            "Sobol indices. Use `multistart`, with no `sensitivity`."
        )

    def block(number: int) -> dict[str, object]:
        began = time.process_time()
        sums = response.block(study.fit.seed, number, job.block_samples)
        return {"sums": sums, "cpu_seconds": time.process_time() - began}

    ledger = Ledger.of(job, "sobol", study.fit.seed, job.block_samples, study.steady_states)
    write_batch(job, "sobol", batch, ledger.complete(job.tasks_of("sobol", batch), block, cores))


def sensitivity(job: Job) -> None:
    response, blocks = Response(load_objective(job)), list(read_batches(job, "sobol"))
    problem, rows = response.objective.problem, response.rows
    found = sobol_indices(np.array([block["sums"] for block in blocks]), job.block_samples)
    if found.failures == found.evaluations:
        raise InputError(f"{job.source.path}: no sample could be simulated. Narrow the bounds.")
    frames = []
    for position, index in enumerate(response.varied):
        columns = {
            f"{name}{suffix}": indices[side, position]
            for name, indices in (("first", found.first), ("total", found.total))
            for side, suffix in enumerate(("", "_lower", "_upper"))
        }
        label = problem.parameters[index].label
        frames.append(
            pd.DataFrame({**problem.labels(rows), "time": rows.time, "parameter": label, **columns})
        )
    text = f"Of {found.evaluations:,} simulations for the Sobol indices, {found.failures:,} failed."
    if found.failures:
        text += " The indices are those of the rest of the box."
    note = Note(
        "sensitivity", "warning" if found.failures > 0.01 * found.evaluations else "info", text
    )
    largest = {
        int(kind): np.nan_to_num(found.total[0][:, rows.observable == kind]).max(axis=1).tolist()
        for kind in np.unique(rows.observable)
    }
    handover = {"largest": list(largest.items()), "varied": response.varied.tolist()}
    handover["cpu_seconds"] = sum(block["cpu_seconds"] for block in blocks)
    write_outputs(job.work / "sensitivity", {"sensitivity": pd.concat(frames)}, [note], handover)


def narrow(job: Job, cores: int) -> None:
    study, objective = job.source.study, load_objective(job)
    saved = read_handover(job.work / "sensitivity")
    assert study.sobol is not None
    problem, varied, seconds = objective.problem, saved["varied"], saved["cpu_seconds"]
    indices = {kind: dict(zip(varied, row, strict=True)) for kind, row in saved["largest"]}
    region, frames = np.array(start_range(objective)), []
    for number, stage in enumerate(plan_stages(indices, study.sobol.threshold), 1):
        fit = StageFit(objective, stage, region, varied, study.fit)
        settings = stage, region.tolist(), study.fit.seed, study.fit.local, study.steady_states
        ledger = Ledger.of(job, "stage", settings)
        results = ledger.complete(range(_STARTS_A_STAGE), fit.run, cores)
        outcomes = [Outcome(**fields) for fields in results]
        region, seconds = fit.narrowed(outcomes), seconds + sum(o.cpu_seconds for o in outcomes)
        added = ", ".join(problem.observables[kind].label for kind in stage.added)
        row = {"stage": number, "added": added, "objective": min(o.objective for o in outcomes)}
        columns = {"parameter": [problem.parameters[index].label for index in varied]}
        lower, upper = (objective.linear(side)[varied] for side in region)
        ends = {"lower": lower, "upper": upper}
        frames.append(pd.DataFrame({**row, **columns, **ends, "free": np.isin(varied, stage.free)}))
    handover = {"region": region.tolist(), "cpu_seconds": seconds}
    write_outputs(job.work / "stages", {"stages": pd.concat(frames)}, [], handover)
