"""A PEtab table as text cells that remember where each row came from."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from driftfit.errors import MOST_MISTAKES_SHOWN, InputError, Mistakes, suggest
from driftfit.numerics.arrays import Flags, Floats
from driftfit.problem.formula import IDENTIFIER


def is_blank(cell: str) -> bool:
    return cell in ("", "nan", "NaN", "NAN", "NA")


@dataclass(frozen=True)
class Row:
    cells: dict[str, str]
    where: str

    def __getitem__(self, column: str) -> str:
        """The cell's text; empty for a missing column or a NaN."""
        cell = self.cells.get(column, "")
        return "" if is_blank(cell) and not column.endswith("Id") else cell

    def error(self, message: str) -> InputError:
        return InputError(f"{self.where}: {message}")

    def number(self, column: str) -> float:
        """The cell's number; NaN if it is empty."""
        try:
            return float(self[column] or math.nan)
        except ValueError:
            raise self.error(
                f"{column} is '{self[column]}'. Write a number, with a decimal point."
            ) from None

    def choice(self, column: str, choices: Sequence[str]) -> str:
        """One of `choices`; the first if the cell is empty."""
        cell = self[column] or choices[0]
        if cell not in choices:
            raise self.error(f"{column} cannot be '{cell}'. {suggest(cell, choices)}")
        return cell

    def identifier(self, column: str) -> str:
        if not IDENTIFIER.fullmatch(self[column]):
            raise self.error(
                f"{column} is '{self[column]}'. Use letters, digits and _, and no digit first."
            )
        return self[column]


@dataclass(frozen=True)
class Sheet:
    frame: pd.DataFrame
    name: str
    """The file or files, for a message about the whole table."""
    origin: Callable[[int], str]
    """The file and line of the row at a position."""

    def __len__(self) -> int:
        return len(self.frame)

    def __iter__(self) -> Iterator[Row]:
        for position, cells in enumerate(self.frame.to_dict("records")):
            yield Row(cells, self.origin(position))

    def require(self, *columns: str) -> None:
        if len(self) and (missing := [c for c in columns if c not in self.frame]):
            raise InputError(
                *(
                    f"{self.name}: there is no column '{column}'. Add it, and separate the "
                    f"columns with tabs. {suggest(column, self.frame.columns)}"
                    for column in missing
                )
            )

    def unique(self, column: str, mistakes: Mistakes) -> Iterator[Row]:
        """The rows, less those that repeat an id in `column`."""
        first: dict[str, str] = {}
        for row in self:
            if row[column] in first:
                mistakes.add(
                    row.where,
                    f"'{row[column]}' is already defined ({first[row[column]]}). Remove one.",
                )
            else:
                first[row[column]] = row.where
                yield row

    def column(self, name: str) -> np.ndarray:
        if name not in self.frame:
            return np.full(len(self), "", dtype=object)
        return self.frame[name].to_numpy(dtype=object)

    def numbers(self, name: str) -> Floats:
        """A column's numbers, with NaN for any cell that is none."""
        codes, cells = pd.factorize(self.column(name))
        return np.array([_number_or_nan(cell) for cell in cells], dtype=float)[codes]

    def complain(self, mistakes: Mistakes, wrong: Flags, message: Callable[[int], str]) -> None:
        for position in np.flatnonzero(wrong)[:MOST_MISTAKES_SHOWN]:
            mistakes.add(self.origin(int(position)), message(int(position)))


def _number_or_nan(cell: str) -> float:
    try:
        return float(cell)
    except ValueError:
        return math.nan
