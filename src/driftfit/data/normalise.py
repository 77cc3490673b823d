"""Make one observable's signals comparable between gels. Every method divides the raw signal y:

    amplification   y / y_0   y_0 is the reference lane on the same gel    (Sommer, eq. 3.5)
    calibrator      y / w     w is the calibrator in the same lane         (Sommer, eq. 3.3)
    joint           y / f     f is the gel's fitted factor                 (joint.py)

Amplification factors m become concentrations as m * baseline. A known peak concentration gives
baseline = concentration / max over t of the replicates' mean m(t) (Sommer, appendix A.1.4).

Source: A. Sommer, Numerical Methods for Parameter Estimation in Dynamical Systems with Noise,
dissertation, Heidelberg University.
"""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from driftfit.data import joint
from driftfit.data.cells import quote
from driftfit.data.findings import Findings, counted, listed
from driftfit.data.labels import condition_finder
from driftfit.data.readings import POINT, SERIES
from driftfit.errors import suggest
from driftfit.study import limits
from driftfit.study.file import StudyFile


@dataclass(frozen=True)
class Normalised:
    """Arrays have one entry for each reading."""

    divisor: np.ndarray
    baseline: float = 1.0
    is_reference: np.ndarray | None = None
    fitted: np.ndarray | None = None
    """Joint scaling's aligned value at the reading's condition and time."""
    noise: np.ndarray | None = None
    """Joint scaling's standard deviation of the normalised reading; NaN if it found none."""
    tables: dict[str, pd.DataFrame] = field(default_factory=dict)


def normalise(
    source: StudyFile, name: str, readings: pd.DataFrame, findings: Findings
) -> Normalised | None:
    """None if mistakes, which are then in `findings`, prevent it."""
    match source.study.observables[name].normalise.method:
        case "amplification":
            return _amplification(source, name, readings, findings)
        case "calibrator":
            return _calibrator(source, name, readings, findings)
        case "joint":
            return _joint(source, name, readings, findings)
        case "none":
            return Normalised(np.ones(len(readings)))


def _amplification(
    source: StudyFile, name: str, readings: pd.DataFrame, findings: Findings
) -> Normalised | None:
    settings = source.study.observables[name].normalise
    reference, peak = settings.reference, settings.peak
    named = {"reference": reference.condition, "peak": peak.condition if peak else None}
    conditions = {
        key: _condition(source, name, key, label, readings, findings)
        for key, label in named.items()
        if label is not None
    }
    if conditions.get("reference", "") is None:
        return None
    is_reference = np.isclose(readings["time"], reference.time, rtol=1e-12, atol=0)
    gel, lane = SERIES, f"time {reference.time:g}"
    if "reference" in conditions:
        is_reference &= (readings["condition"] == conditions["reference"]).to_numpy()
        gel, lane = ["replicate"], f"{lane} of condition '{conditions['reference']}'"
    lanes = readings["raw"].where(is_reference).groupby([readings[k] for k in gel], observed=True)
    divisor = lanes.transform("mean").to_numpy()

    def whose(reading: pd.Series) -> str:
        return f"'{name}' ({', '.join(f'{key} {quote(reading[key])}' for key in gel)})"

    unusable = readings[is_reference & (readings["raw"] <= 0)]
    findings.at_readings(
        unusable,
        lambda r: (
            f"the reference signal of {whose(r)} at {lane} is {'zero' if r.raw == 0 else r.raw}, "
            "and amplification factors divide by it. Correct it, choose another lane with "
            "`normalise.reference`, or use `normalise: joint`."
        ),
    )
    lacking = readings[np.isnan(divisor)]
    if findings.is_complete(name):
        findings.at_readings(
            lacking.drop_duplicates(gel),
            lambda r: (
                f"the reference signal of {whose(r)} at {lane} is missing. Add it, choose another "
                "lane with `normalise.reference`, or use `normalise: joint`."
            ),
        )
    if len(unusable) or len(lacking) or None in conditions.values():
        return None

    averaged = " Those of one gel were averaged." if lanes.count().max() > 1 else ""
    findings.info(
        f"{name}: dropped {counted(is_reference.sum(), 'reference lane')} at {lane}. There the "
        f"amplification factor is 1 by construction, so it is no measurement.{averaged}"
    )
    baseline = settings.baseline or 1.0
    if peak is not None:
        chosen = readings.assign(factor=readings["raw"] / divisor)
        chosen = chosen[chosen["condition"] == conditions["peak"]]
        course = chosen.groupby("time")["factor"].mean()
        if course.max() <= 0:
            findings.mistakes.add(
                source.where("observables", name, "normalise", "peak"),
                "the mean time course of this condition is nowhere positive, so it has no peak. "
                "Name another condition, or give `baseline`.",
            )
            return None
        baseline = peak.concentration / course.max()
        findings.info(
            f"{name}: the mean amplification in '{conditions['peak']}' peaks at {course.max():.4g} "
            f"at time {course.idxmax():g}. With a peak concentration of {peak.concentration:.4g}, "
            f"the baseline is {baseline:.4g}."
        )
    return Normalised(divisor, baseline, is_reference)


