"""Recovery studies: refit data sets that were made from known values, and see what comes back."""

import math
import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from scipy.special import ndtri

from driftfit.analyse.diffusion import diffusion_from_jumps
from driftfit.analyse.optimum import Optimum
from driftfit.analyse.profiles import rise_at
from driftfit.estimate.methods import method_of, objective_of, polish_best, run_starts
from driftfit.estimate.outcome import Outcome
from driftfit.estimate.sde.refit import refit
from driftfit.problem.complete import complete
from driftfit.problem.definition import Problem
from driftfit.simulate.failure import SimulationFailure
from driftfit.study.file import StudyFile


@dataclass(frozen=True)
class Recovered:
    """One method on one data set."""

    dataset: int
    method: str
    status: str
    cpu_seconds: float = 0.0
    estimates: dict[str, float] = field(default_factory=dict)
    """Empty if the fit failed."""
    distances: dict[str, float] = field(default_factory=dict)
    """How many standard deviations the interval must reach to hold the true value."""


def recover(
    source: StudyFile, problem: Problem, truth: Mapping[str, float], dataset: int, rigour: int = 0
) -> list[Recovered]:
    """Each of the study's methods on `problem`, which is its PEtab problem with other data."""
    study, settings, found = source.study, source.study.recovery, []
    assert settings is not None
    objective, fitted = objective_of(complete(source, problem), study, rigour), None
    factor = study.uncertainty.common_factor
    if study.fits_ode:
        began, method = time.process_time(), method_of(objective, study)
        best = polish_best(method, run_starts(method, settings.starts))
        fitted = np.array(best.point) if math.isfinite(best.objective) else None
        optimum = Optimum(method, best, factor)
        found.append(_judge(source, optimum, truth, dataset, study.fit.method, began))
    if study.sde:
        began, result = time.process_time(), refit(objective, study.sde, fitted, study.fit.seed)
        optimum = Optimum(result.method, result.best, factor)
        found.append(_judge(source, optimum, truth, dataset, "sde", began))
    return found


def _judge(
    source: StudyFile,
    optimum: Optimum,
    truth: Mapping[str, float],
    dataset: int,
    method: str,
    began: float,
) -> Recovered:
    outcome: Outcome = optimum.outcome
    study, seconds = source.study, time.process_time() - began
    assert study.recovery is not None
    if math.isinf(outcome.objective):
        return Recovered(dataset, method, outcome.status, seconds)
    objective, labels = optimum.objective, [p.label for p in optimum.objective.problem.parameters]
    estimates = dict(zip(labels, optimum.values.tolist(), strict=True))
    with np.errstate(all="ignore"):
        true = objective.scales.scaled(np.array([truth.get(label, np.nan) for label in labels]))
    try:
        errors = optimum.errors.std_error / objective.scales.slope(optimum.values)
        distances = np.abs(true - optimum.point) / errors
        for index in np.flatnonzero(np.isfinite(true) & study.recovery.profiles).tolist():
            distances[index] = np.sqrt(2 * np.maximum(rise_at(optimum, index, true[index]), 0.0))
        reach = dict(zip(labels, distances.tolist(), strict=True))
        if method == "sde" and study.sde and study.sde.detect:
            for label, (value, error) in diffusion_from_jumps(optimum, study.sde).items():
                estimates[label] = value
                reach[label] = abs(value - truth.get(label, np.nan)) / error
    except SimulationFailure:
        reach = {}
    return Recovered(dataset, method, outcome.status, seconds, estimates, reach)


def estimate_table(results: Sequence[Recovered], truth: Mapping[str, float]) -> pd.DataFrame:
    """One row for each data set, method and true value. A failed fit has no estimates."""
    rows = []
    for method in dict.fromkeys(one.method for one in results):
        own = [one for one in results if one.method == method]
        names = [name for name in truth if any(name in one.estimates for one in own)] or truth
        rows += [
            {"method": method, "dataset": one.dataset, "status": str(one.status), "parameter": name}
            | {"truth": truth[name], "cpu_seconds": one.cpu_seconds}
            | {"estimate": one.estimates.get(name), "distance": one.distances.get(name)}
            for one in own
            for name in names
        ]
    return pd.DataFrame(rows).astype({"estimate": float, "distance": float})


def summarise(estimates: pd.DataFrame, levels: Sequence[float]) -> pd.DataFrame:
    """A fit that failed, or that gave no interval, counts as one whose interval missed."""
    rows = []
    for (method, name), own in estimates.groupby(["method", "parameter"], sort=False):
        errors = (own["estimate"] - own["truth"]).dropna()
        row = {"method": method, "parameter": name, "truth": own["truth"].iloc[0]}
        row |= {"bias": errors.mean(), "sd": errors.std(), "rmse": (errors**2).mean() ** 0.5}
        row |= {"datasets": len(own), "failed": len(own) - len(errors)}
        row["without_interval"] = int(own["distance"].isna().sum()) - row["failed"]
        for level in levels:
            covered = own["distance"] <= ndtri((1 + level) / 2)
            rows.append(row | {"level": level, "coverage": covered.mean()})
    return pd.DataFrame(rows)
