"""Labels, columns and sigmas: how tables meet the study file."""

import math
import random

import numpy as np
import pandas as pd
import pytest

from driftfit.store.schemas import SCHEMAS
from driftfit.store.tables import read_table, write_table

DATA = {"sigma": "data"}


def test_labels_stay_text_and_find_their_condition(lab):
    content = "time,condition,y\n0,NA,1\n0,no,2\n0,0,3\ninf,1.0,4\n"
    assert lab.measurements(content)["condition"].tolist() == ["0", "1.0", "NA", "no"]
    rows = lab.measurements(content, conditions={"no": {}, "1": {}, "NA": {}, "0": {}})
    assert rows["condition"].tolist() == ["no", "1", "NA", "0"]
    assert rows["time"][1] == math.inf
    rows = lab.measurements("time,replicate,y\n0,10,1\n0,2.0,1\n0,1.10,1\n")
    assert rows["replicate"].tolist() == ["1.10", "2", "10"]


def test_a_table_with_no_condition_column(lab):
    content, two = "time,y\n0,1\n", {"a": {}, "b": {}}
    assert lab.measurements(content)["condition"][0] == "default"
    assert lab.measurements(content, conditions={"a": {}})["condition"][0] == "a"
    rows = lab.measurements(content, conditions=two, table={"condition": "b", "replicate": "7"})
    assert rows.loc[0, ["condition", "replicate"]].tolist() == ["b", "7"]
    assert "no condition column" in lab.mistake(content, conditions=two)
    assert "data[1].condition" in lab.mistake(content, conditions=two, table={"condition": "c"})
    assert "column too" in lab.mistake("time,y,condition\n0,1,a\n", table={"condition": "a"})


def test_mapped_columns_win_and_letter_case_separates_observables(lab):
    rows = lab.measurements(
        "time,Min,Condition,A,a\n99,5,gel,1,2\n",
        table={"columns": {"time": "min", "replicate": "Condition"}},
        observables={"a": {}, "A": {}},
    )
    assert rows.iloc[:, :5].to_numpy().tolist() == [
        ["a", "default", "gel", 5, 2],
        ["A", "default", "gel", 5, 1],
    ]


def test_all_mistakes_come_at_once(lab):
    lab.write("time,condition,a\n0,contrl,1\n1,control,x\n", "a.csv")
    lab.write("time,b\n0,0\n1,2\n", "b.csv")
    lab.write("time,observable,value\n0,pSTTA,1\n0,c,-1\n", "c.csv")
    mistakes = lab.mistakes(
        data=[{"file": "a.csv", "columns": {"tme": "time"}}, "b.csv", "c.csv", "c.csv"],
        conditions={"control": {}},
        observables={
            "a": {},
            "b": {"normalise": "amplification"},
            "c": {"transform": "log"},
            "pSTAT": {},
        },
    )
    expected = [
        "Did you mean 'time'?",
        "a.csv, line 3: 'x' is not a number",
        "a.csv, line 2: the study has no condition 'contrl'",
        "listed twice",
        "Did you mean 'pSTTA'?",
        "b.csv, line 2: the reference signal",
        "c.csv, line 3: 'c' is -1",
    ]
    assert len(mistakes) == len(expected)
    assert all(words in mistake for words, mistake in zip(expected, mistakes, strict=True))


def test_mistakes_neither_echo_nor_flood(lab):
    assert "does not exist" in lab.mistake(data=["absent.csv"])
    assert "not a number" in lab.mistake("time,y\n0,x\n1,2\n", y={"normalise": "amplification"})
    mistakes = lab.mistakes("time,y\n" + "0,x\n" * 1000)
    assert len(mistakes) == 10 and "990 more" in mistakes[-1]


@pytest.mark.parametrize("method", ["none", "amplification", "calibrator", "joint"])
def test_row_order_changes_no_digit_and_every_table_can_be_stored(lab, method):
    rng = random.Random(0)
    lines = [
        f"{time},{condition},{gel},{rng.uniform(1, 9)},{rng.uniform(1, 2)}\n"
        for time in (0, 0, 5, 5, 10)
        for condition in "ab"
        for gel in "123"
    ]
    y = DATA | {"normalise": method, "calibrator": "c"}
    first = lab.prepare("time,condition,replicate,y,c\n" + "".join(lines), y=y)
    rng.shuffle(lines)
    second = lab.prepare("time,condition,replicate,y,c\n" + "".join(lines), y=y)
    assert first.notes == second.notes
    for name, table in first.tables.items():
        pd.testing.assert_frame_equal(table, second.tables[name], check_exact=True)
        assert list(table) == list(SCHEMAS[name].columns)
        write_table(lab.folder, name, table)
        assert len(read_table(lab.folder, name)) == len(table)


def test_sigma_as_a_number_or_left_to_the_fit(lab):
    content = "time,y,sigma\n0,1,n.s.\n"
    assert lab.measurements(content, y={"sigma": 0.5})["sigma"][0] == 0.5
    assert lab.measurements(content, y={"sigma": "0.1 * x"})["sigma"].isna().all()
    assert list(lab.prepare(content).tables) == ["measurements"]


def test_a_tables_sigma_follows_the_normalisation(lab):
    content = "time,y,sigma,sigma_y\n0,4,9,0\n1,8,9,2\n"
    y = DATA | {"normalise": {"method": "amplification", "baseline": 10}}
    assert lab.measurements(content, y=y)[["value", "sigma"]].to_numpy().tolist() == [[20, 5]]
    assert lab.measurements(content, y=y | {"transform": "log"})["sigma"].tolist() == [2]
    assert "line 2" in lab.mistake(content, y=DATA)


def test_sigma_from_replicates_and_pooled(lab):
    content = "time,y\n0,1\n0,2\n0,3\n1,10\n1,14\n2,5\n3,7\n3,7\n"
    pooled = math.sqrt((2 * 1 + 1 * 8) / 3)
    expected = [1] * 3 + [math.sqrt(8)] * 2 + [pooled] * 3
    np.testing.assert_allclose(lab.measurements(content, y=DATA)["sigma"], expected)
    assert "warning: y: at 2 of 4" in lab.notes(content, y=DATA)
    logs = lab.measurements("time,y\n0,1\n0,10\n0,100\n", y=DATA | {"transform": "log10"})
    np.testing.assert_allclose(logs["sigma"], 1)


def test_gaps_in_a_sigma_column(lab):
    content = "time,y,sigma\n0,1,0.5\n0,2,\n0,3,\n"
    assert lab.measurements(content, y=DATA)["sigma"].tolist() == [0.5, 1, 1]
    assert "warning: y: the tables give no sigma for 2" in lab.notes(content, y=DATA)
    assert "line 3" in lab.mistake("time,y,sigma\n0,1,0.5\n1,2,\n", y=DATA)
    assert "observables.y.sigma" in lab.mistake("time,y\n0,1\n1,2\n", y=DATA)
