"""Open a table as cells of text. The file's first bytes decide its format, not its name."""

from pathlib import Path

from driftfit.data.cells import Grid, Origin, build_grid
from driftfit.data.delimited import HeaderTest, read_delimited
from driftfit.data.workbook import read_xls, read_xlsx
from driftfit.errors import InputError
from driftfit.study import limits
from driftfit.study.text import require_file

_ZIP = b"PK\x03\x04"
# The container of Excel 97 to 2003, and the bare first record of older versions.
_XLS = (b"\xd0\xcf\x11\xe0", b"\x09\x00\x04\x00", b"\x09\x02\x06\x00", b"\x09\x04\x06\x00")


def read_grid(
    path: Path,
    *,
    sheet: str | None = None,
    encoding: str | None = None,
    delimiter: str | None = None,
) -> Grid:
    """The one table in a file. A delimiter of " " means runs of spaces and tabs."""
    grids = read_grids(path, sheet=sheet, encoding=encoding, delimiter=delimiter)
    if len(grids) > 1:
        raise several_sheets(grids)
    return grids[0]


def read_grids(
    path: Path,
    *,
    sheet: str | None = None,
    encoding: str | None = None,
    delimiter: str | None = None,
    is_header: HeaderTest | None = None,
) -> list[Grid]:
    """A text file's table, the named sheet, or every visible sheet that holds something.

    An empty file gives one grid with no rows.
    `is_header` recognises the header row, which is the surest sign of a text file's delimiter.
    """
    require_file(path, limits.TABLE_BYTES)
    with path.open("rb") as handle:
        magic = handle.read(4)
    if magic == _ZIP:
        grids = read_xlsx(path, sheet)
    elif magic in _XLS:
        grids = read_xls(path, sheet)
    elif sheet is not None:
        raise InputError(f"{path}: a text file has no sheets. Remove the key `sheet`.")
    else:
        grids = [read_delimited(path, encoding, delimiter, is_header)]
    return [grid for grid in grids if len(grid)] or [build_grid(Origin(path, sheet), [])]


def several_sheets(grids: list[Grid]) -> InputError:
    names = ", ".join(f"'{grid.origin.sheet}'" for grid in grids)
    return InputError(
        f"{grids[0].origin.path}: the sheets {names} each hold a table. Name one with the key "
        "`sheet`; to use several, list the file once for each."
    )
