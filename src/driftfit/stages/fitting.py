"""The stages that find an optimum: the end of the search, and the SDE refit."""

import math
from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from pathlib import Path

import numpy as np

from driftfit.analyse.optimum import Optimum
from driftfit.errors import InputError
from driftfit.estimate import verdicts
from driftfit.estimate.methods import method_of, polish_best
from driftfit.estimate.outcome import Outcome
from driftfit.estimate.sde.refit import Plan, refit
from driftfit.stages.description import Description, describe
from driftfit.stages.job import Job
from driftfit.stages.outputs import read_handover, write_outputs
from driftfit.stages.preparation import load_objective
from driftfit.stages.search import read_outcomes, require_sound_formulas
from driftfit.store.tables import read_table


@dataclass(frozen=True)
class Fitted:
    """An optimum, with what a later stage needs to build its method again."""

    optimum: Optimum
    plan: Plan | None = None

    @property
    def handover(self) -> dict[str, object]:
        outcome = asdict(replace(self.optimum.outcome, cpu_seconds=0.0))
        return {"outcome": outcome, "plan": self.plan and asdict(self.plan)}

    def write(self, folder: Path, description: Description) -> None:
        write_outputs(folder, description.tables, description.notes, self.handover)


def estimate(job: Job) -> None:
    study, outcomes = job.source.study, read_outcomes(job)
    method = method_of(load_objective(job), study)
    best = polish_best(method, outcomes)
    if math.isinf(best.objective):
        raise InputError(
            f"{job.source.path}: none of the {len(outcomes)} starts reached a fit: "
            f"{verdicts.commonest_reason(outcomes)}. Check the model, the bounds and any "
            "constraints."
        )
    optimum = Optimum(method, best, study.uncertainty.common_factor)
    require_sound_formulas(job, method.objective.problem, optimum.values)
    if study.fit.method == "staged":
        share = read_handover(job.work / "stages")["cpu_seconds"] / len(outcomes)
        outcomes = [replace(o, cpu_seconds=o.cpu_seconds + share) for o in outcomes]
    Fitted(optimum).write(job.work / "fit", describe(job, "fit", optimum, outcomes))


def refit_sde(job: Job) -> None:
    study, objective, fitted = job.source.study, load_objective(job), None
    assert study.sde is not None
    if study.fits_ode:
        fitted = np.array(read_handover(job.work / "fit")["outcome"]["point"])
    result = refit(objective, study.sde, fitted, study.fit.seed)
    if math.isinf(result.best.objective):
        raise InputError(
            f"{job.source.where('sde')}: no start of the refit reached a fit: "
            f"{verdicts.commonest_reason(result.outcomes)}. Use more intervals, give the "
            "parameters a `start`, or give the `nodes` a start and bounds."
        )
    optimum = Optimum(result.method, result.best, study.uncertainty.common_factor)
    description = describe(job, "sde", optimum, result.outcomes)
    Fitted(optimum, Plan.of(result.method)).write(job.work / "sde", description)


def load_fit(job: Job, folder: Path) -> Fitted:
    study, saved, objective = job.source.study, read_handover(folder), load_objective(job)
    plan = Plan(**saved["plan"]) if saved["plan"] else None
    method = plan.method(objective, study.sde) if plan and study.sde else None
    outcome, factor = Outcome(**saved["outcome"]), study.uncertainty.common_factor
    return Fitted(Optimum(method or method_of(objective, study), outcome, factor), plan)


def stored_outcomes(folder: Path) -> Sequence[Outcome]:
    """As far as the table of starts tells."""
    starts = read_table(folder, "starts").fillna({"objective": math.inf, "parent": -1})
    return [
        Outcome(r.start, r.status, r.objective, [], r.iterations, r.cpu_seconds, parent=parent)
        for r in starts.itertuples()
        for parent in [None if r.parent < 0 else int(r.parent)]
    ]
