"""Summaries that show whether a normalisation can be trusted.

A ratio Z / W of normal variables is close to normal only if mean(W) / SD(W) > 4 (Marsaglia, as
given in Sommer's lemma 3.2), so a calibrator needs a coefficient of variation below 1/4 (eq. 3.4).

Peaks are compared by Welch's two-sided test (Sommer, 3.6.1). For means m, sample SDs s and
counts n, with q = s^2 / n:

    t = (m_1 - m_2) / sqrt(q_1 + q_2),    df = (q_1 + q_2)^2 / sum_i (q_i^2 / (n_i - 1))
"""

import numpy as np
import pandas as pd
from scipy.special import stdtr

from driftfit.data.findings import MOST_OF_A_KIND, Findings
from driftfit.data.readings import SERIES
from driftfit.study.schema import Observable

MARSAGLIA_CV = 0.25


def series_table(readings: pd.DataFrame, normalised: np.ndarray) -> pd.DataFrame:
    """One row a series. `readings` are sorted by time, so a tied peak is the earliest."""
    groups = readings.assign(normalised=normalised).groupby(SERIES, observed=True)
    table = groups["raw"].agg(points="size", mean="mean", sd="std")
    table["cv"] = table["sd"] / table["mean"].abs().where(table["mean"] != 0)
    top = groups["normalised"].idxmax().to_numpy()
    table["peak"] = normalised[top]
    table["peak_time"] = readings["time"].to_numpy()[top]
    mean = groups["calibrator"].mean()
    cv = table["calibrator_cv"] = groups["calibrator"].std() / mean.abs()
    table["calibrator_ok"] = ((cv < MARSAGLIA_CV) & (mean > 0)).astype("boolean").mask(cv.isna())
    return table.reset_index()


def peaks_table(series: pd.DataFrame) -> pd.DataFrame:
    """One row a condition, each tested against the first."""
    groups = series.groupby("condition", observed=True)["peak"]
    table = groups.agg(replicates="size", mean="mean", sd="std").reset_index()
    n, mean = table["replicates"].to_numpy(), table["mean"].to_numpy()
    q = table["sd"].to_numpy() ** 2 / n
    # One replicate, or no spread on either side, leaves the test undefined: NaN.
    with np.errstate(divide="ignore", invalid="ignore"):
        t = (mean - mean[0]) / np.sqrt(q + q[0])
        freedom = (q + q[0]) ** 2 / (q**2 / (n - 1) + q[0] ** 2 / (n[0] - 1))
    p_value = 2 * stdtr(freedom, -np.abs(t))
    p_value[0] = np.nan
    return table.assign(versus=table["condition"].iloc[0], p_value=p_value)


def judge_calibrator(
    name: str, observable: Observable, series: pd.DataFrame, findings: Findings
) -> None:
    judged = series.dropna(subset="calibrator_ok")
    failed = judged[~judged["calibrator_ok"].astype(bool)]
    subject = f"{name}: the calibrator '{observable.calibrator}'"
    criterion = "Marsaglia's criterion (a coefficient of variation below 0.25)"
    if judged.empty:
        findings.warn(f"{subject} cannot be checked, because no series has two values of it.")
    elif failed.empty:
        findings.info(f"{subject} meets {criterion} in {len(judged):,} of {len(judged):,} series.")
    else:
        shown = "; ".join(
            f"{row.condition}, replicate {row.replicate} ({row.calibrator_cv:.2f})"
            for row in failed.head(MOST_OF_A_KIND).itertuples()
        )
        consequence = (
            "The values were divided by it, so their errors are not normal and their shape may be "
            "the calibrator's. Consider `normalise: amplification` or `joint`."
            if observable.normalise.method == "calibrator"
            else "The values were not divided by it, so the fit is not affected."
        )
        findings.warn(
            f"{subject} fails {criterion} in {len(failed):,} of {len(judged):,} series: "
            f"{shown}{'; ...' if len(failed) > MOST_OF_A_KIND else ''}. {consequence}"
        )
