"""How the starts of the search ended."""

import math
from collections.abc import Iterator

import pandas as pd

from driftfit.report.blocks import Block, Column, Gallery, Paragraph, Section, Table, tabulate
from driftfit.report.figures.waterfall import waterfall
from driftfit.report.results import Results
from driftfit.report.scores import Search
from driftfit.report.wording import count, number, objective
from driftfit.store.closeness import AGREEMENT, AS_GOOD


def build(results: Results) -> Section:
    return Section("starts", "Starts", list(_blocks(results)))


def _blocks(results: Results) -> Iterator[Block]:
    starts = results.table("starts", results.method)
    if starts.empty:
        return
    search = Search.of(starts)
    if math.isfinite(search.best):
        yield Paragraph(
            f"Of {count(search.starts, 'independent start')}, {search.agreeing:,} ended within "
            f"{AGREEMENT} of the best objective and {search.as_good:,} within {AS_GOOD}, which is "
            "statistically as good. A flat run at the left means that the best optimum was found "
            "repeatedly; each higher step of converged starts is another local optimum."
        )
        yield Paragraph(_certainty(search, len(starts) - search.starts))
        yield Gallery([waterfall(starts, results.synthetic)], columns=1)
    else:
        yield Paragraph("No start reached a finite objective.")
    yield statuses(starts)


def _certainty(search: Search, perturbed: int) -> str:
    # The share p for which n independent starts all miss with probability (1 - p)^n = 0.05.
    share = 1 - 0.05 ** (1 / max(search.starts, 1))
    text = (
        f"With 95 % confidence, a better optimum would draw fewer than {100 * share:.2g} % of "
        "such starts."
    )
    if perturbed:
        text += (
            f" Not counted: {count(perturbed, 'start')} that began near an earlier optimum, and so "
            "cannot confirm it."
        )
    return text


def statuses(starts: pd.DataFrame) -> Table:
    rows = starts.groupby("status").agg(
        starts=("start", "size"),
        best=("objective", "min"),
        iterations=("iterations", "median"),
        seconds=("cpu_seconds", "sum"),
    )
    columns = [
        Column("Status", lambda r: r.Index.replace("_", " "), numeric=False),
        Column("Starts", lambda r: f"{r.starts:,}"),
        Column("Best objective", lambda r: objective(r.best)),
        Column("Median iterations", lambda r: number(r.iterations)),
        Column("CPU seconds", lambda r: number(r.seconds, 3)),
    ]
    return tabulate("How the starts ended", rows.sort_values("best", kind="stable"), columns)
