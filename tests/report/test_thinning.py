import numpy as np
import pandas as pd

from driftfit.report.figures.thinning import POINTS, outline, sample


def test_a_sample_keeps_the_outliers_and_every_replicate():
    rows = pd.DataFrame({"residual": np.zeros(100_000), "replicate": np.arange(100_000) % 50})
    rows.loc[[123, 4567], "residual"] = [-9, 8]
    kept, remark = sample(rows, "residual")
    assert len(kept) <= POINTS
    assert {123, 4567} <= set(kept.index)
    assert kept["replicate"].nunique() == 50
    assert f"{len(kept):,} of 100,000" in remark


def test_an_outline_keeps_ends_spikes_and_jumps():
    x = np.arange(100_001.0)
    y = np.sin(x / 5000)
    y[777], y[50_000] = 40, np.nan
    thin_x, thin_y = outline(x, y, 500)
    assert len(thin_x) < 510
    assert {0, 777, 49_999, 50_001, 100_000} <= set(thin_x)
    assert thin_x[np.isnan(thin_y)].tolist() == [50_000]
    assert (np.diff(thin_x) > 0).all()
