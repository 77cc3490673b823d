"""The four questions that open the report, each answered in a sentence or two."""

import math
from dataclasses import dataclass

import pandas as pd
from scipy.special import chdtrc

from driftfit.report.results import SDE, Results
from driftfit.report.scores import Search, chi2, determined, reaches_bound, trends
from driftfit.report.wording import count, listed, number


@dataclass(frozen=True)
class Answer:
    question: str
    good: bool
    text: str
    advice: str = ""


def answers(results: Results) -> list[Answer]:
    if results.table("fit", results.main).empty:
        return []
    found = [_converged(results), _fits(results), _determined(results)]
    advice = [answer.advice for answer in found if answer.advice]
    if not advice and not len(results.table("predictions")):
        advice = [
            "Add `predictions`, and test them against an experiment that the fit has not seen."
        ]
    text = " ".join(advice or ["Test the predictions against a new experiment."])
    return [*found, Answer("What next?", True, text)]


def _converged(results: Results) -> Answer:
    question, starts = "Did it converge?", results.table("starts", results.main)
    search = Search.of(starts)
    if not math.isfinite(search.best):
        return Answer(question, False, "No. No start reached a fit.", "Check the model and bounds.")
    status = starts["status"].iloc[starts["objective"].argmin()]
    if status not in ("converged", "rank_deficient"):
        text = f"Not surely. The best start ended as '{status}'."
        return Answer(question, False, text, "Narrow the bounds, or give a `start`.")
    if results.main == SDE:
        return Answer(
            question, True, f"Yes. The SDE refit did, as the best of {count(len(starts), 'start')}."
        )
    if search.agreeing < 2:
        text = "To an optimum, but no second start confirms that it is the best."
        return Answer(question, False, text, "Run more starts, or set `starts: auto`.")
    return Answer(
        question,
        True,
        f"Yes. {search.agreeing:,} of {search.starts:,} independent starts agree on the optimum.",
    )


def _fits(results: Results) -> Answer:
    question, fit = "Does it fit?", results.table("fit", results.main)
    misfit, total = chi2(fit), len(fit)
    score = f"χ² is {number(misfit)} for {count(total, 'measurement')}"
    notes = results.table("notes")
    adequacy = " ".join(notes["text"][notes["stage"] == "adequacy"])
    freedom = max(total - len(results.table("parameters", results.main)), 1)
    relative = results.settings.get("uncertainty", {}).get("common_factor")
    if not (relative or misfit <= 1.01 * total or chdtrc(freedom, misfit) >= 1e-3):
        text = f"No. {score}, which is more than the sigmas explain. {adequacy}"
        return Answer(
            question, False, text, "Look at the residuals, and check the sigmas and the model."
        )
    trending = list(trends(fit).query("autocorrelated")["observable"])
    if trending and results.main != SDE:
        text = f"Not quite. {score}, but the residuals of {listed(trending)} have trends."
        return Answer(
            question, False, text, "The model lacks a process, or noise drives it: see `sde`."
        )
    return Answer(question, True, f"Yes. {score}. {adequacy}")


def _determined(results: Results) -> Answer:
    question, table = "What is determined?", results.table("parameters", results.main)
    profiled = table.get("interval", pd.Series("", table.index)) == "profile"
    good = determined(table) & ~reaches_bound(table)
    if profiled.any():
        good = good.where(~profiled, table["verdict"] == "identifiable")
    basis = (
        "their profiles"
        if profiled.all()
        else "the Fisher information" + " and profiles" * bool(profiled.any())
    )
    if good.all():
        advice = (
            ""
            if profiled.any() or not len(table)
            else "Confirm the intervals with `uncertainty: {profiles: true}`."
        )
        return Answer(question, True, f"All {count(len(table), 'parameter')}, by {basis}.", advice)
    others = listed(list(table["parameter"][~good]), 8)
    text = f"{good.sum():,} of {count(len(table), 'parameter')}, by {basis}. Not: {others}."
    return Answer(
        question, False, text, "Fix what is not determined, or measure more, before you rely on it."
    )
