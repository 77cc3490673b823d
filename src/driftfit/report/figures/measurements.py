"""Panels of the data alone."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from driftfit.numerics.arrays import Floats
from driftfit.report.blocks import Key, Panel
from driftfit.report.figures.canvas import INK, PENS, VECTOR_POINTS, dots, drawable, use_log_scale
from driftfit.report.figures.frame import Frame
from driftfit.report.figures.thinning import sample
from driftfit.report.layout import Group
from driftfit.report.results import Results
from driftfit.report.wording import count


def raw_panel(results: Results, group: Group) -> Panel:
    return _panel(results, group, "raw", "raw signal", "raw")


def value_panel(results: Results, group: Group, normalised: bool) -> Panel:
    label = results.unit(group.observable) or ("normalised value" if normalised else "value")
    return _panel(results, group, "value", label, "normalised" * normalised)


def _panel(results: Results, group: Group, column: str, ylabel: str, stage: str) -> Panel:
    frame = Frame(results, group)
    canvas = frame.canvas(ylabel)
    rows, remark = sample(group.rows, column)
    logarithmic = group.observable in results.logarithmic
    few = len(rows) <= VECTOR_POINTS
    for pen, part in frame.split(rows):
        dots(canvas.main, frame.spread(part), part[column], pen, len(rows))
        # On a log scale sigma is not in the units of the axis.
        if few and column == "value" and not logarithmic:
            _bars(canvas.main, frame.spread(part), part["value"], part["sigma"], pen.colour)
    if few and not group.snapshots:
        for (condition, replicate), part in rows.groupby(["condition", "replicate"], sort=False):
            if part["time"].is_unique:
                course = part.sort_values("time")
                colour = (frame.pen(condition, replicate) or PENS[0]).colour
                y = drawable(course[column])
                canvas.main.plot(frame.x(course), y, color=colour, linewidth=0.7, alpha=0.5)

    legend = frame.legend
    if column == "value" and len(group.conditions) == 1:
        aligned = group.select(results.table("aligned"))
        if 0 < len(aligned) <= VECTOR_POINTS:
            x, y = frame.x(aligned), drawable(aligned["value"])
            canvas.main.plot(x, y, "_", color=INK, markersize=8)
            _bars(canvas.main, x, aligned["value"], aligned["std_error"], INK)
            legend.append(Key("+", INK, "joint estimate ± standard error"))
    if logarithmic:
        use_log_scale(canvas.main, rows[column])
    return Panel(
        group.observable,
        ", ".join(filter(None, (frame.subtitle, stage))),
        canvas.image(results.synthetic),
        f"{count(len(group.rows), f'{stage} measurement'.strip())} of {frame.subject}.",
        legend,
        remark,
    )


def _bars(axes: Axes, x: Floats, centre: pd.Series, error: pd.Series, colour: str) -> None:
    y, half = drawable(centre), drawable(error)
    if np.isfinite(half).any():
        ends = np.column_stack([y - half, y + half, np.full(len(y), np.nan)])
        axes.plot(np.repeat(x, 3), ends.ravel(), color=colour, linewidth=0.7, alpha=0.7)
