import numpy as np
import pytest
from numpy.testing import assert_allclose

from driftfit.report.figures.canvas import Canvas
from driftfit.report.figures.fits import Simulation, fit_panel
from driftfit.report.layout import arrange
from driftfit.report.results import Results


@pytest.fixture
def draw(monkeypatch, make_manifest):
    """The canvas of the last panel of a method's fit, beside the ODE fit if it is the refit."""
    monkeypatch.setattr(Canvas, "image", lambda canvas, synthetic: canvas)

    def last_panel(tables, method):
        results = Results(tables, make_manifest())
        shown = Simulation.of(results, method, "")
        compared = Simulation.of(results, "multistart", "") if method == "sde" else None
        return fit_panel(results, arrange(shown.fit, 9).groups[-1], shown, compared).image

    return last_panel


def test_a_panel_holds_its_own_conditions_data_path_and_ode_fit(draw, make_tables, with_refit):
    canvas = draw(with_refit(make_tables(conditions=["first", "second"])), "sde")
    data, ode, path = canvas.main.lines
    signs = (-1.0) ** np.arange(6)
    assert_allclose(data.get_ydata(), 1 + 5 * np.exp(-np.arange(6) / 2) + signs / 4)
    assert_allclose(canvas.foot.lines[-1].get_ydata(), signs / 2)
    assert (ode.get_linestyle(), path.get_linestyle()) == ("--", "-")
    assert_allclose(ode.get_ydata(), 1 + 5 * np.exp(-ode.get_xdata() / 2))
    shift = path.get_ydata() - ode.get_ydata()
    assert np.isnan(shift).sum() == 5
    assert_allclose(shift[~np.isnan(shift)], 0.2)


def test_a_snapshots_level_lies_over_its_own_replicates(draw, make_tables):
    tables = make_tables(conditions=["low", "high"], replicates=["a", "b"], times=[0])
    first, second, levels = draw(tables, "multistart").main.lines
    assert_allclose(first.get_xydata(), [[-0.2, 5.25], [0.8, 6.25]])
    assert_allclose(second.get_xydata(), [[0.2, 4.75], [1.2, 5.75]])
    assert_allclose(levels.get_xydata().reshape(2, 3, 2)[:, :2].mean(axis=1), [[0, 5], [1, 6]])
