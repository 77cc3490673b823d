"""Predictions over time or against dose, with their bands."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from driftfit.report.blocks import Block, Column, Paragraph, Section, tabulate
from driftfit.report.figures.lines import Line, Plot
from driftfit.report.plots import gallery
from driftfit.report.results import SDE, Results
from driftfit.report.wording import number

PANELS, CONDITIONS_A_PANEL = 36, 6
# A condition with no more times than this is drawn against dose.
_FEW_TIMES = 3
BANDS = {
    "fisher": "from the parameters' Fisher covariance",
    "posterior": "from the posterior's draws",
    "paths": "after the data, from random paths",
}


def build(results: Results) -> Section:
    return Section("predictions", "Predictions", list(_blocks(results)), stages=("predictions",))


def _blocks(results: Results) -> Iterator[Block]:
    table = results.table("predictions", results.main)
    if table.empty:
        return
    sources = "; ".join(BANDS[band] for band in table["band"].unique())
    yield Paragraph(
        f"Bands hold 95 % ({sources}). They leave out measurement noise, and take the model as "
        "right."
    )
    plots = [
        plot for _, rows in table.groupby("quantity", sort=False) for plot in _plots(results, rows)
    ]
    yield from gallery(results, plots, len(plots), PANELS)
    if len(compared := table.dropna(subset="measured")):
        columns = [
            Column("Quantity", lambda r: r.quantity, numeric=False),
            Column("Condition", lambda r: r.condition, numeric=False),
            Column("Time", lambda r: number(r.time)),
            Column("Predicted", lambda r: number(r.value, 3)),
            Column("95 % band", lambda r: f"{number(r.lower, 3)} to {number(r.upper, 3)}"),
            Column("Measured", lambda r: number(r.measured, 3)),
        ]
        yield tabulate("Beside measurements that the fit never saw", compared, columns)


def _plots(results: Results, rows: pd.DataFrame) -> Iterator[Plot]:
    name = rows["quantity"].iloc[0]
    few = (rows.groupby("condition")["time"].transform("size") <= _FEW_TIMES) | np.isinf(
        rows["time"]
    )
    if few.any():
        yield _against_dose(results, name, rows[few])
    courses = list(rows[~few].groupby("condition", sort=False))
    paths = results.table("paths").query("quantity == @name")
    for first in range(0, len(courses), CONDITIONS_A_PANEL):
        shared = courses[first : first + CONDITIONS_A_PANEL]
        lines = [_line(condition, own["time"], own) for condition, own in shared]
        drawn = (
            paths[paths["condition"] == shared[0][0]].groupby("path") if len(shared) == 1 else ()
        )
        lines += [Line("random paths", own["time"], own["value"], faint=True) for _, own in drawn]
        measured = pd.concat([own for _, own in shared])
        yield Plot(
            name,
            "SDE refit" * (results.main == SDE),
            lines,
            points=_measured(measured["time"], measured),
        )


def _against_dose(results: Results, name: str, rows: pd.DataFrame) -> Plot:
    conditions = list(rows["condition"].unique())
    dose = results.dose(conditions)
    places = dose[1] if dose else {condition: k for k, condition in enumerate(conditions)}
    rows = rows.assign(x=rows["condition"].map(places)).sort_values("x", kind="stable")
    lines = [
        _line("steady state" if np.isinf(time) else f"time {number(time)}", own["x"], own)
        for time, own in rows.groupby("time")
    ]
    xlabel, ticks = (dose[0], ()) if dose else ("condition", conditions)
    return Plot(
        name, "", lines, xlabel, log_x=bool(dose), points=_measured(rows["x"], rows), ticks=ticks
    )


def _line(label: str, x: pd.Series, rows: pd.DataFrame) -> Line:
    return Line(label, x, rows["value"], rows["lower"], rows["upper"])


def _measured(x: pd.Series, rows: pd.DataFrame) -> list[Line]:
    known = rows["measured"].notna().to_numpy()
    return [Line("measured, not fitted", x[known], rows["measured"][known])] * bool(known.any())
