"""Panels of curves, with bands and points."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import TypeAlias

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from driftfit.report.blocks import Key, Panel
from driftfit.report.figures.canvas import GREY, INK, PENS, Canvas, dots, drawable, plain, use_log_x
from driftfit.report.figures.thinning import POINTS, VERTICES, outline

Values: TypeAlias = pd.Series | np.ndarray


@dataclass(frozen=True)
class Line:
    label: str
    x: Values
    y: Values
    lower: Values | None = None
    upper: Values | None = None
    faint: bool = False
    """Thin and grey, behind the others."""
    marked: bool = False


@dataclass(frozen=True)
class Plot:
    title: str
    subtitle: str
    lines: Sequence[Line]
    xlabel: str = "time"
    ylabel: str = "value"
    log_x: bool = False
    points: Sequence[Line] = ()
    level: tuple[float, str] | None = None
    """A horizontal line, and its label."""
    top: float | None = None
    ticks: Sequence[str] = field(default_factory=tuple)
    """Names for the x values 0, 1, ..."""
    remark: str = ""

    def panel(self, synthetic: bool) -> Panel:
        upright = sum(map(len, self.ticks)) > 30
        canvas = Canvas(foot=upright * 0.075 * min(max(map(len, self.ticks), default=0), 24))
        axes, legend, strong = canvas.main, [], 0
        for line in self.lines:
            colour = GREY if line.faint else PENS[strong % len(PENS)].colour
            strong += not line.faint
            _draw(axes, line, colour, joined=not self.ticks)
            legend.append(Key("━", colour, line.label))
        for line in self.points:
            x, y = (drawable(v)[:: len(line.x) // POINTS + 1] for v in (line.x, line.y))
            pen = PENS[1] if len(x) < 20 else PENS[0].pale()
            dots(axes, x, y, pen, len(x))
            legend.append(pen.key(line.label))
        if self.level:
            axes.axhline(self.level[0], color=INK, linestyle="--", linewidth=0.8)
            legend.append(Key("╍", INK, self.level[1]))
        if self.top is not None:
            axes.set_ylim(-0.05 * self.top, self.top)
        if self.log_x:
            use_log_x(axes, np.concatenate([drawable(line.x) for line in self.lines]))
        if self.ticks:
            labels = [plain(tick, 24) for tick in self.ticks]
            axes.set_xticks(range(len(labels)), labels, rotation=90 * upright)
        axes.set(xlabel=plain(self.xlabel, 40), ylabel=plain(self.ylabel, 28))
        alt = f"{self.title} against {self.xlabel}" + f", {self.subtitle}" * bool(self.subtitle)
        keys = [key for key in dict.fromkeys(legend) if key.label]
        return Panel(
            self.title, self.subtitle, canvas.image(synthetic), f"{alt}.", keys, self.remark
        )


def _draw(axes: Axes, line: Line, colour: str, joined: bool) -> None:
    x, y = drawable(line.x), drawable(line.y)
    few = line.marked or len(x) < 12
    if line.lower is not None and line.upper is not None:
        every = len(x) // VERTICES + 1
        at, lower, upper = (drawable(values)[::every] for values in (x, line.lower, line.upper))
        if few:
            axes.vlines(at, lower, upper, color=colour, linewidth=1)
        else:
            axes.fill_between(at, lower, upper, color=colour, alpha=0.2, linewidth=0)
    axes.plot(
        *outline(x, y),
        color=colour,
        linewidth=(0.5 if line.faint else 1.3) * joined,
        marker="o" if few and not line.faint else "",
        markersize=3,
        zorder=1.5 if line.faint else 3,
    )
