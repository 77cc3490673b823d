import re

import matplotlib
import numpy as np
import pandas as pd
import pytest

from driftfit.report.page import render_files
from driftfit.store.notes import Note
from driftfit.store.schemas import SCHEMAS
from driftfit.store.tables import read_tables, write_table

pytestmark = pytest.mark.filterwarnings("error")


@pytest.fixture(scope="module")
def page(make_tables, with_refit, make_page):
    notes = [
        Note("fit", "warning", "One start failed."),
        Note("data", "info", "Ignored: lane."),
        Note("sde", "info", "Three nodes."),
    ]
    tables = with_refit(make_tables()) | {"notes": pd.DataFrame(notes)}
    sde = {"noise": "A", "intervals": 4, "weight": 1}
    return make_page(tables, title="Decay of A", description="From Ada.", synthetic=True, sde=sde)


def test_summary_judges_the_ode_fit_alone(page):
    summary = page.text("summary")
    assert "Best objective -12.500" in summary
    assert "3 of 6 independent ones within 0.1 of the best; 4 within 1.92" in summary
    assert "χ² 6 for 6 measurements" in summary
    assert "2 of 4 with a finite standard error; for 1 the interval reaches a bound" in summary


def test_warnings_open_the_page_and_infos_stand_in_their_section(page):
    assert page.sections == ["summary", "data", "fit", "starts", "parameters", "sde", "provenance"]
    assert "1 warning One start failed." in page.text("summary")
    assert "Ignored: lane." in page.text("data")
    assert "Three nodes." in page.text("sde")
    assert page.html.count("Ignored: lane.") == 1


def test_a_note_of_any_stage_is_printed(make_page):
    stages = ["data", "fit", "sde", "flux", "profiles", "recovery", "another"]
    notes = pd.DataFrame([Note(stage, "info", f"About {stage}.") for stage in stages])
    html = make_page({"notes": notes}).html
    assert [html.count(text) for text in notes["text"]] == [1] * len(stages)


def test_synthetic_data_are_labelled_at_the_top_and_inside_every_figure(page):
    assert "Decay of A Synthetic data." in page.text("header")
    figures = [texts for section in page.sections for texts in page.drawn_text(section)]
    assert len(figures) == 5
    assert all("Synthetic data" in texts for texts in figures)


def test_starts_are_counted_by_status(page):
    assert ["converged", "3", "-12.500", "20", "1.5"] in page.rows
    assert ["iteration limit", "1", "300.000", "500", "0.5"] in page.rows
    assert "Not drawn: 1 start with no objective." in page.text("starts")


def test_parameter_table_says_why_an_error_is_missing(page):
    assert ["k", "0.5", "0.05", "10", "0.41 to 0.61", "0.005 to 50", "log10", "", ""] in page.rows
    remarks = [row[-1] for row in page.rows if row and row[0] in ("hidden", "fast")]
    assert remarks == [
        *("not determined", "on its upper bound"),
        *("not determined", "not determined"),
    ]
    # 0.5 is the geometric mean of its bounds.
    assert re.findall(r'aria-label="(\d+) % of the way', page.html)[:2] == ["50", "10"]


def test_refit_splits_its_objective_and_shows_the_jumps(page):
    assert "2.750 = 0.750 from the residuals + 2.000 from the jumps" in page.text("sde")
    assert "1.5, against 6 for the ODE fit" in page.text("sde")
    assert page.alts("sde")[1] == "3 jumps of A against time, in control, from -0.25 to 0.5."


def test_provenance(page):
    for fact in ("Version 0123456789ab", "Seed 7", "amici 1.0.1", "ab" * 32, "formula: A"):
        assert fact in page.text("provenance")


def test_page_needs_nothing_else(page):
    targets = re.findall(r'(?:src|href)="([^"]*)"', page.html)
    assert all(target.startswith(("data:", "#")) for target in targets)
    assert "script" not in page.tags
    assert "url(" not in page.html


def test_stored_tables_give_the_same_page_under_other_plot_settings(
    make_tables, make_manifest, tmp_path
):
    tables = make_tables(times=range(150))
    for name in SCHEMAS:
        write_table(tmp_path, name, tables.get(name, pd.DataFrame()))
    with matplotlib.rc_context({"text.usetex": True, "axes.grid": True}):
        stored = render_files(read_tables(tmp_path), make_manifest())
        assert matplotlib.rcParams["axes.grid"]
    assert stored == render_files(tables, make_manifest())


def test_a_search_that_failed_has_no_fit_to_show(make_tables, make_page):
    starts = make_tables()["starts"].assign(status="failed", objective=np.nan)
    page = make_page({"starts": starts})
    assert page.sections == ["summary", "starts", "provenance"]
    assert "no finite objective from 6 starts" in page.text("summary")
    assert "Synthetic" not in page.html


def test_names_stay_text(make_tables, make_page):
    names = ["$\\bad{$", "_hidden", "<b>&amp;", "对照 🧪 \u05d0", "bell\x07"]
    tag = '"><script>alert(1)</script>{{ 1 + 1 }}'
    tables = make_tables([tag], names, ["_a", "<i>"], times=[1])
    tables["notes"] = pd.DataFrame([Note("data", "warning", tag)])
    tables["parameters"]["parameter"] = tag
    observables = {tag: {"formula": tag, "unit": "$ per $"}}
    page = make_page(tables, title=tag, description=tag, observables=observables)
    assert not page.tags & {"script", "b", "i"}
    assert all(tag in page.text(section) for section in ("header", "summary", "fit", "parameters"))
    assert "_a" in page.text("fit")
    assert tag in page.alts("fit")[0]
    assert {*names[:4], "bell ", "$ per $"} <= set(page.drawn_text("fit")[0])


@pytest.mark.parametrize("value", [np.nan, np.inf, 1e308, 1e-320, 0.0])
def test_extreme_numbers_are_drawn_or_skipped(make_tables, with_refit, make_page, value):
    tables = with_refit(make_tables())
    tables["fit"] = tables["fit"].assign(simulation=value, residual=value)
    tables["curves"]["simulation"] = value
    tables["jumps"]["jump"] = value
    tables["starts"]["objective"] = [0, value, value, value, value, value, value]
    tables["parameters"] = tables["parameters"].assign(upper=value, upper_bound=value)
    page = make_page(tables, petab="problem.yaml")
    assert "residual" in page.drawn_text("fit")[0]
    assert not re.search(r"\bnan\b", " ".join(map(page.text, page.sections)))


def test_a_missing_residual_leaves_chi2_open(make_tables, make_page):
    fit = make_tables()["fit"]
    fit.loc[0, ["simulation", "residual"]] = np.nan
    assert "χ² \N{EN DASH} for 6 measurements" in make_page({"fit": fit}).text("summary")


def test_long_tables_are_thinned_and_the_page_says_so(make_tables, make_page):
    tables = make_tables(times=np.linspace(0, 5, 100_000))
    tables["starts"] = tables["starts"].head(5).sample(100_000, replace=True, random_state=0)
    tables["parameters"] = pd.concat([tables["parameters"]] * 300)
    tables["notes"] = pd.DataFrame([Note("fit", "warning", "Odd.")] * 1500)
    page = make_page(tables)
    assert len(page.html) < 1_500_000
    assert "χ² = 100000 for 100,000 points. Thinned to" in page.text("fit")
    assert "Thinned to 2,000 of 100,000 starts." in page.text("starts")
    assert "The first 1,000 of 1,200 rows" in page.text("parameters")
    assert "The other 500 are in notes.parquet." in page.text("summary")
