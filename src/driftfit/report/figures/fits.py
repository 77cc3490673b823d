"""Panels of a fit: the simulation over the data, with the residuals below."""

from dataclasses import dataclass
from itertools import islice
from typing import Self

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from driftfit.report.blocks import Key, Panel
from driftfit.report.figures.canvas import (
    DENSE_POINTS,
    GREY,
    INK,
    Canvas,
    dots,
    drawable,
    use_log_scale,
)
from driftfit.report.figures.frame import Frame
from driftfit.report.figures.thinning import VERTICES, outline, sample
from driftfit.report.layout import Group
from driftfit.report.results import Results
from driftfit.report.scores import chi2
from driftfit.report.wording import count, number

CURVES_A_PANEL = 24


@dataclass(frozen=True)
class Simulation:
    """What one method simulated."""

    label: str
    fit: pd.DataFrame
    curves: pd.DataFrame

    @classmethod
    def of(cls, results: Results, method: str, label: str) -> Self:
        return cls(label, results.table("fit", method), results.table("curves", method))


def fit_panel(
    results: Results, group: Group, simulation: Simulation, compared: Simulation | None = None
) -> Panel:
    """`group` holds rows of `simulation.fit`. A simulation to compare with is drawn dashed."""
    frame = Frame(results, group)
    canvas = frame.canvas(results.unit(group.observable) or "value", strip=True)
    rows, thinned = sample(group.rows, "residual")
    _residual_axes(canvas.foot, drawable(rows["residual"]))
    for pen, part in frame.split(rows):
        # A band of markers would pass for a curve of the same colour.
        shade = pen.pale() if len(rows) > DENSE_POINTS else pen
        dots(canvas.main, frame.spread(part), part["value"], shade, len(rows))
        dots(canvas.foot, frame.spread(part), part["residual"], pen, len(rows))

    draw = _levels if group.snapshots else _curves
    legend = [*frame.legend, Key("━", INK, simulation.label)]
    if compared is not None:
        draw(canvas.main, frame, compared, dashed=True)
        legend.append(Key("╍", GREY, compared.label))
    cut = draw(canvas.main, frame, simulation, dashed=False)
    if group.observable in results.logarithmic:
        simulated = rows["simulation"][rows["simulation"] > 0]
        use_log_scale(canvas.main, np.concatenate([rows["value"], simulated]))
    score = f"χ² = {number(chi2(group.rows))} for {count(len(group.rows), 'point')}"
    return Panel(
        group.observable,
        frame.subtitle,
        canvas.image(results.synthetic),
        f"Data, {simulation.label} and residuals of {frame.subject}: {score}.",
        legend,
        " ".join(filter(None, (f"{score}.", thinned, cut))),
    )


def _residual_axes(axes: Axes, residuals: np.ndarray) -> None:
    reach = max(2.0, float(f"{np.nanmax(np.abs(residuals), initial=0):.1g}"))
    limit = 1.25 * np.nanmax(np.abs(residuals), initial=reach)
    axes.axhspan(-2, 2, color="#EDEFF2", linewidth=0)
    axes.axhline(0, color=GREY, linewidth=0.6, zorder=1)
    axes.set_ylim(-limit, limit)
    axes.set_yticks([-reach, 0, reach])
    axes.set_ylabel("residual")


def _curves(axes: Axes, frame: Frame, simulation: Simulation, dashed: bool) -> str:
    """Draw the time courses, and return a remark if some were left out."""
    rows = frame.group.select(simulation.curves)
    if rows.empty:
        rows = frame.group.select(simulation.fit).sort_values("time", kind="stable")
    courses = rows.groupby(["condition", "replicate"], sort=False)
    vertices = max(200, VERTICES // max(courses.ngroups, 1))
    for (condition, replicate), course in islice(courses, CURVES_A_PANEL):
        pen = frame.pen(condition, replicate)
        axes.plot(
            *outline(drawable(course["time"]), drawable(course["simulation"]), vertices),
            color=pen.colour if pen else GREY if dashed else INK,
            linestyle="--" if dashed else "-",
            linewidth=1.0 if dashed else 1.3,
            zorder=3,
        )
    if courses.ngroups <= CURVES_A_PANEL:
        return ""
    return f"{CURVES_A_PANEL} of {courses.ngroups:,} curves are drawn."


def _levels(axes: Axes, frame: Frame, simulation: Simulation, dashed: bool) -> str:
    """Join the simulated values over the doses, or else draw a short level line for each."""
    rows = frame.group.select(simulation.fit).drop_duplicates(["condition", "time", "simulation"])
    rows, _ = sample(rows, "simulation")
    if frame.dose:
        rows = rows.assign(x=frame.x(rows)).sort_values("x", kind="stable")
        courses = [rows] if rows["x"].is_unique else [own for _, own in rows.groupby("replicate")]
        for own in courses[:CURVES_A_PANEL]:
            pen = frame.pen("", own["replicate"].iloc[0]) if len(courses) > 1 else None
            colour = GREY if dashed else pen.colour if pen else INK
            axes.plot(
                own["x"],
                drawable(own["simulation"]),
                color=colour,
                linestyle="--" if dashed else "-",
            )
        return ""
    x = frame.x(rows)[:, None] + [-0.35, 0.35, np.nan]
    y = np.repeat(drawable(rows["simulation"]), 3)
    axes.plot(x.ravel(), y, color=GREY if dashed else INK, linestyle="--" if dashed else "-")
    return ""


def residual_histogram(results: Results, fit: pd.DataFrame) -> Panel:
    residuals = drawable(fit["residual"])
    residuals = residuals[np.isfinite(residuals)]
    reach = float(np.clip(np.ceil(np.abs(residuals).max(initial=0)), 4, 10))
    edges = np.linspace(-reach, reach, 18 if len(residuals) < 200 else 42)
    canvas = Canvas()
    counts, _ = np.histogram(residuals.clip(-reach, reach), edges)
    canvas.main.stairs(counts, edges, fill=True, color="#9CC7E0")
    z = np.linspace(-reach, reach, 161)
    expected = len(residuals) * (edges[1] - edges[0]) * np.exp(-(z**2) / 2) / np.sqrt(2 * np.pi)
    canvas.main.plot(z, expected, color=INK)
    canvas.main.set(xlabel="residual", ylabel="measurements")
    beyond = int((np.abs(residuals) > reach).sum())
    outside = f"{(np.abs(residuals) > 2).sum():,} of {len(residuals):,} lie outside ±2"
    return Panel(
        "All residuals",
        "",
        canvas.image(results.synthetic),
        f"Histogram of the residuals against the standard normal density: {outside}.",
        [Key("━", INK, "standard normal")],
        f"{outside}; normal noise gives 4.6 %."
        + (f" The end bars include {beyond:,} beyond ±{reach:g}." if beyond else ""),
    )
