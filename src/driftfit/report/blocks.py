"""What a section is made of. All text is plain; the template escapes it."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import pandas as pd

TABLE_ROWS = 1000


@dataclass(frozen=True)
class Heading:
    text: str


@dataclass(frozen=True)
class Paragraph:
    text: str


@dataclass(frozen=True)
class Listing:
    """Preformatted text, folded away under its title."""

    title: str
    text: str


@dataclass(frozen=True)
class Key:
    """One entry of a legend."""

    symbol: str
    colour: str
    label: str


@dataclass(frozen=True)
class Panel:
    """One figure. Its title and legend are HTML, so that long names wrap and can be searched."""

    title: str
    subtitle: str
    image: str
    alt: str
    legend: Sequence[Key] = ()
    remark: str = ""


@dataclass(frozen=True)
class Gallery:
    panels: Sequence[Panel]
    columns: int = 3
    """0 shows each panel at its own size."""


@dataclass(frozen=True)
class Flag:
    """A cell that needs the reader's attention."""

    text: str


@dataclass(frozen=True)
class Gauge:
    """A cell that shows an estimate and its interval, in percent of the way between two bounds."""

    estimate: float
    interval: tuple[float, float] | None


Cell = str | Flag | Gauge


@dataclass(frozen=True)
class Column:
    header: str
    cell: Callable[[Any], Cell]
    """From a row of the frame, as a named tuple."""
    numeric: bool = True


@dataclass(frozen=True)
class Table:
    caption: str
    columns: Sequence[Column]
    rows: Sequence[Sequence[Cell]]
    remark: str = ""
    folded: bool = False


@dataclass(frozen=True)
class Facts:
    entries: Mapping[str, str]


Block = Heading | Paragraph | Listing | Gallery | Table | Facts


@dataclass(frozen=True)
class Section:
    anchor: str
    title: str
    blocks: Sequence[Block]
    stages: Sequence[str] = ()
    """The stages whose info notes it prints."""


def tabulate(
    caption: str, frame: pd.DataFrame, columns: Sequence[Column], fold_above: int = 25
) -> Table:
    rows = [[c.cell(row) for c in columns] for row in frame.head(TABLE_ROWS).itertuples()]
    cut = f"The first {TABLE_ROWS:,} of {len(frame):,} rows are shown."
    return Table(caption, columns, rows, cut * (len(frame) > TABLE_ROWS), len(rows) > fold_above)
