import csv
import io

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from driftfit.data.grid import read_grid
from driftfit.errors import InputError
from driftfit.study import limits

quick = settings(derandomize=True, deadline=None, database=None, max_examples=50)

PLAIN = "time,condition,y\n0,é,1234.5\n2.5,é,-0.25\n10,é,1000000\n"
SAME = {
    "plain": PLAIN,
    "byte-order mark": PLAIN.encode("utf-8-sig"),
    "utf-16": PLAIN.replace(",", "\t").encode("utf-16"),
    "code page": PLAIN.replace("\n", "\r\n").encode("cp1252"),
    "german": "time;condition;y\n0;é;1.234,5\n2,5;é;-0,25\n10;é;1.000.000\n",
    "french": "time;condition;y\n0;é;1\u202f234,5\n2,5;é;\u22120,25\n10;é;1 000 000\n",
    "swiss": "time;condition;y\n0;é;1'234.5\n2.5;é;-.25\n10;é;1'000'000\n",
    "quoted": 'time,condition,y\n0, "é" ,"1,234.5"\n"2.5",é,-2.5E-1\n10,é,"10,00,000"\n',
    "forced text": 'time,condition,y\n\'0,é,="1234.5"\n2.5,é,-0.25\n\uff11\uff10,é,+1e6\n',
    "declared": "sep=:\n" + PLAIN.replace(",", ":"),
    "aligned": " time  condition  y \n 0 é   1234,5\n 2,5 é\t-0,25 \n10 é 1e6",
    "title": "Time course of y; gel 1, March\n\n" + PLAIN + "# end\n\x1a",
    "blank rows": PLAIN.replace(",", "\t").replace("\n", "\t\t\n\t\t\t\n"),
    "headers": PLAIN.replace("time,condition,y", " Time\xa0, CONDITION,Y "),
    "index": ",time,condition,y\n0,0,é,1234.5\n1,2.5,é,-0.25\n2,10,é,1e6\n",
    "long": "value,observable,time,condition\n1e6,Y,10,é\n1234.5,y,0,é\n-0.25,y,2.5,é\n",
    "missing": PLAIN + "20,é,NA\n30,é,n.d.\n40,é,-\n50,é,\n,,NaN\n",
}


@pytest.mark.parametrize("form", SAME)
def test_the_same_data_in_any_form(lab, form):
    rows = lab.measurements(SAME[form])
    assert rows[["condition", "replicate", "time", "value"]].to_numpy().tolist() == [
        ["é", "1", 0, 1234.5],
        ["é", "1", 2.5, -0.25],
        ["é", "1", 10, 1e6],
    ]


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ('time,y\n0,"1,234"\n', ["line 2", "'1,234' is ambiguous", "decimal:"]),
        ("time;y\n0;1.234\n", ["line 2", "'1.234' is ambiguous", "decimal:"]),
        ("time;y\n0;1,5\n1;2.5\n2;3.5\n", ["line 2", "'1,5'", "line 3", "one decimal mark"]),
        ("time,y\n0,1\n1,2,5\n", ["line 3", "3 cells", "comma"]),
        ("time,y,\n0,1,\n1,2,5\n", ["line 3", "3 cells"]),
        ("time y z\n0 1 2\n1 2\n", ["line 3", "write NA"]),
        ("time,y,Y\n0,1,2\n", ["line 1", "columns 2 and 3"]),
        ('time,y,note\n0,1,"\n1,2,"\n2,3,x\n', ["line 2", "quotation mark"]),
        ('time,y,note\n0,1,"odd\n1,2,x\n', ["line 2", "quotation mark"]),
        ("time,y\n0,<0.1\n", ["line 2", "'<0.1' is not a number"]),
        ("time,y\n0,10²\n", ["not a number"]),
        ("time,y\n0,1 2\n", ["not a number"]),
        ("time,y\n0,01.02.2024\n", ["not a number"]),
        ("time,y\n0,1e999\n", ["not a finite number"]),
        ("time,y\n0,inf\n", ["not finite"]),
        ("time,y\n-1,1\n", ["line 2", "negative time"]),
        ("time,y\nNA,1\n", ["line 2", "no time"]),
        ("time,y,replicate\n0,1,a\n1,1,\n", ["line 3", "replicate is empty"]),
        ("Time course of y\nTime (min),y\n0,1\n1,2\n", ["line 2", "{time: 'Time (min)'}"]),
        ("time,signal\n0,1\n", ["no column is named after an observable", "'signal'"]),
        ("time,observable,signal\n0,y,1\n", ["no column 'value'"]),
        ("time,y\n", ["no rows"]),
        ("\n\n", ["empty"]),
        ("<html><table></table></html>", ["web page"]),
        (b"PK\x03\x04broken", ["workbook"]),
        (b"\xd0\xcf\x11\xe0broken", ["workbook"]),
    ],
)
def test_one_clear_message(lab, content, words):
    message = lab.mistake(content)
    assert all(word in message for word in ["table.csv", *words]), message


