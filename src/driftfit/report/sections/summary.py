"""The opening figures: did the search converge, does the model fit, what is determined."""

import math
from dataclasses import dataclass

from driftfit.report.results import SDE, Results
from driftfit.report.scores import Search, chi2, determined, reaches_bound
from driftfit.report.wording import count, number, objective
from driftfit.store.closeness import AGREEMENT, AS_GOOD


@dataclass(frozen=True)
class Headline:
    label: str
    value: str
    detail: str


def headlines(results: Results) -> list[Headline]:
    lines = []
    search = Search.of(results.table("starts", results.method))
    if math.isfinite(search.best):
        meaning = "negative log-likelihood plus priors"
        as_good = (
            f"independent ones within {AGREEMENT} of the best; {search.as_good:,} within {AS_GOOD}"
        )
        lines += [
            Headline("Best objective", objective(search.best), meaning),
            Headline("Starts that agree", f"{search.agreeing:,} of {search.starts:,}", as_good),
        ]
    elif search.starts:
        failure = f"no finite objective from {count(search.starts, 'start')}"
        lines.append(Headline("Best objective", "none", failure))

    fit = results.table("fit", results.method)
    if len(fit):
        lines.append(Headline("χ²", number(chi2(fit)), f"for {count(len(fit), 'measurement')}"))

    parameters = results.table("parameters", results.main)
    if len(parameters):
        share = f"{determined(parameters).sum():,} of {len(parameters):,}"
        detail = "with a finite standard error"
        if loose := reaches_bound(parameters).sum():
            detail += f"; for {loose:,} the interval reaches a bound"
        lines.append(Headline("Parameters determined", share, detail))

    ranking = results.table("hypotheses")
    if len(ranking) > 1:
        lead = f"by {number(ranking['delta_bic'].iloc[1], 3)} in BIC, of {len(ranking)}"
        lines.append(Headline("Best hypothesis", ranking["hypothesis"].iloc[0], lead))

    refit = results.table("fit", SDE)
    if len(refit):
        lines.append(Headline("χ² of the SDE refit", number(chi2(refit)), "the jumps not counted"))
    return lines
