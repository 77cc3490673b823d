"""The Sobol indices, and the stages that follow from them."""

from collections.abc import Iterator

import pandas as pd

from driftfit.report.blocks import Block, Column, Gallery, Heading, Paragraph, Section, tabulate
from driftfit.report.figures.heat import heat_panel
from driftfit.report.figures.lines import Line, Plot
from driftfit.report.plots import gallery
from driftfit.report.results import Results
from driftfit.report.wording import listed, number, objective

PANELS, LINES, OBSERVABLES = 12, 6, 60


def build(results: Results) -> Section:
    blocks = [*_indices(results), *_stages(results)]
    return Section("sensitivity", "Sensitivity", blocks, stages=("sensitivity",))


def _indices(results: Results) -> Iterator[Block]:
    indices = results.table("sensitivity").dropna(subset="total")
    if indices.empty:
        return
    yield Paragraph(
        "A first-order index is the share of an observable's variance over the parameters' box "
        "that one parameter explains alone. A total index adds what it explains with others. The "
        "maps show the largest index over all times and conditions."
    )
    largest = indices.groupby(["observable", "parameter"], sort=False)[["first", "total"]].max()
    order = indices["parameter"].unique()
    maps = [
        heat_panel(
            title, "", largest[key].unstack()[order].head(OBSERVABLES), False, results.synthetic
        )
        for key, title in (("first", "First-order indices"), ("total", "Total indices"))
    ]
    yield from (Gallery([panel], columns=0) for panel in maps)
    courses = [
        (key, rows)
        for key, rows in indices.groupby(["observable", "condition"], sort=False)
        if rows["time"].nunique() > 1
    ]
    plots = (
        Plot(name, place, _strongest(rows), ylabel="total index") for (name, place), rows in courses
    )
    yield from gallery(results, plots, len(courses), PANELS)
    top = indices.loc[indices.groupby(["observable", "parameter"], sort=False)["total"].idxmax()]
    columns = [
        Column("Observable", lambda r: r.observable, numeric=False),
        Column("Parameter", lambda r: r.parameter, numeric=False),
        Column("Time", lambda r: number(r.time)),
        Column("First-order", lambda r: f"{r.first:.2f} ± {r.first_upper - r.first:.2f}"),
        Column("Total", lambda r: f"{r.total:.2f} ± {r.total_upper - r.total:.2f}"),
    ]
    caption = "Indices with their 95 % intervals, where the total index is largest"
    yield tabulate(caption, top.sort_values("total", ascending=False), columns)


def _strongest(rows: pd.DataFrame) -> list[Line]:
    names = rows.groupby("parameter")["total"].max().nlargest(LINES).index
    return [
        Line(name, *(rows[rows["parameter"] == name][key] for key in ("time", "total")))
        for name in names
    ]


def _stages(results: Results) -> Iterator[Block]:
    stages = results.table("stages")
    if stages.empty:
        return
    yield Heading("Stages")
    yield Paragraph(
        "Each stage adds observables and frees the parameters that they are sensitive to. The "
        "search then starts in the last box with everything free, and ends in the original one."
    )
    plan = stages.groupby(["stage", "added"], as_index=False)["objective"].first()
    plan["free"] = [list(own["parameter"][own["free"]]) for _, own in stages.groupby("stage")]
    stage = Column("Stage", lambda r: str(r.stage))
    columns = [
        Column("Adds", lambda r: r.added, numeric=False),
        Column("Free parameters", lambda r: listed(r.free, 20), numeric=False),
        Column("Best objective", lambda r: objective(r.objective)),
    ]
    yield tabulate("The plan", plan, [stage, *columns])
    columns = [
        Column("Parameter", lambda r: r.parameter, numeric=False),
        Column("From", lambda r: number(r.lower, 3)),
        Column("To", lambda r: number(r.upper, 3)),
    ]
    yield tabulate("The box after each stage", stages[stages["free"]], [stage, *columns])
