"""The cells of one text table or one sheet, with the line that each row came from."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from enum import IntEnum
from functools import cached_property
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from driftfit.errors import InputError
from driftfit.study import limits

HEADER_ROWS = 200
"""A header is looked for in this many rows that are not blank."""

_BATCH_CELLS = 50_000
_BLANKS = " \t\n\r\v\f\xa0\u2002\u2003\u2007\u2009\u200b\u202f\u3000\ufeff"


class Kind(IntEnum):
    """What a workbook says that a cell holds. In a text file every cell is TEXT."""

    TEXT = 0
    NUMBER = 1
    DATE = 2
    ERROR = 3
    UNCALCULATED = 4


Row = tuple[int, Sequence[str], Sequence[Kind] | None]
"""A line number, the cells' text, and their kinds if the file records them."""


@dataclass(frozen=True)
class Origin:
    """A text file, or a sheet of a workbook."""

    path: Path
    sheet: str | None = None

    def __str__(self) -> str:
        return str(self.path) if self.sheet is None else f"{self.path}, sheet '{self.sheet}'"

    def where(self, line: int, column: int | None = None) -> str:
        """The start of a message about a line, counted from 1, and a column, counted from 0."""
        return f"{self}, {self.spot(line, column)}"

    def spot(self, line: int, column: int | None = None) -> str:
        if self.sheet is None:
            return f"line {line}"
        return f"row {line}" if column is None else f"cell {_letters(column)}{line}"

    def column(self, column: int) -> str:
        return str(column + 1) if self.sheet is None else _letters(column)


@dataclass(frozen=True, eq=False)
class Grid:
    """Stripped cells without the blank rows. Rows keep the lengths that the file gave them.

    The cells lie end to end in one Arrow array, a fifth of the memory of Python strings. Row i is
    `text[starts[i]:starts[i + 1]]`. One empty cell at the very end stands for each that a short
    row lacks.
    """

    origin: Origin
    delimiter: str | None
    text: pa.Array
    kinds: np.ndarray
    starts: np.ndarray
    line_numbers: np.ndarray

    def __len__(self) -> int:
        return len(self.line_numbers)

    @cached_property
    def rows(self) -> list[list[str]]:
        return [self.row(index) for index in range(len(self))]

    @cached_property
    def lines(self) -> list[int]:
        return self.line_numbers.tolist()

    def row(self, index: int) -> list[str]:
        return self.text[self.starts[index] : self.starts[index + 1]].to_pylist()

    def locate(self, rows: np.ndarray, column: int | np.ndarray) -> np.ndarray:
        """The positions in `text` and `kinds` of one column's cells in these rows."""
        cells = self.starts[rows] + column
        return np.where(cells < self.starts[rows + 1], cells, len(self.text) - 1)

    def position(self, cells: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The rows and the columns of cells that the file holds."""
        rows = np.searchsorted(self.starts, cells, side="right") - 1
        return rows, cells - self.starts[rows]

    def spot(self, cell: int) -> str:
        rows, columns = self.position(np.array([cell]))
        return self.origin.spot(self.line_numbers[rows[0]], columns[0])

    def where(self, cell: int) -> str:
        return f"{self.origin}, {self.spot(cell)}"

    def quoted(self, cell: int) -> str:
        return quote(self.text[cell].as_py())

    def filled(self) -> np.ndarray:
        """For each cell, whether it holds anything."""
        return pc.binary_length(self.text).to_numpy() > 0


def quote(text: str) -> str:
    """A cell's text for a message: short, on one line, and with no control characters."""
    shown = "".join(c if c.isprintable() else " " for c in text[:60])
    return f"'{shown}{'...' if len(text) > 60 else ''}'"


def strip(text: str) -> str:
    return text.strip(_BLANKS)


def too_many(where: object, what: str, limit: int) -> InputError:
    return InputError(
        f"{where}: the table passes the limit of {limit:,} {what}. "
        "Check that it is the right file, or split it."
    )


def build_grid(origin: Origin, rows: Iterable[Row], delimiter: str | None = None) -> Grid:
    batches: list[pa.Array] = []
    batch: list[str] = []
    kinds = bytearray()
    lines, widths, size = [], [], 0
    for line, cells, cell_kinds in rows:
        if not "".join(cells).strip(_BLANKS):
            continue
        if len(cells) > limits.TABLE_COLUMNS:
            raise too_many(origin.where(line), "columns", limits.TABLE_COLUMNS)
        lines.append(line)
        widths.append(len(cells))
        batch += cells
        if cell_kinds is not None:
            kinds.extend(cell_kinds)
            # A workbook stores a repeated text once, so its size says little about its cells'.
            size += sum(map(len, cells))
            if size > limits.TABLE_BYTES:
                raise too_many(origin, "characters", limits.TABLE_BYTES)
        if len(batch) >= _BATCH_CELLS:
            batches.append(_stripped(batch))
            batch = []
    text = pa.concat_arrays([*batches, _stripped([*batch, ""])])
    return Grid(
        origin=origin,
        delimiter=delimiter,
        text=text,
        kinds=np.frombuffer(kinds.ljust(len(text), b"\0"), np.uint8),
        starts=np.cumsum([0, *widths]),
        line_numbers=np.array(lines, np.int64),
    )


def _stripped(cells: list[str]) -> pa.Array:
    return pc.utf8_trim(pa.array(cells, pa.large_string()), _BLANKS)


def _letters(column: int) -> str:
    higher, last = divmod(int(column), 26)
    return (_letters(higher - 1) if higher else "") + chr(ord("A") + last)
