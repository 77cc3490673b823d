"""The starts in order of their objective."""

import numpy as np
import pandas as pd

from driftfit.numerics.arrays import Floats
from driftfit.report.blocks import Key, Panel
from driftfit.report.figures.canvas import DENSE_POINTS, GREY, LARGEST, PENS, Canvas, dots
from driftfit.report.figures.thinning import POINTS
from driftfit.report.scores import Search
from driftfit.report.wording import count, number, objective
from driftfit.store.closeness import AGREEMENT, AS_GOOD

STATUSES = ("converged", "stalled", "iteration_limit", "abandoned", "rank_deficient")


def _height(gap: Floats | float) -> Floats:
    """Linear within the agreeing starts and logarithmic above, so that zero can be drawn."""
    return np.log10(1 + np.minimum(gap, LARGEST) / AGREEMENT)


def waterfall(starts: pd.DataFrame, synthetic: bool) -> Panel:
    """At least one start must have a finite objective."""
    search = Search.of(starts)
    ranked = starts[np.isfinite(starts["objective"])].sort_values("objective", kind="stable")
    ranked = ranked.assign(
        rank=np.arange(1, len(ranked) + 1), gap=ranked["objective"] - search.best
    )
    rows = ranked.iloc[
        np.linspace(0, len(ranked) - 1, min(len(ranked), POINTS)).round().astype(int)
    ]

    canvas = Canvas(width=4.2)
    axes = canvas.main
    legend = []
    for status, part in rows.groupby("status", sort=False):
        pen = PENS[STATUSES.index(status) if status in STATUSES else -1]
        dots(axes, part["rank"], _height(part["gap"].to_numpy()), pen, min(len(rows), DENSE_POINTS))
        legend.append(pen.key(status.replace("_", " ")))
    for gap, style, symbol, label in (
        (AGREEMENT, ":", "┈", "agrees"),
        (AS_GOOD, "--", "╍", "as good"),
    ):
        axes.axhline(float(_height(gap)), color=GREY, linestyle=style, linewidth=0.9, zorder=1)
        legend.append(Key(symbol, GREY, f"{label} (within {gap})"))

    top = float(np.clip(rows["gap"].max(), 10, LARGEST))
    decades = int(np.log10(top))
    ticks = np.array([0, *10.0 ** np.arange(0, decades + 1, decades // 7 + 1)])
    if decades >= 20:
        ticks = np.delete(ticks, 1)
    axes.set_yticks(_height(ticks), [number(tick, 3) for tick in ticks])
    axes.set_ylim(-0.05 * float(_height(top)), 1.05 * float(_height(top)))
    axes.set_xlim(0.5 - 0.01 * len(ranked), 0.5 + 1.01 * len(ranked))
    axes.locator_params(axis="x", integer=True, min_n_ticks=1)
    axes.set(xlabel="starts, best first", ylabel="objective above the best")

    remarks = []
    if len(rows) < len(ranked):
        remarks.append(f"Thinned to {len(rows):,} of {len(ranked):,} starts.")
    if lost := len(starts) - len(ranked):
        remarks.append(f"Not drawn: {count(lost, 'start')} with no objective.")
    return Panel(
        "Waterfall",
        f"best objective {objective(search.best)}",
        canvas.image(synthetic),
        f"Objectives of {count(len(ranked), 'start')} in rising order: {search.agreeing:,} "
        f"within {AGREEMENT} of the best and {search.as_good:,} within {AS_GOOD}.",
        legend,
        " ".join(remarks),
    )
