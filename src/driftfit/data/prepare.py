"""From a study's lab tables to the measurements that get fitted, with their diagnostics."""

from collections import defaultdict
from dataclasses import dataclass

import numpy as np
import pandas as pd

from driftfit.data.diagnostics import judge_calibrator, peaks_table, series_table
from driftfit.data.findings import Findings
from driftfit.data.normalise import Normalised, normalise
from driftfit.data.readings import gather_readings
from driftfit.data.sigma import sigmas
from driftfit.store.notes import Note
from driftfit.store.schemas import SCHEMAS
from driftfit.study.file import StudyFile


@dataclass(frozen=True)
class Prepared:
    tables: dict[str, pd.DataFrame]
    """`measurements`; and `series`, `peaks`, `gels` and `aligned` where they apply."""
    notes: list[Note]


def prepare(source: StudyFile) -> Prepared:
    """Read and normalise a study's tables. One InputError lists every mistake found."""
    findings = Findings()
    parts: dict[str, list[pd.DataFrame]] = defaultdict(list, measurements=[])
    for name, readings in gather_readings(source, findings).items():
        if (normalised := normalise(source, name, readings, findings)) is None:
            continue
        if (measurements := _measurements(source, name, readings, normalised, findings)) is None:
            continue
        tables = {"measurements": measurements, **normalised.tables}
        observable = source.study.observables[name]
        examined = observable.normalise.method != "none" or observable.calibrator is not None
        if examined or readings["replicate"].nunique() > 1:
            unscaled = readings["raw"].to_numpy() / normalised.divisor
            tables["series"] = series_table(readings, unscaled)
        if examined:
            tables["peaks"] = peaks_table(tables["series"])
        if observable.calibrator is not None:
            judge_calibrator(name, observable, tables["series"], findings)
        for key, table in tables.items():
            parts[key].append(table.assign(observable=name)[list(SCHEMAS[key].columns)])
    findings.mistakes.raise_any()
    stacked = {key: _stacked(key, frames) for key, frames in parts.items()}
    return Prepared(stacked, list(dict.fromkeys(findings.notes)))


def _measurements(
    source: StudyFile, name: str, readings: pd.DataFrame, normalised: Normalised, findings: Findings
) -> pd.DataFrame | None:
    with np.errstate(over="ignore"):
        rows = readings.assign(
            value=readings["raw"] / normalised.divisor * normalised.baseline,
            gain=normalised.baseline / normalised.divisor,
        )
    if normalised.noise is not None:
        rows = rows.assign(fitted=normalised.fitted, noise=normalised.noise)
    if normalised.is_reference is not None:
        rows = rows[~normalised.is_reference]
    if rows.empty:
        if findings.is_complete(name):
            findings.mistakes.add(
                source.where("observables", name, "normalise"),
                f"every reading of '{name}' is a reference lane, so nothing is left to fit. Add "
                "other times, or name the control with `reference: {condition: ...}`.",
            )
        return None
    transform = source.study.observables[name].transform
    overflowing = rows[~np.isfinite(rows["value"])]
    findings.at_readings(
        overflowing,
        lambda r: (
            f"'{name}' is {r.raw:g}, which overflows when it is normalised. Check the number."
        ),
    )
    unusable = rows[(rows["value"] <= 0) & (transform != "lin")]
    findings.at_readings(
        unusable,
        lambda r: (
            f"'{name}' is {r.raw:g}, but `transform: {transform}` needs positive values. "
            "Mark it as NA, or use `transform: lin`."
        ),
    )
    if len(unusable) or len(overflowing):
        return None
    return rows.assign(sigma=sigmas(source, name, rows, findings))


def _stacked(key: str, frames: list[pd.DataFrame]) -> pd.DataFrame:
    columns = SCHEMAS[key].columns
    table = pd.concat(frames, ignore_index=True) if frames else pd.DataFrame(columns=list(columns))
    return table.astype({name: "boolean" if t is bool else t for name, t in columns.items()})
