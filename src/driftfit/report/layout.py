"""Which measurements share a panel.

An observable measured at several finite times in a condition is a time course, drawn against
time. Steady states and conditions with one time are snapshots, drawn against condition. A small
study gets a panel for each time course. A larger one has several conditions share a panel, and
past a limit every observable gets its first panel before any gets its second.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from driftfit.report.scores import squares
from driftfit.report.wording import count

# No more conditions share a panel than there are colours that everyone can tell apart.
COURSES_A_PANEL = (1, 2, 3, 4, 6)
SNAPSHOTS_A_PANEL = 20
COMFORTABLE_PANELS = 24


@dataclass(frozen=True)
class Group:
    """The rows of one panel, in the table's order."""

    observable: str
    conditions: list[str]
    snapshots: bool
    rows: pd.DataFrame

    def select(self, table: pd.DataFrame) -> pd.DataFrame:
        """The rows of another table that belong in this panel."""
        rows = table[table["observable"] == self.observable]
        rows = rows[rows["condition"].isin(self.conditions)]
        if self.snapshots:
            keys = ["condition", "time"]
            return rows.merge(self.rows[keys].drop_duplicates(), on=keys)
        return rows[np.isfinite(rows["time"])]


@dataclass(frozen=True)
class Layout:
    groups: list[Group]
    omission: str
    """A sentence on what found no room, or nothing."""


def arrange(table: pd.DataFrame, limit: int) -> Layout:
    """Share rows among at most `limit` panels. Given residuals, the worst fits are kept."""
    if table.empty:
        return Layout([], "")
    rows = table.reset_index(drop=True)
    ranked = "residual" in rows
    cells = pd.DataFrame(
        {
            "observable": pd.factorize(rows["observable"])[0],
            "condition": pd.factorize(rows["condition"])[0],
            "time": rows["time"].where(np.isfinite(rows["time"])),
            "misfit": np.nan_to_num(squares(rows), nan=1e300, posinf=1e300) if ranked else 0.0,
        }
    )
    times = cells.groupby(["observable", "condition"])["time"]
    cells["snapshots"] = cells["time"].isna() | (times.transform("min") == times.transform("max"))
    by_series = cells.groupby(["observable", "snapshots", "condition"])
    series = by_series["misfit"].mean().reset_index()

    place = series.groupby(["observable", "snapshots"]).cumcount()
    for size in COURSES_A_PANEL:
        opens_panel = place % np.where(series["snapshots"], SNAPSHOTS_A_PANEL, size) == 0
        if opens_panel.sum() <= min(limit, COMFORTABLE_PANELS):
            break
    series["panel"] = opens_panel.cumsum()

    panels = series.groupby("panel").agg({"observable": "first", "misfit": "max"})
    panels = panels.sort_values("misfit", ascending=False, kind="stable")
    turn = panels.groupby("observable").cumcount()
    kept = sorted(turn.sort_values(kind="stable").index[:limit])

    panel_of_row = series["panel"].to_numpy()[by_series.ngroup().to_numpy()]
    groups = []
    for panel in kept:
        part = rows[panel_of_row == panel]
        snapshots = bool(cells["snapshots"].iloc[part.index[0]])
        conditions = list(part["condition"].unique())
        groups.append(Group(part["observable"].iloc[0], conditions, snapshots, part))
    if len(kept) == len(panels):
        return Layout(groups, "")
    shown = sum(len(group.rows) for group in groups)
    observables = len({group.observable for group in groups})
    return Layout(
        groups,
        f"There is room for {len(kept)} of {len(panels):,} panels. They hold {shown:,} of "
        f"{count(len(rows), 'measurement')} and {observables:,} of "
        f"{count(cells['observable'].nunique(), 'observable')}"
        + (", chosen where the fit is worst." if ranked else "."),
    )
