"""What the data and the fit panels of a group have in common: x axis, colours and captions."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from driftfit.numerics.arrays import Floats
from driftfit.report.blocks import Key
from driftfit.report.figures.canvas import (
    CHARACTER_WIDTH,
    PENS,
    Canvas,
    Pen,
    drawable,
    plain,
    use_log_x,
)
from driftfit.report.layout import Group
from driftfit.report.results import Results
from driftfit.report.wording import count, listed, number

LABEL_CHARACTERS = 24
# Condition names that together are longer than this are set upright.
LEVEL_CHARACTERS = 34


class Frame:
    def __init__(self, results: Results, group: Group) -> None:
        self.group = group
        at_once = group.snapshots and group.rows["time"].nunique() == 1
        self.dose = results.dose(group.conditions) if at_once else None
        replicates = group.rows["replicate"].unique()
        if len(group.conditions) > 1 and not group.snapshots:
            self._by, names = "condition", group.conditions
        elif 1 < len(replicates) <= len(PENS):
            self._by, names = "replicate", list(replicates)
        else:
            self._by, names = "", []
        self._pens = dict(zip(names, PENS, strict=False))
        if group.snapshots:
            self._places = pd.MultiIndex.from_frame(group.rows[["condition", "time"]]).unique()

    @property
    def subtitle(self) -> str:
        names = self.group.conditions
        return names[0] if len(names) == 1 else count(len(names), "condition")

    @property
    def subject(self) -> str:
        """For alt text."""
        against = self.dose[0] if self.dose else "condition" if self.group.snapshots else "time"
        return f"{self.group.observable} against {against}, in {listed(self.group.conditions, 20)}"

    @property
    def legend(self) -> list[Key]:
        return [
            pen.key(f"{self._by} {name}" if name.isdigit() else name or "unnamed")
            for name, pen in self._pens.items()
        ]

    def pen(self, condition: str, replicate: str) -> Pen | None:
        """None for what belongs to no single colour, such as the curve of all replicates."""
        return self._pens.get(condition if self._by == "condition" else replicate)

    def split(self, rows: pd.DataFrame) -> Iterator[tuple[Pen, pd.DataFrame]]:
        if not self._pens:
            yield PENS[0], rows
        for name, pen in self._pens.items():
            yield pen, rows[rows[self._by] == name]

    def x(self, rows: pd.DataFrame) -> Floats:
        if not self.group.snapshots:
            return drawable(rows["time"])
        if self.dose:
            return drawable(rows["condition"].map(self.dose[1]))
        keys = pd.MultiIndex.from_frame(rows[["condition", "time"]])
        return self._places.get_indexer(keys).astype(float)

    def spread(self, rows: pd.DataFrame) -> Floats:
        """Like `x`, with the replicates of a snapshot side by side."""
        if self.dose or not (self.group.snapshots and self._pens):
            return self.x(rows)
        shifts = dict(zip(self._pens, np.linspace(-0.2, 0.2, len(self._pens)), strict=True))
        return self.x(rows) + rows["replicate"].map(shifts).to_numpy(float)

    def canvas(self, ylabel: str, strip: bool = False) -> Canvas:
        canvas = self._snapshot_canvas(strip) if self.group.snapshots else Canvas(strip)
        if not self.group.snapshots:
            canvas.foot.set_xlabel("time")
        canvas.main.set_ylabel(plain(ylabel, 28))
        return canvas

    def _snapshot_canvas(self, strip: bool) -> Canvas:
        times = {time for _, time in self._places}
        if self.dose:
            canvas, time = Canvas(strip), times.pop()
            when = "steady state" if np.isinf(time) else f"time {number(time)}"
            canvas.foot.set_xlabel(f"{plain(self.dose[0], 20)}, at {when}")
            for axes in (canvas.main, canvas.foot):
                use_log_x(axes, list(self.dose[1].values()))
            return canvas
        labels = [plain(name, LABEL_CHARACTERS) for name, _ in self._places]
        if len(times) == 1:
            (time,) = times
            title = f"condition, at {'steady state' if np.isinf(time) else f'time {number(time)}'}"
        else:
            title = "condition (time)"
            labels = [
                f"{label} ({number(time)})"
                for label, (_, time) in zip(labels, self._places, strict=True)
            ]
        longest = max(map(len, labels))
        upright = (longest + 1) * len(labels) > LEVEL_CHARACTERS
        canvas = Canvas(strip, foot=upright * max(longest - 2, 0) * CHARACTER_WIDTH)
        size = min(8.5, 160 / len(labels))
        canvas.foot.set_xticks(range(len(labels)), labels, rotation=90 * upright, fontsize=size)
        canvas.foot.set_xlabel(title)
        canvas.main.set_xlim(-0.6, len(labels) - 0.4)
        return canvas
