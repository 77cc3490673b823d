"""The jumps of one state in one condition, at the nodes of the SDE refit."""

import numpy as np
import pandas as pd

from driftfit.report.blocks import Panel
from driftfit.report.figures.canvas import GREY, PENS, VECTOR_POINTS, Canvas, dots, drawable
from driftfit.report.figures.thinning import sample
from driftfit.report.wording import count, number


def jump_panel(state: str, condition: str, jumps: pd.DataFrame, synthetic: bool) -> Panel:
    rows, remark = sample(jumps, "jump")
    time, size = drawable(rows["time"]), drawable(rows["jump"])
    canvas = Canvas()
    canvas.main.axhline(0, color=GREY, linewidth=0.6)
    if len(rows) <= VECTOR_POINTS:
        stems = size[:, None] * [0, 1, np.nan]
        canvas.main.plot(np.repeat(time, 3), stems.ravel(), color=PENS[0].colour, linewidth=0.9)
    dots(canvas.main, time, size, PENS[0], len(rows))
    canvas.main.set(xlabel="time", ylabel="jump")
    alt = (
        f"{count(len(jumps), 'jump')} of {state} against time, in {condition}, "
        f"from {number(jumps['jump'].min())} to {number(jumps['jump'].max())}."
    )
    return Panel(state, condition, canvas.image(synthetic), alt, remark=remark)
