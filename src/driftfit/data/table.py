"""Read one lab table, long or wide, into one row for each reading."""

from dataclasses import dataclass
from difflib import get_close_matches

import numpy as np
import pandas as pd

from driftfit.data.cells import Grid, quote
from driftfit.data.findings import Findings, counted, listed
from driftfit.data.grid import read_grids, several_sheets
from driftfit.data.labels import (
    condition_finder,
    observable_finder,
    read_labels,
    relabel,
    without_zero_decimals,
)
from driftfit.data.layout import Expected
from driftfit.data.numbers import is_missing, parse_numbers
from driftfit.data.shape import data_rows
from driftfit.errors import InputError, suggest
from driftfit.study.file import StudyFile


@dataclass(frozen=True)
class TableReadings:
    frame: pd.DataFrame
    """observable (or calibrator), condition, replicate, time, raw, sigma and calibrator; and the
    table, line and column of the reading's cell."""
    unknown: list[str]
    """The labels of a long table, or the headers of a wide one, that the study does not define."""


def read_table(source: StudyFile, index: int, findings: Findings) -> TableReadings:
    """Raises if the table's columns cannot be found; records mistakes in single cells."""
    expected = Expected(source, index)
    expected.check_keys(findings.mistakes)
    return _Reader(expected, _find_grid(expected, findings), findings).read()


def _find_grid(expected: Expected, findings: Findings) -> Grid:
    table = expected.table
    grids = read_grids(
        expected.source.resolve(table.file),
        sheet=table.sheet,
        encoding=table.encoding,
        is_header=expected.is_header,
    )
    if not len(grids[0]):
        raise InputError(f"{grids[0].origin}: the table is empty. Give it a header and its rows.")
    if len(grids) == 1:
        return grids[0]
    candidates = [grid for grid in grids if expected.find_header(grid) is not None]
    if len(candidates) != 1:
        raise several_sheets(candidates or grids)
    others = [str(grid.origin.sheet) for grid in grids if grid is not candidates[0]]
    findings.info(
        f"{table.file}: read the sheet '{candidates[0].origin.sheet}', the only one with the "
        f"expected headers, and ignored {listed(others)}."
    )
    return candidates[0]


