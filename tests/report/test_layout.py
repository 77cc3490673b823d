import numpy as np
import pandas as pd

from driftfit.report.layout import arrange


def names(prefix, n):
    return [f"{prefix}{i}" for i in range(n)]


def test_a_small_study_has_a_panel_for_each_course_and_one_for_its_steady_states(make_tables):
    fit = make_tables(conditions=["wild", "mutant"], times=[0, 1, np.inf])["fit"]
    layout = arrange(fit, 72)
    assert [(g.conditions, g.snapshots, len(g.rows)) for g in layout.groups] == [
        (["wild"], False, 2),
        (["mutant"], False, 2),
        (["wild", "mutant"], True, 2),
    ]
    assert not layout.omission
    assert all(g.select(fit)["time"].tolist() == g.rows["time"].tolist() for g in layout.groups)


def test_conditions_share_panels_before_any_is_left_out(make_tables):
    fit = make_tables(conditions=names("c", 120))["fit"]
    groups = arrange(fit, 72).groups
    assert [len(group.conditions) for group in groups] == [6] * 20
    pd.testing.assert_frame_equal(pd.concat(group.rows for group in groups), fit)


def test_past_the_limit_each_observable_keeps_its_worst_panel(make_tables):
    fit = make_tables(names("y", 64), names("c", 36))["fit"]
    fit.loc[fit["condition"] == "c20", "residual"] = 9
    layout = arrange(fit, 72)
    assert {g.observable for g in layout.groups if "c20" in g.conditions} == set(names("y", 64))
    assert "72 of 384 panels. They hold 2,592 of 13,824 measurements" in layout.omission
