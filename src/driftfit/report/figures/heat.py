"""A table of numbers as colours."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from driftfit.report.blocks import Panel
from driftfit.report.figures.canvas import CHARACTER_WIDTH, as_image, plain

_LABELLED_CELLS = 200


def heat_panel(
    title: str, subtitle: str, table: pd.DataFrame, signed: bool, synthetic: bool
) -> Panel:
    """The values lie between 0 and 1, or between -1 and 1 if `signed`."""
    rows, columns = (
        [plain(str(name), 22) for name in names] for names in (table.index, table.columns)
    )
    cell = float(np.clip(7 / max(len(columns), 1), 0.11, 0.3))
    left, foot = (0.25 + CHARACTER_WIDTH * max(map(len, names)) for names in (rows, columns))
    inner = cell * len(columns), cell * len(rows)
    width, height = max(left + inner[0] + 0.8, 3.5), foot + max(inner[1], 0.8) + 0.3
    figure = Figure(figsize=(width, height))
    axes = figure.add_axes((left / width, foot / height, inner[0] / width, inner[1] / height))
    values = table.to_numpy(float)
    colours = {"cmap": "RdBu_r" if signed else "Blues", "vmin": -float(signed), "vmax": 1.0}
    image = axes.imshow(values, aspect="auto", interpolation="none", **colours)  # type: ignore[arg-type]
    size = min(8.5, 62 * cell)
    axes.set_xticks(range(len(columns)), columns, rotation=90, fontsize=size)
    axes.set_yticks(range(len(rows)), rows, fontsize=size)
    for (i, j), value in np.ndenumerate(values) if values.size <= _LABELLED_CELLS else ():
        if abs(value) >= 0.05:
            colour = "white" if abs(value) > 0.6 else "black"
            axes.text(
                j, i, f"{100 * value:.0f}", ha="center", va="center", fontsize=6.5, color=colour
            )
    bar = (
        (left + inner[0] + 0.12) / width,
        foot / height,
        0.1 / width,
        min(max(inner[1], 0.8), 2) / height,
    )
    figure.colorbar(image, cax=figure.add_axes(bar))
    alt = f"{title}: a heat map of {len(rows)} by {len(columns)} values."
    remark = "Numbers are in percent." * (values.size <= _LABELLED_CELLS)
    return Panel(title, subtitle, as_image(figure, synthetic), alt, remark=remark)
