"""The estimates and their uncertainty."""

import math
from typing import Any

import numpy as np
import pandas as pd

from driftfit.report.blocks import (
    TABLE_ROWS,
    Cell,
    Column,
    Flag,
    Gauge,
    Paragraph,
    Section,
    Table,
    tabulate,
)
from driftfit.report.results import Results
from driftfit.report.scores import determined, reaches_bound
from driftfit.report.wording import MISSING, number

# As a share of the distance between the bounds, on the parameter's scale.
ON_BOUND = 1e-6


def build(results: Results) -> Section:
    parameters = results.table("parameters", results.method)
    if parameters.empty:
        return Section("parameters", "Parameters", [])
    explanation = Paragraph(
        "Standard errors come from the Fisher information, so they describe only the neighbourhood "
        "of the optimum. So do the 95 % intervals, unless a remark names a profile. The bar shows "
        "the estimate and its interval between the bounds, on the scale of the search."
    )
    return Section(
        "parameters",
        "Parameters",
        [explanation, estimates("Estimates", parameters)],
        ("parameters",),
    )


def estimates(caption: str, parameters: pd.DataFrame, ode: pd.DataFrame | None = None) -> Table:
    """The parameter table. That of a refit is given the ODE estimates to stand beside its own."""
    rows = parameters.assign(determined=determined(parameters), loose=reaches_bound(parameters))
    rows["ode"] = np.nan
    columns = [
        Column("Parameter", lambda r: r.parameter, numeric=False),
        Column("Estimate", lambda r: number(r.estimate, 5)),
        Column("Standard error", lambda r: number(r.std_error, 3)),
        Column("CV, %", lambda r: number(100 * r.std_error / abs(r.estimate or math.nan), 3)),
        Column("95 % interval", lambda r: _span(r.lower, r.upper)),
        Column("Bounds", lambda r: _span(r.lower_bound, r.upper_bound)),
        Column("Scale", lambda r: r.scale, numeric=False),
        Column("Between the bounds", _gauge, numeric=False),
        Column("Remark", _remark, numeric=False),
    ]
    if ode is not None and len(ode):
        rows["ode"] = rows["parameter"].map(
            dict(zip(ode["parameter"], ode["estimate"], strict=True))
        )
        columns.insert(1, Column("ODE estimate", lambda r: number(r.ode, 5)))
    return tabulate(caption, rows, columns, fold_above=TABLE_ROWS)


def _span(lower: float, upper: float) -> str:
    if math.isnan(lower) and math.isnan(upper):
        return MISSING
    return f"{number(lower)} to {number(upper)}"


def _share(row: Any, value: float) -> float:
    """How far a value lies from the lower bound (0) to the upper (1); NaN if that has no answer."""
    points = np.array([row.lower_bound, value, row.upper_bound], dtype=float)
    with np.errstate(all="ignore"):
        low, middle, high = points if row.scale == "lin" else np.log(points.clip(min=0))
        return float(np.clip((middle - low) / (high - low), 0, 1)) if high < np.inf else math.nan


def _gauge(row: Any) -> Cell:
    estimate, lower, upper = (100 * _share(row, v) for v in (row.estimate, row.lower, row.upper))
    if math.isnan(estimate):
        return ""
    return Gauge(estimate, None if math.isnan(lower + upper) else (lower, upper))


def _remark(row: Any) -> Cell:
    if verdict := getattr(row, "verdict", ""):
        return f"profile: {verdict}" if verdict == "identifiable" else Flag(f"profile: {verdict}")
    if row.determined:
        return "interval reaches a bound" if row.loose else ""
    share = _share(row, row.estimate)
    if share <= ON_BOUND:
        return Flag("on its lower bound")
    if share >= 1 - ON_BOUND:
        return Flag("on its upper bound")
    return Flag("not determined")
