"""The inputs whose time courses were unknown."""

from collections.abc import Iterator

import pandas as pd

from driftfit.report.blocks import Block, Paragraph, Section
from driftfit.report.figures.lines import Line, Plot
from driftfit.report.plots import gallery
from driftfit.report.results import Results

PANELS = 30


def build(results: Results) -> Section:
    return Section("inputs", "Inputs", list(_blocks(results)))


def _blocks(results: Results) -> Iterator[Block]:
    courses = results.table("inputs").groupby(["input", "condition"], sort=False)
    if courses.ngroups:
        yield Paragraph(
            "The band holds 95 % at each time, and includes the parameters' uncertainty. An input "
            "that is fixed to its data has none, and makes the parameters look surer than they are."
        )
        plots = (_plot(results, name, condition, rows) for (name, condition), rows in courses)
        yield from gallery(results, plots, courses.ngroups, PANELS)


def _plot(results: Results, name: str, condition: str, rows: pd.DataFrame) -> Plot:
    data, observables = results.table("measurements"), results.settings.get("observables", {})
    direct = [
        label
        for label, one in observables.items()
        if one["formula"].strip() == name and one["scale"] == one["offset"] == "none"
    ]
    data = data[data["observable"].isin(direct) & (data["condition"] == condition)]
    line = Line("estimate", rows["time"], rows["estimate"], rows["lower"], rows["upper"])
    return Plot(
        name,
        condition,
        [line],
        points=[Line("measured", data["time"], data["value"])] * (len(data) > 0),
    )
