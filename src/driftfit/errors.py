"""The failures that a person can mend. Any other exception is a bug and propagates."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from difflib import get_close_matches

MOST_MISTAKES_SHOWN = 50


class DriftfitError(Exception):
    """The run cannot go on, for a reason that the message gives with its remedy."""

    exit_status = 1


class InputError(DriftfitError):
    """Mistakes in the user's files. Each names the file, the line or key, and the remedy."""

    exit_status = 2

    def __init__(self, *mistakes: str) -> None:
        super().__init__(*mistakes)
        self.mistakes = tuple(dict.fromkeys(mistakes))

    def __str__(self) -> str:
        shown = list(self.mistakes[:MOST_MISTAKES_SHOWN])
        if hidden := len(self.mistakes) - len(shown):
            shown.append(f"... and {hidden} more.")
        return "\n".join(shown)


class Mistakes:
    """Collects input mistakes, so that one run can list them all."""

    def __init__(self) -> None:
        self.found: list[str] = []

    def add(self, where: object, message: str) -> None:
        self.found.append(f"{where}: {message}")

    @contextmanager
    def collecting(self) -> Iterator[None]:
        """Record an InputError from the block and carry on after it."""
        try:
            yield
        except InputError as error:
            self.found.extend(error.mistakes)

    def raise_any(self) -> None:
        if self.found:
            raise InputError(*self.found)


def suggest(word: str, known: Iterable[str]) -> str:
    """A sentence that offers the known name nearest to `word`, or else lists the known names."""
    by_folded = {name.casefold(): name for name in known}
    if close := get_close_matches(word.casefold(), by_folded, n=1):
        return f"Did you mean '{by_folded[close[0]]}'?"
    names = list(by_folded.values())
    if not names:
        return "None is defined."
    return f"Known are: {', '.join(names[:12])}{', ...' if len(names) > 12 else '.'}"
