import datetime
import shutil
import zipfile

import pytest
import xlrd

from driftfit.data.grid import read_grid
from driftfit.errors import InputError

ROWS = [["time", "y"], [0, 1.234], [5, 2]]


def rewritten(path, old, new):
    """The workbook with its first sheet's XML edited, as another program would have saved it."""
    with zipfile.ZipFile(path) as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    sheet = "xl/worksheets/sheet1.xml"
    members[sheet] = members[sheet].replace(b"<v></v>", b"<v/>").replace(b" />", b"/>")
    assert old in members[sheet]
    members[sheet] = members[sheet].replace(old, new)
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return path


def test_numbers_text_and_labels(lab):
    book = lab.workbook(
        gel=[
            ["A title"],
            [],
            [None, "Time", "condition", "y"],
            [None, 0, 1.0, 1.234, None, "smeared"],
            [None, "2,5", 1, "3,5"],
            [None, 5, 1, "#N/A"],
        ]
    )
    rows = lab.measurements(book)
    assert rows[["condition", "time", "raw"]].to_numpy().tolist() == [
        ["1", 0, 1.234],
        ["1", 2.5, 3.5],
    ]


def test_the_content_decides_the_format(lab):
    book = shutil.copy(lab.workbook(gel=ROWS), lab.folder / "book.csv")
    assert read_grid(book).rows == [["time", "y"], ["0", "1.234"], ["5", "2"]]
    assert read_grid(lab.write("a\tb\n1\t2\n", "text.xls")).rows == [["a", "b"], ["1", "2"]]


@pytest.mark.parametrize(
    ("cell", "words"),
    [
        (datetime.date(2024, 5, 1), "is a date"),
        (datetime.time(0, 5), "time of day"),
        ("#DIV/0!", "formula's error"),
        ("=B2*2", "never stored"),
        (True, "not a number"),
    ],
)
def test_cells_that_hold_no_number(lab, cell, words):
    message = lab.mistake(lab.workbook(gel=[*ROWS, [10, cell]]))
    assert "sheet 'gel', cell B4" in message and words in message


def test_a_formula_gives_its_stored_result_but_not_a_placeholder(lab):
    rows = [*ROWS, [10, "=B3*2"]]
    assert lab.measurements(rewritten(lab.workbook(gel=rows), b"<v/>", b"<v>4</v>"))["raw"][2] == 4
    assert "never stored" in lab.mistake(rewritten(lab.workbook(gel=rows), b"<v/>", b"<v>0</v>"))


def test_a_wrong_recorded_size_cuts_nothing_off(lab):
    assert len(lab.measurements(rewritten(lab.workbook(gel=ROWS), b"A1:B3", b"A1:B2"))) == 2


def test_the_choice_of_sheet(lab):
    assert "read the sheet 'gel'" in lab.notes(lab.workbook(notes=[["March"]], gel=ROWS, blank=[]))
    book = lab.workbook(first=ROWS, second=ROWS[:2])
    assert "'first', 'second' each hold a table" in lab.mistake(book)
    assert len(lab.measurements(book, table={"sheet": "Second"})) == 1
    assert "Did you mean 'second'?" in lab.mistake(book, table={"sheet": "secnd"})
    with pytest.raises(InputError, match="`sheet`"):
        read_grid(book)


def test_a_zip_bomb_is_refused(lab):
    book = rewritten(lab.workbook(gel=ROWS), b"<sheetData>", b"<sheetData>" + b" " * 20_000_000)
    assert "unpacks to" in lab.mistake(book)


def test_the_published_jakstat_workbook(lab, reference):
    path = reference / "jakstat" / "pnas_data_original.xls"
    rows = lab.measurements(
        path,
        table={"columns": {"y": "pSTAT_au", "sigma_y": "pSTAT_au_std"}},
        y={"sigma": "data"},
    )
    page = xlrd.open_workbook(path).sheet_by_index(0)
    expected = [page.row_values(row, 0, 3) for row in range(2, 17)]
    assert rows[["time", "value", "sigma"]].to_numpy().tolist() == expected
    assert rows.loc[0, ["time", "value", "sigma"]].tolist() == [2, 0.3315, 0.05]
