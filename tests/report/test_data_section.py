import numpy as np
import pandas as pd
import pytest

pytestmark = pytest.mark.filterwarnings("error")
DASH = "\N{EN DASH}"


def test_only_a_normalised_observable_is_drawn_twice(make_tables, make_page):
    rows = make_tables(["blot", "count"])["measurements"]
    rows.loc[rows["observable"] == "blot", "raw"] *= 1000
    observables = {
        "blot": {"formula": "A", "normalise": "amplification", "unit": "nM"},
        "count": {"formula": "B"},
    }
    page = make_page({"measurements": rows}, observables=observables)
    assert page.alts("data") == [
        "6 raw measurements of blot against time, in control.",
        "6 normalised measurements of blot against time, in control.",
        "6 measurements of count against time, in control.",
    ]
    raw, normalised, _ = page.drawn_text("data")
    assert {"raw signal", "4000"} <= set(raw)
    assert {"nM", "4"} <= set(normalised)


def test_snapshots_are_drawn_against_condition(make_tables, make_page):
    steady = make_tables(["y"], ["low", "high"], times=[np.inf])["measurements"]
    mixed = make_tables(["z"], ["low"], times=[30, np.inf])["measurements"]
    page = make_page({"measurements": pd.concat([steady, mixed])})
    first, second = page.drawn_text("data")
    assert {"low", "high", "condition, at steady state"} <= set(first)
    assert {"low (30)", "low (∞)"} <= set(second)


def test_blot_diagnostics(make_tables, make_page):
    keys = {"observable": "y", "condition": "control"}
    numbers = {"points": 6, "mean": 1200.0, "sd": 300.0, "cv": 0.25, "peak": 47.4, "peak_time": 15}
    calibrators = {
        "replicate": ["g1", "g2", "g3"],
        "calibrator_cv": [0.1, 0.4, np.nan],
        "calibrator_ok": [True, False, None],
    }
    peak = {"replicates": 3, "mean": 13.55, "sd": 2.0}
    tables = {
        "measurements": make_tables(replicates=["g1", "g2"])["measurements"].assign(raw=7.0),
        "series": pd.DataFrame(keys | numbers | calibrators),
        "peaks": pd.DataFrame(
            keys | peak | {"versus": ["il6", None], "p_value": [0.01234, np.nan]}
        ),
        "gels": pd.DataFrame(
            [{"observable": "y", "replicate": "g2", "factor": 2, "std_error": 0.1}]
        ),
        "aligned": pd.DataFrame(keys | {"time": [0, 1], "value": 3.0, "std_error": 0.2, "gels": 2}),
    }
    page = make_page(tables)
    verdicts = [row[-2:] for row in page.rows if "47.4" in row]
    assert verdicts == [["0.1", "passes"], ["0.4", "fails"], [DASH, DASH]]
    assert "fail it: 1 of 2." in page.text("data")
    assert ["y", "control", "3", "13.55", "2", "il6", "0.0123"] in page.rows
    assert ["y", "control", "3", "13.55", "2", DASH, DASH] in page.rows
    assert ["y", "g2", "2", "0.1"] in page.rows
    assert page.text("data").count("joint estimate") == 1


def test_the_log_scale_of_a_petab_observable_is_read_from_its_residuals(make_tables, make_page):
    fit = make_tables(["linear", "logged"])["fit"]
    fit["simulation"] = 10 ** fit["time"]
    logged = fit["observable"] == "logged"
    step = fit["sigma"] * fit["residual"]
    fit["value"] = np.where(logged, fit["simulation"] * 10**step, fit["simulation"] + step)
    linear, logarithmic = make_page({"fit": fit}, petab="problem.yaml").drawn_text("fit")
    assert {"10", "100", "1000"} <= set(logarithmic)
    assert not {"10", "100", "1000"} & set(linear)
