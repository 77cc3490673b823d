"""What reading and normalising find: mistakes that stop the run, and notes for the report."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from driftfit.data.cells import Origin, quote
from driftfit.errors import Mistakes
from driftfit.store.notes import Note

MOST_OF_A_KIND = 10


class Findings:
    def __init__(self) -> None:
        self.mistakes = Mistakes()
        self.notes: list[Note] = []
        self.origins: dict[int, Origin] = {}
        self.incomplete: set[str] = set()
        """The observables that may have lost readings to a mistake already recorded."""

    def info(self, text: str) -> None:
        self.notes.append(Note("data", "info", text))

    def warn(self, text: str) -> None:
        self.notes.append(Note("data", "warning", text))

    def each(self, items: Sequence | np.ndarray, tell: Callable[[Any], tuple[str, str]]) -> None:
        """Record the first few mistakes of one kind. `tell` gives an item's place and message."""
        for count, item in enumerate(items[:MOST_OF_A_KIND], start=1):
            where, message = tell(item)
            if count == MOST_OF_A_KIND < len(items):
                message += f" There are {len(items) - count:,} more like it."
            self.mistakes.add(where, message)

    def at_readings(self, readings: Any, tell: Callable[[Any], str]) -> None:
        """Record a mistake at the cell of each of these readings, in the order of the files."""
        ordered = readings.sort_values(["table", "line"])

        def located(index: int) -> tuple[str, str]:
            reading = ordered.iloc[index]
            origin = self.origins[reading["table"]]
            return origin.where(reading["line"], reading["column"]), tell(reading)

        self.each(range(len(ordered)), located)

    def is_complete(self, observable: str) -> bool:
        """Whether the lack of a reading is a mistake of its own, and no echo of another."""
        return observable not in self.incomplete


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def listed(names: Sequence[str], most: int = 20) -> str:
    more = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(map(quote, names[:most])) + more
