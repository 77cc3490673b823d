"""The stages that find an optimum: the end of the search, and the SDE refit."""

import math
from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass, replace
from pathlib import Path

import numpy as np

from driftfit.analyse.optimum import Optimum
from driftfit.errors import InputError
from driftfit.estimate import verdicts
from driftfit.estimate.convergence import MOST_RIGOUR
from driftfit.estimate.methods import method_of, polish_best, search_again
from driftfit.estimate.outcome import Outcome
from driftfit.estimate.sde.marginal import Marginal
from driftfit.estimate.sde.refit import Plan, refit
from driftfit.estimate.sde.weighted import Weighted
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
        rigour = self.optimum.objective.simulator.rigour
        return {"outcome": outcome, "plan": self.plan and asdict(self.plan), "rigour": rigour}

    def write(self, folder: Path, description: Description) -> None:
        write_outputs(folder, description.tables, description.notes, self.handover)


def _verified(
    fit: Callable[[int], tuple[Optimum, list[Outcome]]], rigour: int
) -> tuple[Optimum, list[Outcome]]:
    """`fit` at this rigour, and at the next for as long as its optimum fails its verification.

    A stricter fit that reaches no optimum is dropped, and the one before it keeps its warning.
    """
    optimum, outcomes = fit(rigour)
    while rigour < MOST_RIGOUR and math.isfinite(optimum.outcome.objective):
        checked = optimum.verification
        if checked.passed or checked.failure or checked.ill_conditioned:
            break
        stricter, again = fit(rigour := rigour + 1)
        if math.isinf(stricter.outcome.objective):
            break
        # Slopes that are still off, where the values held all along, belong to the model.
        futile = checked.values_hold and not stricter.verification.passed
        if futile and stricter.verification.values_hold:
            break
        optimum, outcomes = stricter, again
    return optimum, outcomes


def estimate(job: Job) -> None:
    study, latest = job.source.study, read_outcomes(job)

    def fit(rigour: int) -> tuple[Optimum, list[Outcome]]:
        nonlocal latest
        method = method_of(load_objective(job, rigour), study)
        latest = search_again(method, latest) if rigour else latest
        best = polish_best(method, latest)
        return Optimum(method, best, study.uncertainty.common_factor), latest

    optimum, outcomes = _verified(fit, 0)
    if math.isinf(optimum.outcome.objective):
        raise InputError(
            f"{job.source.path}: none of the {len(outcomes)} starts reached a fit: "
            f"{verdicts.commonest_reason(outcomes)}. Check the model, the bounds and any "
            "constraints."
        )
    require_sound_formulas(job, optimum.objective.problem, optimum.values)
    if study.fit.method == "staged":
        share = read_handover(job.work / "stages")["cpu_seconds"] / len(outcomes)
        outcomes = [replace(o, cpu_seconds=o.cpu_seconds + share) for o in outcomes]
    Fitted(optimum).write(job.work / "fit", describe(job, "fit", optimum, outcomes))


def refit_sde(job: Job) -> None:
    study, settings = job.source.study, job.source.study.sde
    assert settings is not None
    ode = read_handover(job.work / "fit") if study.fits_ode else {}
    fitted = np.array(ode["outcome"]["point"]) if ode else None

    def fit(rigour: int) -> tuple[Optimum, list[Outcome]]:
        result = refit(load_objective(job, rigour), settings, fitted, study.fit.seed)
        return Optimum(result.method, result.best, study.uncertainty.common_factor), result.outcomes

    optimum, outcomes = _verified(fit, ode.get("rigour", 0))
    if math.isinf(optimum.outcome.objective):
        raise InputError(
            f"{job.source.where('sde')}: no start of the refit reached a fit: "
            f"{verdicts.commonest_reason(outcomes)}. Use more intervals, give the "
            "parameters a `start`, or give the `nodes` a start and bounds."
        )
    assert isinstance(optimum.method, Weighted | Marginal)
    description = describe(job, "sde", optimum, outcomes)
    Fitted(optimum, Plan.of(optimum.method)).write(job.work / "sde", description)


def load_fit(job: Job, folder: Path) -> Fitted:
    study, saved = job.source.study, read_handover(folder)
    objective = load_objective(job, saved["rigour"])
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
