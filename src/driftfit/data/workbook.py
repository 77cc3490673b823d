"""Excel workbooks, xlsx and xls: each cell as text, with the kind that the workbook gives it."""

import datetime
import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

from driftfit.data.cells import Grid, Kind, Origin, Row, build_grid, too_many
from driftfit.errors import InputError, suggest
from driftfit.study import limits

_EMPTY = ("", Kind.TEXT)
_ALWAYS_UNPACKED_BYTES = 10_000_000


def read_xlsx(path: Path, sheet: str | None) -> list[Grid]:
    # Imported here because it takes longer to load than most text tables take to read.
    import openpyxl

    with _refusing_damage(path), path.open("rb") as handle:
        with zipfile.ZipFile(handle) as archive:
            _check_archive(path, archive)
            stale, has_formulas = _awaits_calculation(archive), _has_formulas(archive)

        def load(data_only: bool) -> Any:
            return openpyxl.load_workbook(
                handle, read_only=True, data_only=data_only, keep_links=False
            )

        grids = []
        with closing(load(data_only=True)) as book:
            visible = {page.title: page.sheet_state == "visible" for page in book.worksheets}
            for name in _chosen(path, visible, sheet):
                origin = Origin(path, name)
                doubtful: set[tuple[int, int]] = set()
                grid = build_grid(origin, _xlsx_rows(book[name], origin, stale, doubtful, set()))
                # openpyxl shows results or formulas, never both, so doubt costs another pass.
                if doubtful and has_formulas:
                    with closing(load(data_only=False)) as formulas:
                        lost = doubtful & _formula_cells(formulas[name])
                    if lost:
                        grid = build_grid(
                            origin, _xlsx_rows(book[name], origin, stale, set(), lost)
                        )
                grids.append(grid)
        return grids


def read_xls(path: Path, sheet: str | None) -> list[Grid]:
    import xlrd

    with _refusing_damage(path):
        book = xlrd.open_workbook(
            file_contents=path.read_bytes(), logfile=io.StringIO(), ragged_rows=True
        )
        visible = {page.name: page.visibility == 0 for page in book.sheets()}
        return [
            build_grid(Origin(path, name), _xls_rows(book.sheet_by_name(name), book.datemode))
            for name in _chosen(path, visible, sheet)
        ]


@contextmanager
def _refusing_damage(path: Path) -> Iterator[None]:
    try:
        with warnings.catch_warnings():
            # They concern styles and extensions, never the cells' values.
            warnings.filterwarnings("ignore", module="openpyxl")
            yield
    except (InputError, MemoryError):
        raise
    except Exception as error:  # Both libraries meet a damaged file with any type of exception.
        raise InputError(
            f"{path}: cannot be read as an Excel workbook ({type(error).__name__}: {error}). "
            "It may be damaged or have a password. Open it and save it again as xlsx or csv."
        ) from None


def _check_archive(path: Path, archive: zipfile.ZipFile) -> None:
    names = archive.namelist()
    if "[Content_Types].xml" not in names or "xl/workbook.bin" in names:
        raise InputError(
            f"{path}: this is an archive or a spreadsheet of another format, such as ods or "
            "xlsb. Save the table as xlsx or csv."
        )
    # zipfile never unpacks more than a member declares, so the declared sizes can be trusted.
    unpacked = sum(member.file_size for member in archive.infolist())
    by_ratio = max(limits.TABLE_PACKING_RATIO * path.stat().st_size, _ALWAYS_UNPACKED_BYTES)
    if unpacked > (limit := min(limits.WORKBOOK_UNPACKED_BYTES, by_ratio)):
        raise InputError(
            f"{path}: the workbook unpacks to {unpacked:,} bytes and the limit for a file of its "
            f"size is {limit:,}. Check that it is the right file, or save the table as csv."
        )


def _awaits_calculation(archive: zipfile.ZipFile) -> bool:
    """Whether a script wrote the workbook. Some store 0 as the result of every formula."""
    name = "xl/workbook.xml"
    return name in archive.namelist() and bool(
        re.search(rb'fullCalcOnLoad="(1|true)"', archive.read(name))
    )


def _has_formulas(archive: zipfile.ZipFile) -> bool:
    """A search of the bytes for the tag <f>, far quicker than parsing them."""
    for name in archive.namelist():
        with archive.open(name) as member:
            tail = b""
            while block := member.read(1 << 20):
                if re.search(rb"[<:]f[\s/>]", tail + block):
                    return True
                tail = block[-2:]
    return False


def _chosen(path: Path, visible: dict[str, bool], sheet: str | None) -> list[str]:
    if sheet is None:
        return [name for name, shown in visible.items() if shown]
    if sheet in visible:
        return [sheet]
    alike = [name for name in visible if name.strip().casefold() == sheet.strip().casefold()]
    if len(alike) != 1:
        raise InputError(
            f"{path}: there is no sheet '{sheet}'. Correct the key `sheet`. "
            f"{suggest(sheet, visible)}"
        )
    return alike


def _xlsx_rows(
    page: Any,
    origin: Origin,
    stale: bool,
    doubtful: set[tuple[int, int]],
    uncalculated: set[tuple[int, int]],
) -> Iterator[Row]:
    """The rows of a sheet. Cells that may be formulas with no result are added to `doubtful`."""
    from openpyxl.cell.read_only import EMPTY_CELL

    # Some programs record a wrong size, and openpyxl would cut the table to it.
    page.reset_dimensions()
    for line, row in enumerate(page.iter_rows(), start=1):
        if line > limits.TABLE_ROWS:
            raise too_many(origin, "rows", limits.TABLE_ROWS)
        cells = {}
        for column, cell in enumerate(row):
            if cell is EMPTY_CELL:
                continue
            value = cell.value
            if cell.data_type == "n" and (value is None or (stale and value == 0)):
                doubtful.add((line, column))
            if (line, column) in uncalculated:
                cells[column] = "=...", Kind.UNCALCULATED
            elif value is not None:
                cells[column] = (str(value), Kind.ERROR) if cell.data_type == "e" else _typed(value)
        if cells:
            texts, kinds = zip(*(cells.get(c, _EMPTY) for c in range(max(cells) + 1)), strict=True)
            yield line, texts, kinds


def _formula_cells(page: Any) -> set[tuple[int, int]]:
    page.reset_dimensions()
    return {
        (line, column)
        for line, row in enumerate(page.iter_rows(), start=1)
        for column, cell in enumerate(row)
        if cell.data_type == "f"
    }


def _xls_rows(page: Any, datemode: int) -> Iterator[Row]:
    import xlrd

    def typed(cell: Any) -> tuple[str, Kind]:
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return xlrd.error_text_from_code.get(cell.value, "#ERROR"), Kind.ERROR
        if cell.ctype == xlrd.XL_CELL_DATE:
            try:
                return _typed(xlrd.xldate_as_datetime(cell.value, datemode))
            except OverflowError:
                return str(cell.value), Kind.DATE
        return _typed(bool(cell.value) if cell.ctype == xlrd.XL_CELL_BOOLEAN else cell.value)

    for index in range(page.nrows):
        if cells := page.row(index):
            texts, kinds = zip(*map(typed, cells), strict=True)
            yield index + 1, texts, kinds


def _typed(value: object) -> tuple[str, Kind]:
    if isinstance(value, bool):
        return str(value).upper(), Kind.TEXT
    if isinstance(value, int | float):
        return repr(value).removesuffix(".0"), Kind.NUMBER
    if isinstance(value, datetime.date | datetime.time | datetime.timedelta):
        return str(value).removesuffix(" 00:00:00"), Kind.DATE
    return str(value), Kind.TEXT
