"""Match the labels in a table to the study's conditions and observables. Labels stay text."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable

import numpy as np
import pandas as pd

from driftfit.data.cells import Grid, Kind
from driftfit.data.findings import Findings
from driftfit.data.layout import fold

_NUMBER = re.compile(r"[+-]?(\d+([.,]\d*)?|[.,]\d+)([eE][+-]?\d+)?", re.ASCII)
_THOUSANDS = re.compile(r"[1-9]\d{0,2},\d{3}")


def read_labels(
    grid: Grid, rows: np.ndarray, column: int, role: str, findings: Findings
) -> pd.Categorical:
    """One column as labels. A cell that holds none is a mistake, and NaN in the result."""
    cells = grid.locate(rows, column)
    encoded = grid.text.take(cells).dictionary_encode()
    names = encoded.dictionary.to_pylist()
    labels = pd.Categorical.from_codes(encoded.indices.to_numpy(), pd.Index(names, dtype=object))
    broken = np.isin(grid.kinds[cells], (Kind.ERROR, Kind.UNCALCULATED))
    findings.each(
        cells[broken],
        lambda cell: (
            grid.where(cell),
            f"the {role} is a formula with no usable result. Type the label itself.",
        ),
    )
    findings.each(
        rows[labels == ""],
        lambda row: (
            grid.origin.where(grid.line_numbers[row], column),
            f"the {role} is empty. Write it in every row; a merged cell fills only its first.",
        ),
    )
    labels[broken] = np.nan
    return relabel(labels, lambda name: unicodedata.normalize("NFC", name) or None)


def relabel(labels: pd.Categorical, rename: Callable[[str], str | None]) -> pd.Categorical:
    """Rename each distinct label once. Labels may merge, and None becomes NaN."""
    codes, names = pd.factorize(np.array([rename(name) for name in labels.categories], object))
    return pd.Categorical.from_codes(
        np.append(codes, -1)[labels.codes], pd.Index(names, dtype=object)
    )


def condition_finder(conditions: Iterable[str]) -> Callable[[str], str | None]:
    """Finds a condition by its text, or by its number: spreadsheets turn 1 into 1.0."""

    def key(label: str) -> Hashable:
        if _NUMBER.fullmatch(label) and not _THOUSANDS.fullmatch(label):
            return float(label.replace(",", "."))
        return unicodedata.normalize("NFKC", label)

    return _finder(conditions, key)


def observable_finder(names: Iterable[str]) -> Callable[[str], str | None]:
    """Finds an observable in any letter case, as the header of a wide table does."""
    return _finder(names, fold)


def without_zero_decimals(label: str) -> str:
    """Gel 1.0 is gel 1: pandas writes whole numbers so once their column has a gap."""
    return re.sub(r"^(\d+)[.,]00?$", r"\1", label)


def in_natural_order(labels: Iterable[str]) -> list[str]:
    """Sorted so that gel 2 comes before gel 10."""
    return sorted(labels, key=lambda s: (re.sub(r"\d+", lambda m: m[0].zfill(20), s), s))


def _finder(names: Iterable[str], key: Callable[[str], Hashable]) -> Callable[[str], str | None]:
    alike = defaultdict(set)
    for name in names:
        alike[key(name)].add(name)

    def find(label: str) -> str | None:
        candidates = alike.get(key(label), set())
        if label in candidates:
            return label
        return next(iter(candidates)) if len(candidates) == 1 else None

    return find