class _Reader:
    def __init__(self, expected: Expected, grid: Grid, findings: Findings) -> None:
        self.source, self.index, self.table = expected.source, expected.index, expected.table
        self.observables = self.source.study.observables
        self.grid, self.findings = grid, findings
        self.layout = expected.layout(grid)
        self.columns = self.layout.columns
        self.calibrators = expected.calibrators
        self.wide_names = [name for name in expected.observables if name in self.columns]
        sheet = self.table.sheet
        self.name = self.table.file if sheet is None else f"{self.table.file}, sheet '{sheet}'"
        self.absent = len(grid.text) - 1

    def read(self) -> TableReadings:
        grid, findings = self.grid, self.findings
        findings.origins[self.index] = grid.origin
        if self.layout.header + 1 == len(grid):
            raise InputError(f"{grid.origin}: there are no rows below the header. Add the data.")
        known_mistakes = len(findings.mistakes.found)
        rows = data_rows(grid, self.layout, self.name, findings)
        ragged = len(findings.mistakes.found) > known_mistakes
        rows, names, cells, unknown = self._long(rows) if self.layout.long else self._wide(rows)

        present = ~is_missing(grid.text.take(cells))
        if missing := int((~present).sum()):
            findings.info(f"{self.name}: {counted(missing, 'missing value')} of {len(cells):,}.")
        rows, names, cells = rows[present], names[present], cells[present]
        # A wide row holds several readings, and its time and labels are read only once.
        lanes, lane = np.unique(rows, return_inverse=True)
        time, raw, sigma, calibrator = self._numbers(
            lanes, cells, self._sigma_cells(rows, names), self._calibrator_cells(rows, names)
        )
        replicates = self._labels("replicate", lanes, self.table.replicate or "1")
        frame = pd.DataFrame(
            {
                "observable": names,
                "condition": self._conditions(lanes)[lane],
                "replicate": relabel(replicates, without_zero_decimals)[lane],
                "time": time[lane],
                "raw": raw,
                "sigma": sigma,
                "calibrator": calibrator,
                "table": np.int32(self.index),
                "line": grid.line_numbers[rows].astype(np.int32),
                "column": (cells - grid.starts[rows]).astype(np.int32),
            }
        )
        if len(findings.mistakes.found) > known_mistakes:
            held = set(names.categories)
            findings.incomplete.update(
                name
                for name, observable in self.observables.items()
                if held & {name, observable.calibrator} or (ragged and self.layout.long)
            )
        sound = frame[["condition", "replicate", "time", "raw"]].notna().all(axis=1)
        return TableReadings(frame[sound], unknown)

    def _long(self, rows: np.ndarray) -> tuple[np.ndarray, pd.Categorical, np.ndarray, list[str]]:
        grid, column = self.grid, self.columns["observable"]
        blank = ~grid.filled()[grid.locate(rows, column)]
        rows = rows[~(blank & is_missing(grid.text.take(grid.locate(rows, self.columns["value"]))))]
        labels = read_labels(grid, rows, column, "observable", self.findings)
        names = relabel(labels, observable_finder([*self.observables, *self.calibrators]))
        known = names.codes >= 0
        strangers = labels[~known].dropna()
        unknown = sorted(strangers.unique())
        if unknown:
            self.findings.warn(
                f"{self.name}: ignored {counted(len(strangers), 'row')} of observables that the "
                f"study does not define: {listed(unknown)}.{self._possible_typo(unknown)}"
            )
        return rows[known], names[known], grid.locate(rows[known], self.columns["value"]), unknown

    def _possible_typo(self, labels: list[str]) -> str:
        for label in labels[:100]:
            if close := get_close_matches(label, self.observables, n=1, cutoff=0.8):
                return f" If {quote(label)} is meant to be '{close[0]}', correct it."
        return ""

    def _wide(self, rows: np.ndarray) -> tuple[np.ndarray, pd.Categorical, np.ndarray, list[str]]:
        # Calibrators with none of their observables beside them serve another table's lanes.
        served = {self.observables[name].calibrator for name in self.wide_names}
        apart = [name for name in self.calibrators if name in self.columns and name not in served]
        names = list(dict.fromkeys((*self.wide_names, *apart)))
        cells = np.concatenate([self.grid.locate(rows, self.columns[name]) for name in names])
        codes = np.repeat(np.arange(len(names)), len(rows))
        used = set(self.columns.values())
        unknown = [h for column, h in enumerate(self.layout.headers) if h and column not in used]
        labels = pd.Categorical.from_codes(codes, pd.Index(names, dtype=object))
        return np.tile(rows, len(names)), labels, cells, unknown

    def _sigma_cells(self, rows: np.ndarray, names: pd.Categorical) -> np.ndarray:
        columns, unused = [], []
        for name in names.categories:
            column = self.columns.get(f"sigma_{name}", self.columns.get("sigma"))
            wanted = name in self.observables and self.observables[name].sigma == "data"
            columns.append(column if wanted else None)
            if column is not None and name in self.observables and not wanted:
                unused.append((self.layout.headers[column], name))
        for header in sorted({header for header, _ in unused}):
            self.findings.info(
                f"{self.name}: the column {quote(header)} is ignored for "
                f"{listed(sorted(n for h, n in unused if h == header))}. "
                "Only an observable with `sigma: data` uses it."
            )
        return self._beside(rows, names, columns)

    def _calibrator_cells(self, rows: np.ndarray, names: pd.Categorical) -> np.ndarray:
        calibrators = {name: o.calibrator or "" for name, o in self.observables.items()}
        columns = [self.columns.get(calibrators.get(name, "")) for name in names.categories]
        return self._beside(rows, names, columns)

    def _beside(
        self, rows: np.ndarray, names: pd.Categorical, columns: list[int | None]
    ) -> np.ndarray:
        """For each reading, the cell in its row and in the column of its observable."""
        column = np.array([-1 if c is None else c for c in columns], np.int64)[names.codes]
        return np.where(column < 0, self.absent, self.grid.locate(rows, column))

    def _numbers(self, lanes: np.ndarray, *signals: np.ndarray) -> list[np.ndarray]:
        """The times of the lanes, and the numbers in each further array of cells."""
        grid, findings = self.grid, self.findings
        times = grid.locate(lanes, self.columns["time"])
        cells = np.concatenate((times, *signals))
        held = cells != self.absent
        parsed = parse_numbers(grid, cells[held], self.table.decimal, self.name, findings)
        values, missing = np.full(len(cells), np.nan), ~held
        values[held], missing[held] = parsed.values, parsed.missing

        findings.each(
            lanes[missing[: len(times)]],
            lambda row: (
                grid.origin.where(grid.line_numbers[row], self.columns["time"]),
                "the row has a value but no time. Write the time, or remove the row.",
            ),
        )
        is_time = np.arange(len(cells)) < len(times)
        for faulty, message in (
            (is_time & (values < 0), "is a negative time. Count time from the experiment's start."),
            (~is_time & np.isinf(values), "is not finite. Write a number, or NA if it is missing."),
        ):
            self._refuse(np.unique(cells[faulty]), message)
            values[faulty] = np.nan
        return np.split(values, np.cumsum([len(part) for part in (times, *signals[:-1])]))

    def _refuse(self, cells: np.ndarray, message: str) -> None:
        grid = self.grid
        self.findings.each(cells, lambda cell: (grid.where(cell), f"{grid.quoted(cell)} {message}"))

    def _labels(self, role: str, lanes: np.ndarray, default: str) -> pd.Categorical:
        if role in self.columns:
            return read_labels(self.grid, lanes, self.columns[role], role, self.findings)
        return pd.Categorical.from_codes(
            np.zeros(len(lanes), np.int8), pd.Index([default], dtype=object)
        )

    def _conditions(self, lanes: np.ndarray) -> pd.Categorical:
        defined = list(self.source.study.conditions)
        given = self.table.condition
        labels = self._labels("condition", lanes, given or (defined[0] if defined else "default"))
        if not defined:
            return labels
        column = self.columns.get("condition")
        if column is None and not given and len(defined) > 1:
            self.findings.mistakes.add(
                self.source.where("data", self.index),
                f"{self.table.file} has no condition column, and the study has several conditions. "
                "Add the column, map it under `columns`, or give this table the key `condition`.",
            )
            return relabel(labels, lambda _: None)
        conditions = relabel(labels, condition_finder(defined))
        strangers = np.flatnonzero((conditions.codes < 0) & (labels.codes >= 0))
        _, first = np.unique(labels.codes[strangers], return_index=True)

        def unknown(lane: int) -> tuple[str, str]:
            where = self.source.where("data", self.index, "condition")
            if column is not None:
                where = self.grid.origin.where(self.grid.line_numbers[lanes[lane]], column)
            return where, (
                f"the study has no condition {quote(labels[lane])}. Correct the label, or add it "
                f"under `conditions`. {suggest(labels[lane], defined)}"
            )

        self.findings.each(np.sort(strangers[first]), unknown)
        return conditions