def _condition(
    source: StudyFile, name: str, key: str, label: str, readings: pd.DataFrame, findings: Findings
) -> str | None:
    measured = list(readings["condition"].unique())
    found = condition_finder(measured)(label)
    if found is None and findings.is_complete(name):
        findings.mistakes.add(
            source.where("observables", name, "normalise", key, "condition"),
            f"'{name}' has no data in a condition '{label}'. Name one in which it was measured. "
            f"{suggest(label, measured)}",
        )
    return found


def _calibrator(
    source: StudyFile, name: str, readings: pd.DataFrame, findings: Findings
) -> Normalised | None:
    calibrator = source.study.observables[name].calibrator
    divisor = readings["calibrator"].to_numpy()
    lacking = np.isnan(divisor) & findings.is_complete(name)
    findings.at_readings(
        readings[lacking | (divisor <= 0)],
        lambda r: (
            f"'{name}' is divided by its calibrator '{calibrator}', which in this lane is "
            f"{'missing' if np.isnan(r.calibrator) else format(r.calibrator, 'g')}. Give a "
            "positive value, mark the signal as NA, or choose another `normalise`."
        ),
    )
    return Normalised(divisor) if (divisor > 0).all() else None


def _joint(
    source: StudyFile, name: str, readings: pd.DataFrame, findings: Findings
) -> Normalised | None:
    relative = source.study.observables[name].normalise.error == "relative"
    where = source.where("observables", name, "normalise")
    signal = readings["raw"].to_numpy()
    by_point = readings.groupby(POINT, observed=True)
    point = by_point.ngroup().to_numpy()
    gel, gels = pd.factorize(readings["replicate"], sort=True)

    unusable = readings[(signal <= 0) & relative]
    findings.at_readings(
        unusable,
        lambda r: (
            f"'{name}' is {r.raw:g}, but joint scaling with relative errors needs positive "
            "signals. Mark it as NA, or set `normalise: {method: joint, error: absolute}`."
        ),
    )
    if not findings.is_complete(name):
        return None
    if not _can_be_joined(point, gel, np.asarray(gels), where, findings) or len(unusable):
        return None
    scaling = (joint.scale_relative if relative else joint.scale_absolute)(signal, point, gel)
    if scaling is None:
        findings.mistakes.add(
            where,
            "joint scaling finds no positive factor for every gel: where the gels overlap, the "
            "signals of one are zero or run against the others. Check the replicate labels, or "
            "leave that gel out.",
        )
        return None

    if scaling.freedom:
        size = f"{100 * scaling.noise:.3g} %" if relative else f"{scaling.noise:.3g} signal units"
        findings.info(
            f"{name}: joint scaling of {counted(len(gels), 'gel')} leaves an error of {size} a "
            f"reading, with {counted(scaling.freedom, 'degree')} of freedom."
        )
    else:
        findings.warn(
            f"{name}: no reading is left over to check the joint scaling of "
            f"{counted(len(gels), 'gel')}, so its factors and values have no standard errors."
        )
    fitted, divisor = scaling.values[point], scaling.factors[gel]
    aligned = by_point["replicate"].nunique().rename("gels").reset_index()
    return Normalised(
        divisor,
        fitted=fitted,
        noise=scaling.noise * (fitted if relative else 1 / divisor),
        tables={
            "gels": pd.DataFrame(
                {"replicate": gels, "factor": scaling.factors, "std_error": scaling.factor_errors}
            ),
            "aligned": aligned.assign(value=scaling.values, std_error=scaling.value_errors),
        },
    )


def _can_be_joined(
    point: np.ndarray, gel: np.ndarray, gels: np.ndarray, where: str, findings: Findings
) -> bool:
    group = joint.overlapping_groups(point, gel)
    if count := group.max():
        shown = [f"[{listed(list(gels[group == g]), 10)}]" for g in range(min(count + 1, 10))]
        findings.mistakes.add(
            where,
            f"the gels fall into {count + 1:,} groups that share no condition and time: "
            f"{', '.join(shown)}{', ...' if count >= 10 else ''}. Joint scaling cannot compare "
            "them. Add a lane that two groups have in common, or use `scale: replicate` in place "
            "of `normalise`.",
        )
        return False
    if min(len(gels), point.max() + 1) > limits.TABLE_JOINT_GELS:
        findings.mistakes.add(
            where,
            f"there are {len(gels):,} gels and {point.max() + 1:,} pairs of condition and time, "
            f"and joint scaling needs one of the two to be at most {limits.TABLE_JOINT_GELS:,}. "
            "Check that the replicate column names gels, not single lanes.",
        )
        return False
    return True
