"""Check that a table's rows fit its header, and tell which lines and columns go unused."""

from difflib import get_close_matches

import numpy as np
import pyarrow.compute as pc

from driftfit.data.cells import Grid, Kind, quote
from driftfit.data.findings import Findings, counted, listed
from driftfit.data.layout import Layout, fold

_TOO_LONG = {
    ",": "If a number or a label holds a comma, put it in quotes, or save the file with semicolons "
    "or tabs. Otherwise give each column a header.",
    " ": "If a label holds a space, put it in quotes. Otherwise give each column a header.",
}


def data_rows(grid: Grid, layout: Layout, name: str, findings: Findings) -> np.ndarray:
    """The rows below the header whose cells can be assigned to its columns."""
    if layout.header:
        findings.info(f"{name}: skipped {counted(layout.header, 'line')} above the header.")
    rows = np.arange(layout.header + 1, len(grid))
    filled = grid.filled()
    rows = _without_comments(grid, rows, filled, name, findings)
    # With commas, a cell under an empty last header is most likely half of a number.
    named = max(column for column, header in enumerate(layout.headers) if header) + 1
    width = named if grid.delimiter == "," else len(layout.headers)
    lengths = np.diff(grid.starts)[rows]
    before = np.concatenate(([0], np.cumsum(filled, dtype=np.int32)))
    ends = grid.starts[rows + 1]
    overlong = before[ends] > before[np.minimum(grid.starts[rows] + width, ends)]

    unnamed = [column for column, header in enumerate(layout.headers) if not header]
    if grid.delimiter is None:
        # A sheet's cells cannot slip into another column, so remarks beside the table are harmless.
        unnamed += range(width, lengths.max(initial=0))
        faulty = np.zeros(len(rows), bool)
    else:
        faulty = overlong | ((lengths < width) & (grid.delimiter == " "))
        findings.each(rows[faulty], lambda row: _ragged(grid, row, width))
        short = rows[(lengths <= max(layout.columns.values())) & ~faulty]
        if len(short):
            findings.warn(
                f"{name}: the header has more cells than {counted(len(short), 'row')}, the first "
                f"on line {grid.line_numbers[short[0]]}. The cells at the end count as missing; "
                "check that none was left out further to the left."
            )
    rows = rows[~faulty]
    unnamed = [column for column in unnamed if filled[grid.locate(rows, column)].any()]
    _tell_ignored(grid, layout, unnamed, name, findings)
    return rows


def _without_comments(
    grid: Grid, rows: np.ndarray, filled: np.ndarray, name: str, findings: Findings
) -> np.ndarray:
    """Drop lines such as `# gel 2`. A row with more cells may be data that starts with `#2`."""
    first = grid.starts[rows]
    marked = pc.starts_with(grid.text.take(first), "#").to_numpy(zero_copy_only=False)
    alone = np.add.reduceat(filled, grid.starts[:-1], dtype=np.int32)[rows] == 1
    if grid.delimiter == " ":
        alone |= pc.equal(grid.text.take(first), "#").to_numpy(zero_copy_only=False)
    comments = marked & alone & (grid.kinds[first] == Kind.TEXT)
    if comments.any():
        findings.info(f"{name}: skipped {counted(comments.sum(), 'comment line')}.")
    return rows[~comments]


def _ragged(grid: Grid, row: int, width: int) -> tuple[str, str]:
    length = len(grid.row(row))
    remedy = _TOO_LONG.get(grid.delimiter or "", "Give each column a header, or remove the cells.")
    if length < width:
        remedy = "Between spaces an empty cell cannot be seen, so write NA for a missing value."
    return (
        grid.origin.where(grid.line_numbers[row]),
        f"the row has {counted(length, 'cell')} and the header has {width}. {remedy}",
    )


def _tell_ignored(
    grid: Grid, layout: Layout, unnamed: list[int], name: str, findings: Findings
) -> None:
    used = set(layout.columns.values())
    ignored = [h for column, h in enumerate(layout.headers) if h and column not in used]
    if ignored:
        findings.info(f"{name}: ignored {counted(len(ignored), 'column')}: {listed(ignored)}.")
    if unnamed:
        places = ", ".join(map(grid.origin.column, unnamed[:20]))
        findings.info(
            f"{name}: ignored {counted(len(unnamed), 'column')} with no header: {places}."
        )
    by_folded = {fold(header): header for header in ignored}
    for role in ("condition", "replicate"):
        close = get_close_matches(role, by_folded, n=1, cutoff=0.8)
        if close and role not in layout.columns:
            header = quote(by_folded[close[0]])
            findings.warn(
                f"{name}: the column {header} is ignored. If it holds the {role}, give this table "
                f"the key `columns: {{{role}: {header}}}`."
            )
