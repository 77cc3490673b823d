"""The best ODE fit against the data."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from driftfit.report.blocks import (
    Block,
    Cell,
    Column,
    Flag,
    Gallery,
    Paragraph,
    Section,
    Table,
    tabulate,
)
from driftfit.report.figures.fits import Simulation, fit_panel, residual_histogram
from driftfit.report.layout import arrange
from driftfit.report.results import Results
from driftfit.report.scores import squares, trends
from driftfit.report.wording import number

PANELS = 90
# A histogram of fewer residuals has no shape.
HISTOGRAM_POINTS = 30


def build(results: Results) -> Section:
    return Section("fit", "Fit", list(_blocks(results)), stages=("problem", "fit"))


def _blocks(results: Results) -> Iterator[Block]:
    best = Simulation.of(results, results.method, "fit")
    if best.fit.empty:
        return
    yield Paragraph(
        "Markers are data and lines are the model at the best estimate. A residual is data minus "
        "model in units of sigma, on the observable's scale. In a good fit they show no trend, "
        "and about 19 in 20 lie in the grey band of ±2."
    )
    layout = arrange(best.fit, PANELS)
    yield Paragraph(layout.omission)
    panels = [fit_panel(results, group, best) for group in layout.groups]
    if len(best.fit) >= HISTOGRAM_POINTS:
        panels.append(residual_histogram(results, best.fit))
    yield Gallery(panels)
    yield _misfits(results, best.fit)


@np.errstate(over="ignore")
def _misfits(results: Results, fit: pd.DataFrame) -> Table:
    terms = fit.assign(square=squares(fit), magnitude=fit["residual"].abs())
    sums = terms.groupby("observable", sort=False).agg(
        points=("square", "size"),
        simulated=("square", "count"),
        chi2=("square", "sum"),
        bias=("residual", "mean"),
        largest=("magnitude", "max"),
    )
    sums["chi2"] = sums["chi2"].where(sums["simulated"] == sums["points"])
    sums = sums.join(trends(fit).set_index("observable")[["autocorrelation", "autocorrelated"]])
    sums["each"] = sums["chi2"] / sums["points"]
    sums = sums.sort_values("each", ascending=False, kind="stable", na_position="first")
    columns = [
        Column("Observable", lambda r: r.Index, numeric=False),
        Column("Measurements", lambda r: f"{r.points:,}"),
        Column("χ²", lambda r: number(r.chi2)),
        Column("χ² per measurement", lambda r: number(r.each, 3)),
        Column("Mean residual", lambda r: number(r.bias, 2)),
        Column("Largest |residual|", lambda r: number(r.largest, 3)),
        Column("Autocorrelation", _autocorrelation),
    ]
    if results.settings.get("observables"):
        formula = Column("Formula", lambda r: results.observable(r.Index).get("formula", ""), False)
        columns.insert(1, formula)
    return tabulate("Misfit by observable, worst first", sums, columns)


def _autocorrelation(row: Any) -> Cell:
    """Of neighbours in time. It is flagged where chance would give it once in 2,000."""
    text = number(row.autocorrelation, 2)
    return Flag(text) if row.autocorrelated is True else text
