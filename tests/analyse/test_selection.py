import numpy as np
import pandas as pd
import pytest
from scipy import stats

from driftfit.analyse.selection import about_ranking, rank


def scores(narrow_nll, narrow_parameters=2):
    return pd.DataFrame(
        {
            "hypothesis": ["wide", "narrow"],
            "nested_in": [None, "wide"],
            "nll": [10.0, narrow_nll],
            "parameters": [4, narrow_parameters],
            "measurements": 20,
            "confirmations": 5,
        }
    )


def test_the_criteria_and_the_test():
    table = rank(scores(12.5))
    narrow = table.iloc[0]
    assert table["hypothesis"].tolist() == ["narrow", "wide"]
    assert (narrow.aic, narrow.aicc) == pytest.approx((29, 29 + 12 / 17))
    assert narrow.bic == pytest.approx(25 + 2 * np.log(20))
    assert table["delta_aic"].tolist() == [1, 0]
    assert narrow.p_value == pytest.approx(stats.chi2(2).sf(5))
    assert np.isnan(table.iloc[1].p_value)
    assert list(about_ranking(table)) == []


@pytest.mark.parametrize(
    ("table", "expected"),
    [(scores(8.0), "missed its optimum"), (scores(12.0, 4), "no fewer parameters")],
)
def test_a_nesting_that_cannot_hold_gets_a_warning(table, expected):
    (warning,) = about_ranking(rank(table))
    assert expected in warning
