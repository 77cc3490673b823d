"""How the starts of the search ended."""

import math
from collections.abc import Iterator

import pandas as pd

from driftfit.report.blocks import Block, Column, Gallery, Paragraph, Section, Table, tabulate
from driftfit.report.figures.waterfall import waterfall
from driftfit.report.results import Results
from driftfit.report.scores import AGREES, AS_GOOD, Search
from driftfit.report.wording import count, number, objective


def build(results: Results) -> Section:
    return Section("starts", "Starts", list(_blocks(results)))


def _blocks(results: Results) -> Iterator[Block]:
    starts = results.table("starts", results.method)
    if starts.empty:
        return
    search = Search.of(starts)
    if math.isfinite(search.best):
        yield Paragraph(
            f"Of {count(search.starts, 'start')}, {search.agreeing:,} ended within {AGREES} of the "
            f"best objective and {search.as_good:,} within {AS_GOOD}, which is statistically as "
            "good. A flat run at the left means that the best optimum was found repeatedly; each "
            "higher step of converged starts is another local optimum."
        )
        yield Gallery([waterfall(starts, results.synthetic)], columns=1)
    else:
        yield Paragraph("No start reached a finite objective.")
    yield statuses(starts)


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
