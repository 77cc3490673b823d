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


def determined(parameters: pd.DataFrame) -> pd.Series:
    return np.isfinite(parameters["std_error"])


def reaches_bound(parameters: pd.DataFrame) -> pd.Series:
    """Whether a parameter has a 95 % interval, and that touches or passes one of its bounds."""
    below = parameters["lower"] <= parameters["lower_bound"]
    return determined(parameters) & (below | (parameters["upper"] >= parameters["upper_bound"]))
