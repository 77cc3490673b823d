"""The standard deviation of each measurement, on the scale of its observable's `transform`.

With `sigma: data` a measurement takes the first of these that exists: the table's sigma, joint
scaling's error model, the sample SD s_k of the n_k replicates at its condition and time, and

    s_pooled^2 = sum_k (n_k - 1) s_k^2 / sum_k (n_k - 1)     over the points k with s_k > 0.
"""

import numpy as np
import pandas as pd

from driftfit.data.findings import Findings, counted
from driftfit.data.readings import POINT
from driftfit.study.file import StudyFile

_LOG_OF_BASE = {"log": 1.0, "log10": np.log(10)}
# Equal readings can differ in their last digits once they have been divided.
_ROUNDING = 1e-12


def sigmas(source: StudyFile, name: str, rows: pd.DataFrame, findings: Findings) -> np.ndarray:
    """`rows` are the measurements, with `value`, `gain` = value / raw, `fitted` and `noise`."""
    observable = source.study.observables[name]
    if observable.sigma != "data":
        number = observable.sigma if isinstance(observable.sigma, float) else np.nan
        return np.full(len(rows), number)
    findings.at_readings(
        rows[rows["sigma"] <= 0],
        lambda r: (
            f"the sigma of '{name}' in this row is {r.sigma:g}. Give a positive one, or write NA "
            "to take it from the replicates."
        ),
    )
    linear = observable.transform == "lin"
    # A factor on the value only shifts its logarithm, and leaves that one's spread alone.
    given = (rows["sigma"] * rows["gain"] if linear else rows["sigma"]).to_numpy()
    lacking = np.isnan(given)
    if not lacking.any():
        return given

    if observable.normalise.method == "joint":
        origin = "the error model of joint scaling"
        estimated = _modelled(rows, observable.transform)
    else:
        origin = "the spread of the replicates"
        estimated = _from_replicates(name, rows, lacking, observable.transform, findings)
    if observable.noise == "laplace":
        # Laplace noise takes its scale, and has a standard deviation sqrt(2) times that.
        estimated = estimated / np.sqrt(2)
    if np.isnan(estimated).any():
        if findings.is_complete(name):
            _nothing_to_go_on(source, name, rows[lacking], lacking.all(), findings)
    elif lacking.all():
        findings.info(f"{name}: sigma comes from {origin}.")
    else:
        findings.warn(
            f"{name}: the tables give no sigma for {counted(lacking.sum(), 'measurement')} of "
            f"{len(rows):,}. There it comes from {origin}."
        )
    return np.where(lacking, estimated, given)


def _modelled(rows: pd.DataFrame, transform: str) -> np.ndarray:
    noise, fitted = rows["noise"].to_numpy(), rows["fitted"].to_numpy()
    if not np.any(noise > _ROUNDING * np.abs(fitted).max()):
        return np.full(len(rows), np.nan)
    return noise if transform == "lin" else noise / fitted / _LOG_OF_BASE[transform]


def _from_replicates(
    name: str, rows: pd.DataFrame, needed: np.ndarray, transform: str, findings: Findings
) -> np.ndarray:
    linear = transform == "lin"
    scaled = rows["value"] if linear else np.log(rows["value"]) / _LOG_OF_BASE[transform]
    groups = scaled.groupby([rows[key] for key in POINT], observed=True)
    point = groups.ngroup().to_numpy()
    sd, freedom = groups.std().to_numpy(), groups.size().to_numpy() - 1
    has_spread = sd > _ROUNDING * (groups.mean().abs().to_numpy() if linear else 1)
    if not has_spread.any():
        return np.full(len(rows), np.nan)
    pooled = np.sqrt(np.average(sd[has_spread] ** 2, weights=freedom[has_spread]))
    if borrowing := len(np.unique(point[needed & ~has_spread[point]])):
        findings.warn(
            f"{name}: at {borrowing:,} of {len(sd):,} pairs of condition and time there is only "
            f"one replicate, or no spread. There sigma is {pooled:.4g}, pooled from the others."
        )
    return np.where(has_spread, sd, pooled)[point]


def _nothing_to_go_on(
    source: StudyFile, name: str, lacking: pd.DataFrame, all_lack: bool, findings: Findings
) -> None:
    if all_lack:
        findings.mistakes.add(
            source.where("observables", name, "sigma"),
            "`sigma: data` needs a sigma column, or replicates that differ at some condition and "
            f"time, and '{name}' has neither. Add a column `sigma` (or `sigma_{name}` in a wide "
            "table), or set `sigma` to a number or `estimate`.",
        )
    else:
        findings.at_readings(
            lacking,
            lambda _: (
                f"'{name}' has no sigma in this row, and no replicates to estimate one from. "
                "Fill it in, or set the observable's `sigma` to a number or `estimate`."
            ),
        )
