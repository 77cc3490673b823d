"""The few numbers by which a search and a fit are judged."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from driftfit.numerics.arrays import Floats
from driftfit.store.closeness import AGREEMENT, AS_GOOD


@dataclass(frozen=True)
class Search:
    """Counts of independent starts. One that began near an earlier optimum confirms nothing."""

    starts: int
    best: float
    """NaN if no start reached a finite objective."""
    agreeing: int
    as_good: int

    @classmethod
    def of(cls, starts: pd.DataFrame) -> Self:
        objectives = starts["objective"][np.isfinite(starts["objective"])]
        best = float(objectives.min())
        gaps = starts["objective"][starts["parent"].isna()] - best
        return cls(len(gaps), best, int((gaps <= AGREEMENT).sum()), int((gaps <= AS_GOOD).sum()))


def squares(fit: pd.DataFrame) -> Floats:
    with np.errstate(over="ignore"):
        return fit["residual"].to_numpy(float) ** 2


def chi2(fit: pd.DataFrame) -> float:
    """NaN if any residual is missing, since a partial sum would flatter the fit."""
    return float(squares(fit).sum()) if len(fit) else np.nan


def trends(fit: pd.DataFrame) -> pd.DataFrame:
    """For each observable: how its residuals follow each other in time, and if beyond chance."""
    rows = fit[np.isfinite(fit["time"])].sort_values("time", kind="stable")
    values = rows["residual"].clip(-1e50, 1e50)
    before = values.groupby([rows[key] for key in ("observable", "condition", "replicate")]).shift()
    terms = pd.DataFrame(
        {"product": values * before, "square": (values**2 + before**2) / 2}
    ).dropna()
    sums = terms.assign(pairs=1).groupby(rows["observable"], sort=False).sum().reset_index()
    sums["autocorrelation"] = sums["product"] / sums["square"]
    # Residuals far below their sigma are rounding or the integrator's error, whatever their trend.
    visible = sums["square"] > 0.01 * sums["pairs"]
    return sums.assign(
        autocorrelated=visible & (sums["autocorrelation"] * sums["pairs"] ** 0.5 > 3.3)
    )


def determined(parameters: pd.DataFrame) -> pd.Series:
    return np.isfinite(parameters["std_error"])


def reaches_bound(parameters: pd.DataFrame) -> pd.Series:
    """Whether a parameter has a 95 % interval, and that touches or passes one of its bounds."""
    below = parameters["lower"] <= parameters["lower_bound"]
    return determined(parameters) & (below | (parameters["upper"] >= parameters["upper_bound"]))