def test_the_decimal_key_or_another_number_settles_the_mark(lab):
    content = "time\ty\n0\t1,234\n"
    assert lab.measurements(content, table={"decimal": ","})["value"][0] == 1.234
    assert lab.measurements(content, table={"decimal": "."})["value"][0] == 1234
    assert lab.measurements(content + "0,5\t1\n")["value"][0] == 1.234
    assert "thousands separator" in lab.notes(content + "0.5\t1\n")
    assert "`decimal`" in lab.mistake("time,y\n0,0.5\n", table={"decimal": ","})
    assert "warning" in lab.notes("time\ty\n0\t1.234\n")
    assert not lab.notes("time,y\n0,1.234\n")


def test_notes_tell_what_went_unused(lab):
    notes = lab.notes(
        "Gel 1\ntime,observable,value,sigma,Replicat\n0,y,1,1,a\n1,y,NA,1,a\n0,z,x,1,a\n2,y,3\n"
    )
    for words in (
        "table.csv: skipped 1 line above",
        "1 missing value of 3",
        "ignored 1 column: 'Replicat'",
        "{replicate: 'Replicat'}",
        "does not define: 'z'",
        "'sigma' is ignored for 'y'",
        "more cells than 1 row, the first on line 6",
    ):
        assert words in notes
    assert str(lab.folder) not in notes


def test_a_grid_knows_its_lines(lab):
    grid = read_grid(lab.write('a\t b \n\t\n"1\n2"\tx,y\n\n3\n'), delimiter="\t")
    assert (grid.rows, grid.lines) == ([["a", "b"], ["1\n2", "x,y"], ["3"]], [1, 3, 6])
    assert read_grid(lab.write("")).rows == []


def test_a_named_encoding(lab):
    content = "time,condition,y\n0,контроль,1\n".encode("cp1251")
    assert lab.measurements(content, table={"encoding": "cp1251"})["condition"][0] == "контроль"


def test_limits(lab, monkeypatch):
    assert "10,000 columns" in lab.mistake("time,y\n0,1" + ",1" * limits.TABLE_COLUMNS)
    assert "characters in a cell" in lab.mistake("time,y\n0," + "1" * 200_000)
    monkeypatch.setattr(limits, "TABLE_ROWS", 3)
    assert "3 rows" in lab.mistake("time,y\n" + "0,1\n" * 4)


def test_a_table_of_many_blocks_agrees_with_pandas(lab):
    rng = np.random.default_rng(0)
    frame = pd.DataFrame({"time": np.arange(30_000.0), "y": rng.normal(size=30_000)})
    content = frame.to_csv(sep=";", decimal=",")
    np.testing.assert_array_equal(lab.measurements(content)["raw"], frame["y"])
    assert "line 30002" in lab.mistake(content + "0;0;x\n")


@quick
@given(
    values=st.lists(st.floats(-1e12, 1e12), min_size=1, max_size=8),
    style=st.sampled_from(["", ".17e", ",.3f", ",.0f", "_.2f"]),
    comma=st.booleans(),
    delimiter=st.sampled_from(",;\t|"),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le"]),
)
def test_numbers_survive_any_spelling(lab, values, style, comma, delimiter, encoding):
    def spell(text):
        return text.translate(str.maketrans(".,_", ",. " if comma else "., "))

    written = [format(value, style) for value in values]
    file = io.StringIO()
    rows = [(spell(f"{i}.5"), spell(text)) for i, text in enumerate(written)]
    csv.writer(file, delimiter=delimiter).writerows([("time", "y"), *rows])
    read = lab.measurements(file.getvalue().encode(encoding))["raw"]
    assert read.tolist() == [float(text.replace(",", "")) for text in written]


CELLS = ["0", "1", "2", "-1", "1,5", "2.5", "1,234", "", "NA", "inf", "y", "c", '"', "#", "1e300"]


@settings(quick, max_examples=120)
@given(
    header=st.sampled_from(["time y replicate c", "time observable value sigma", "time y"]),
    rows=st.lists(st.lists(st.sampled_from(CELLS), min_size=1, max_size=4), max_size=5),
    delimiter=st.sampled_from(",;\t "),
    method=st.sampled_from(["none", "amplification", "calibrator", "joint"]),
)
def test_any_table_gives_sound_numbers_or_a_message(lab, header, rows, delimiter, method):
    content = "\n".join(delimiter.join(row) for row in [header.split(), *rows])
    y = {"normalise": method, "calibrator": "c" if method == "calibrator" else None}
    try:
        measurements = lab.measurements(content, y=y)
    except InputError:
        return
    assert len(measurements) and np.isfinite(measurements["value"]).all()
    assert (measurements["time"] >= 0).all()
