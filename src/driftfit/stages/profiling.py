"""The stages of the profile likelihoods: their list, one profile, and the intervals from all."""

import json
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from driftfit.analyse.optimum import Optimum
from driftfit.analyse.profiles import Profile, profile
from driftfit.estimate.outcome import Outcome
from driftfit.stages.description import ODE_ALONE, Description, describe
from driftfit.stages.fitting import load_fit, stored_outcomes
from driftfit.stages.job import Job
from driftfit.stages.ledger import Ledger
from driftfit.store.atomic import write_text
from driftfit.store.notes import Note
from driftfit.store.tables import read_table, read_tables

_ROUNDS = 3


def list_profiles(job: Job, part: str) -> None:
    """The numbers of the parameters to profile."""
    named, table = job.source.study.uncertainty.profiles, read_table(job.work / part, "parameters")
    wanted = (table["lower_bound"] < table["upper_bound"]) & (table["interval"] == "fisher")
    wanted &= True if isinstance(named, bool) else table["parameter"].isin(named)
    write_text(job.profile_list(part), json.dumps(np.flatnonzero(wanted).tolist()))


def profile_one(job: Job, part: str, batch: int) -> None:
    fitted = load_fit(job, job.work / part)
    ledger = Ledger.of(job, "profiles", fitted.handover, job.source.study.uncertainty.common_factor)
    (found,) = ledger.complete([batch], partial(profile, fitted.optimum), cores=1)
    write_text(job.batch(f"{part}-profile", batch), json.dumps(found))


def intervals(job: Job, part: str, cores: int) -> None:
    fitted = load_fit(job, job.work / part)
    numbers = json.loads(job.profile_list(part).read_text("utf-8"))
    profiles = [_read(job.batch(f"{part}-profile", number)) for number in numbers]
    first, texts = fitted.optimum, []
    for _ in range(_ROUNDS):
        better = [(found.better, found.parameter) for found in profiles if found.better]
        if not better:
            break
        (best, index), optimum = min(better, key=lambda pair: pair[0].objective), fitted.optimum
        polished = optimum.method.polish(replace(best, start=optimum.outcome.start))
        if not polished.objective < optimum.outcome.objective:
            break
        texts.append(
            f"The profile of '{optimum.objective.problem.parameters[index].label}' found a better "
            f"optimum: {polished.objective:.3f} against {optimum.outcome.objective:.3f}. The fit "
            "was polished from there, and all results are of that optimum. More starts may find "
            "others."
        )
        fitted = replace(fitted, optimum=replace(optimum, outcome=polished))
        ledger = Ledger.of(job, "profiles", fitted.handover, optimum.common_factor)
        saved = ledger.complete(numbers, partial(profile, fitted.optimum), cores)
        profiles = [_profile(fields) for fields in saved]
    if fitted.optimum is first:
        tables = read_tables(job.work / part)
        notes = [Note(*row) for row in tables.pop("notes").itertuples(index=False)]
        result = Description(tables["parameters"]["method"].iloc[0], tables, notes)
    else:
        outcome, outcomes = fitted.optimum.outcome, list(stored_outcomes(job.work / part))
        earlier = outcomes[outcome.start]
        outcomes[outcome.start] = replace(
            earlier, objective=outcome.objective, status=outcome.status
        )
        result = describe(job, part, fitted.optimum, outcomes)
    result.warn("profiles", texts)
    _apply(fitted.optimum, profiles, result, part == "fit" and bool(job.source.study.sde))
    fitted.write(job.final(part), result)


def _apply(optimum: Optimum, profiles: list[Profile], result: Description, refitted: bool) -> None:
    table, frames, objective = result.tables["parameters"], [pd.DataFrame()], optimum.objective

    def linear(index: int, scaled: float | None) -> float:
        point = optimum.point
        point[index] = np.nan if scaled is None else scaled
        return float(objective.linear(point)[index])

    for found in profiles:
        index = found.parameter
        table.loc[index, ["lower", "upper"]] = [linear(index, end) for end in found.ends]
        table.loc[index, ["interval", "verdict"]] = ["profile", found.verdict]
        columns = {"value": [linear(index, point) for point in found.points], "rise": found.rises}
        frames.append(pd.DataFrame({"parameter": table["parameter"][index], **columns}))
    result.add("profiles", pd.concat(frames))
    if (table["interval"] == "profile")[table["lower_bound"] < table["upper_bound"]].all():
        result.notes = [n for n in result.notes if not n.text.startswith("Poorly determined")]
    prefix = "SDE refit: by" if result.method == "sde" else "By"
    for verdict, own in table[~table["verdict"].isin(["", "identifiable"])].groupby("verdict"):
        text = f"{prefix} its profile, {verdict}: {', '.join(own['parameter'])}."
        result.warn("profiles", [text + ODE_ALONE * refitted])


def _read(path: Path) -> Profile:
    return _profile(json.loads(path.read_text("utf-8")))


def _profile(fields: dict) -> Profile:
    return Profile(**fields | {"better": fields["better"] and Outcome(**fields["better"])})
