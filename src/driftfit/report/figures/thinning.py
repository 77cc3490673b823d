"""Fewer points than a table holds, so that a figure's cost is bounded."""

import numpy as np
import pandas as pd

from driftfit.numerics.arrays import Floats

POINTS = 2000
VERTICES = 1200


def sample(rows: pd.DataFrame, extreme: str) -> tuple[pd.DataFrame, str]:
    """At most POINTS rows, with both extremes of one column, and a remark if any were dropped."""
    if len(rows) <= POINTS:
        return rows, ""
    values = np.nan_to_num(rows[extreme].to_numpy(float))
    # A fixed stride could fall in step with the replicates and pick just one of them.
    chosen = np.random.default_rng(0).choice(len(rows), POINTS - 2, replace=False)
    kept = rows.iloc[np.union1d(chosen, [values.argmin(), values.argmax()])]
    return kept, f"Thinned to {len(kept):,} of {len(rows):,} points."


def outline(x: Floats, y: Floats, most: int = VERTICES) -> tuple[Floats, Floats]:
    """A curve's ends, and its lowest and highest point in each stretch, so that peaks survive.

    Gaps (NaN) survive too, unless there are too many to see.
    """
    if len(y) <= most:
        return x, y
    gaps = np.isnan(y)
    width = -(-2 * len(y) // most)
    stretches = np.pad(y, (0, -len(y) % width), constant_values=np.nan).reshape(-1, width)
    first = width * np.arange(len(stretches))
    kept = [
        np.array([0, len(y) - 1]),
        first + np.where(np.isnan(stretches), np.inf, stretches).argmin(axis=1),
        first + np.where(np.isnan(stretches), -np.inf, stretches).argmax(axis=1),
    ]
    if gaps.sum() <= most // 4:
        kept += [np.flatnonzero(gaps) + side for side in (-1, 0, 1)]
    index = np.unique(np.concatenate(kept).clip(0, len(y) - 1))
    return x[index], y[index]
