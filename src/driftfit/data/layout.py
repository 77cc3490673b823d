"""Find a table's header row, and the column that plays each role."""

import unicodedata
from collections import defaultdict
from dataclasses import dataclass
from difflib import get_close_matches

from driftfit.data.cells import HEADER_ROWS, Grid, quote
from driftfit.data.findings import listed
from driftfit.errors import InputError, Mistakes, suggest
from driftfit.study.file import StudyFile

SHARED_ROLES = ("time", "condition", "replicate", "sigma")
LONG_ROLES = ("observable", "value")


def fold(text: str) -> str:
    """A header without its letter case, its stray spaces and Unicode's look-alike forms."""
    return " ".join(unicodedata.normalize("NFKC", text).casefold().split())


@dataclass(frozen=True)
class Layout:
    header: int
    """The header's index among the grid's rows."""
    headers: list[str]
    long: bool
    columns: dict[str, int]
    """By role, observable, calibrator or `sigma_<observable>`."""


class Expected:
    """The headers that one entry of a study's `data` may have."""

    def __init__(self, source: StudyFile, index: int) -> None:
        self.source, self.index = source, index
        self.table = source.study.data[index]
        observables = source.study.observables
        roles = (*SHARED_ROLES, "observable")
        self.observables = [name for name in observables if name not in roles]
        self.calibrators = sorted({o.calibrator for o in observables.values() if o.calibrator})
        self.wide_only = [*self.observables, *(f"sigma_{name}" for name in self.observables)]
        self.mapping = self.table.columns
        keys = (*SHARED_ROLES, *LONG_ROLES, *self.wide_only, *self.calibrators)
        self.folded = {key: fold(self.mapping.get(key, key)) for key in keys}

    def check_keys(self, mistakes: Mistakes) -> None:
        for key in self.mapping:
            if key not in self.folded:
                hint = suggest(key, self.folded)
                if self.mapping[key] in self.folded:
                    hint = f"The file's header goes after the colon. {hint}"
                mistakes.add(
                    self._where("columns", key),
                    f"'{key}' is no role, observable or calibrator. {hint}",
                )

    def is_header(self, row: list[str]) -> bool:
        present = set(map(fold, row))
        return self.folded["time"] in present and (
            all(self.folded[role] in present for role in LONG_ROLES)
            or any(self.folded[name] in present for name in (*self.observables, *self.calibrators))
        )

    def find_header(self, grid: Grid) -> int | None:
        rows = range(min(len(grid), HEADER_ROWS))
        return next((row for row in rows if self.is_header(grid.row(row))), None)

    def layout(self, grid: Grid) -> Layout:
        header = self.find_header(grid)
        header = self._likeliest_header(grid) if header is None else header
        headers = grid.row(header)
        where = grid.origin.where(grid.line_numbers[header])
        long = self._is_long(set(map(fold, headers)))
        keys = [*SHARED_ROLES, *(LONG_ROLES if long else self.wide_only), *self.calibrators]
        mistakes = Mistakes()
        columns = {}
        for key, found in self._match(keys, headers).items():
            columns[key] = found[0]
            if len(found) > 1:
                mistakes.add(
                    where,
                    f"columns {' and '.join(map(grid.origin.column, found[:5]))} have the same "
                    f"header, {quote(headers[found[0]])}. Rename or remove all but one; "
                    "replicates go in rows, with a `replicate` column.",
                )
        free = [h for c, h in enumerate(headers) if h and c not in columns.values()]
        for key in dict.fromkeys(("time", *(LONG_ROLES if long else ()), *self.mapping)):
            if key in keys and key not in columns:
                mistakes.add(where, self._no_column(key, free))
            elif key not in keys and key in self.folded:
                mistakes.add(
                    self._where("columns", key),
                    f"'{key}' names a column of a wide table, but `observable` and `value` make "
                    "this table long. Keep the keys of one form.",
                )
        wanted = {*self.observables, *self.calibrators}
        if not long and not wanted & {*columns, *self.mapping}:
            mistakes.add(where, self._no_readings(free))
        for role in ("condition", "replicate"):
            if role in columns and getattr(self.table, role) is not None:
                mistakes.add(
                    self._where(role),
                    f"{self.table.file} has a {role} column too. Remove this key or the column.",
                )
        mistakes.raise_any()
        return Layout(header, headers, long, columns)

    def _where(self, *key: str) -> str:
        return self.source.where("data", self.index, *key)

    def _is_long(self, present: set[str]) -> bool:
        if any(role in self.mapping and role not in self.observables for role in LONG_ROLES):
            return True
        if any(name in self.mapping for name in self.observables):
            return False
        if self.folded["observable"] not in present:
            return False
        wide = any(self.folded[name] in present for name in self.observables)
        return self.folded["value"] in present or not wide

    def _match(self, keys: list[str], headers: list[str]) -> dict[str, list[int]]:
        """The columns of each key that has any.

        A column goes to the keys with the best claim: one in `columns` before a default, and the
        exact spelling before another letter case. So observables `a` and `A` stay apart.
        """
        keys_by_header = defaultdict(list)
        for key in dict.fromkeys(keys):
            keys_by_header[self.folded[key]].append(key)
        found = defaultdict(list)
        for column, header in enumerate(headers):
            claims = {
                key: (key in self.mapping, self.mapping.get(key, key) == header)
                for key in keys_by_header.get(fold(header), ())
            }
            best = [key for key, claim in claims.items() if claim == max(claims.values())]
            if len(best) > 1 and not any(claims[best[0]]):
                raise InputError(
                    f"{self._where()}: the header {quote(header)} of {self.table.file} could mean "
                    f"any of {listed(best)}. Spell it as one of them, or map it under `columns`."
                )
            for key in best:
                found[key].append(column)
        for key in found.keys() & self.mapping.keys():
            exact = [column for column in found[key] if headers[column] == self.mapping[key]]
            found[key] = exact or found[key]
        return found

    def _likeliest_header(self, grid: Grid) -> int:
        """The row to complain about: the first with the most expected headers, then cells."""
        known = set(self.folded.values())
        rows = [grid.row(row) for row in range(min(len(grid), 30))]
        usual = sorted(sum(map(bool, row)) for row in rows)[len(rows) // 2]
        scores = [(len(known & set(map(fold, row))), sum(map(bool, row)) >= usual) for row in rows]
        return scores.index(max(scores))

    def _no_column(self, key: str, free: list[str]) -> str:
        wanted = self.mapping.get(key, key)
        near = _nearest(wanted, free)
        example = f"`columns: {{{key}: {quote(near) if near else 'HEADER'}}}`"
        others = f" The other headers are {listed(free)}." if free and not near else ""
        return (
            f"there is no column {quote(wanted)}. Name the {key} column in the study file, "
            f"as in {example}.{others}"
        )

    def _no_readings(self, free: list[str]) -> str:
        pairs = ((name, near) for name in self.observables if (near := _nearest(name, free)))
        name, near = next(pairs, (None, None))
        hint = f" Is {quote(near)} meant to be '{name}'?" if near else ""
        return (
            f"no column is named after an observable ({listed(self.observables)}), and there is "
            f"no pair of columns `observable` and `value`. The other headers are "
            f"{listed(free) or 'none'}. Rename them, or map them under `columns` in the study "
            f"file.{hint}"
        )


def _nearest(word: str, headers: list[str]) -> str | None:
    by_folded = {fold(header): header for header in headers}
    starting = [folded for folded in by_folded if folded.startswith(fold(word))]
    close = starting or get_close_matches(fold(word), by_folded, n=1)
    return by_folded[close[0]] if close else None
