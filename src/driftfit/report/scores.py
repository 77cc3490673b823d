"""The few numbers by which a search and a fit are judged."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from driftfit.numerics.arrays import Floats

AGREES = 0.1
# Half the 95 % quantile of chi-squared with one degree of freedom.
AS_GOOD = 1.92


@dataclass(frozen=True)
class Search:
    starts: int
    best: float
    """NaN if no start reached a finite objective."""
    agreeing: int
    as_good: int

    @classmethod
    def of(cls, starts: pd.DataFrame) -> Self:
        objectives = starts["objective"][np.isfinite(starts["objective"])]
        best = float(objectives.min())
        gaps = objectives - best
        return cls(len(starts), best, int((gaps <= AGREES).sum()), int((gaps <= AS_GOOD).sum()))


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
