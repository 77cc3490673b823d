"""Text tables: find the delimiter and split the lines into cells."""

import csv
import re
from collections.abc import Callable, Iterator
from itertools import islice, pairwise
from pathlib import Path

from driftfit.data.cells import HEADER_ROWS, Grid, Origin, Row, build_grid, strip, too_many
from driftfit.errors import InputError
from driftfit.study import limits
from driftfit.study.text import read_text

HeaderTest = Callable[[list[str]], bool]

# Commas and spaces come last because they also occur inside numbers and labels.
_DELIMITERS = ("\t", ";", "|", ",", " ")
_DECLARED = re.compile(r'"?sep=(.)"?[,;\t ]*(?=\n)', re.IGNORECASE)
_MARKUP = re.compile(r"\s*(<(\?xml|!doctype|html|table)|%PDF|\{\\rtf)", re.IGNORECASE)
_BLOCK = 1 << 18


def read_delimited(
    path: Path, encoding: str | None, delimiter: str | None, is_header: HeaderTest | None
) -> Grid:
    origin = Origin(path)
    # Old Windows programs end a file with Ctrl-Z.
    text = read_text(path, limits.TABLE_BYTES, encoding).rstrip("\x1a")
    if _MARKUP.match(text):
        raise InputError(
            f"{path}: this is a web page or a document, not a plain table. "
            "Open it in a spreadsheet program and save it as xlsx or csv."
        )
    if text.count("\n") > limits.TABLE_ROWS:
        raise too_many(path, "rows", limits.TABLE_ROWS)
    if declared := _DECLARED.match(text):
        text = text[declared.end() :]
        if declared[1] != '"':
            delimiter = delimiter or declared[1]
    delimiter = delimiter or _detect(text, origin, is_header)
    return build_grid(origin, _rows(text, delimiter, origin), delimiter)


def _detect(text: str, origin: Origin, is_header: HeaderTest | None) -> str:
    """The first delimiter that reveals a header, or else the first that splits most lines."""
    head = list(islice(filter(strip, _lines(text[: 8 * _BLOCK], None, origin)), HEADER_ROWS))
    splitting: list[str] = []
    for delimiter in _DELIMITERS:
        rows = [row for row in _sample(head, delimiter) if any(row)]
        headers = rows
        if delimiter == " " and splitting:
            # A title such as "Time course of pERK" is not as long as the row below it.
            headers = [row for row, below in pairwise(rows) if len(row) == len(below)]
        if is_header is not None and any(map(is_header, headers)):
            return delimiter
        if 2 * sum(sum(map(bool, row)) > 1 for row in rows) > len(rows):
            splitting.append(delimiter)
    return splitting[0] if splitting else ","


def _sample(lines: list[str], delimiter: str) -> Iterator[list[str]]:
    if delimiter == " ":
        lines = [" ".join(line.split()) + "\n" for line in lines]
    try:
        for cells in csv.reader(lines, delimiter=delimiter, skipinitialspace=True):
            yield [strip(cell) for cell in cells[: limits.TABLE_COLUMNS]]
    except csv.Error:
        return


def _lines(text: str, delimiter: str | None, origin: Origin) -> Iterator[str]:
    """The lines, a block at a time so that they are never all in memory."""
    start = 0
    while start < len(text):
        end = text.find("\n", start + _BLOCK)
        end = len(text) if end < 0 else end
        block, start = text[start:end], end + 1
        if delimiter == " ":
            block = re.sub(r"[ \t]+", " ", block).replace(" \n", "\n").rstrip(" ")
        elif delimiter is not None and '" ' in block:
            # Strict parsing would refuse spaces after a closing quote.
            block = re.sub(rf'" +(?={re.escape(delimiter)}|$)', '"', block, flags=re.MULTILINE)
        for line in block.split("\n"):
            long = len(line) >= limits.TABLE_COLUMNS
            if long and delimiter and line.count(delimiter) >= limits.TABLE_COLUMNS:
                raise too_many(origin, "columns", limits.TABLE_COLUMNS)
            yield line + "\n"


def _rows(text: str, delimiter: str, origin: Origin) -> Iterator[Row]:
    reader = csv.reader(
        _lines(text, delimiter, origin), delimiter=delimiter, skipinitialspace=True, strict=True
    )
    line = 1
    try:
        for cells in reader:
            if reader.line_num > line and _swallows_a_row(cells, delimiter):
                raise _stray_quote(origin.where(line))
            yield line, cells, None
            line = reader.line_num + 1
    except csv.Error as error:
        if "field limit" in str(error) and reader.line_num == line:
            raise too_many(
                origin.where(line), "characters in a cell", csv.field_size_limit()
            ) from None
        raise _stray_quote(origin.where(line)) from None


def _swallows_a_row(cells: list[str], delimiter: str) -> bool:
    """Whether two stray quotes, such as ditto marks, have made one cell out of table rows."""
    return delimiter != " " and any(
        "\n" in cell
        and cell.count(delimiter) >= max(len(cells) - 1, 1)
        and re.search(rf"(\n|{re.escape(delimiter)})[-+]?\d", cell)
        for cell in cells
    )


def _stray_quote(where: str) -> InputError:
    return InputError(
        f'{where}: a quotation mark (") opens a cell and does not close at the end of that cell. '
        "Remove it, or put the whole cell in quotes and double each quote inside."
    )
