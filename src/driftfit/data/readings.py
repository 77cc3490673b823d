"""Gather the readings of all a study's tables by observable, in one canonical order."""

import numpy as np
import pandas as pd
from pandas.api.types import union_categoricals

from driftfit.data.findings import Findings, counted
from driftfit.data.labels import in_natural_order
from driftfit.data.table import TableReadings, read_table
from driftfit.errors import InputError, suggest
from driftfit.study.file import StudyFile

SERIES = ["condition", "replicate"]
POINT = ["condition", "time"]
LANE = ["condition", "replicate", "time"]


def gather_readings(source: StudyFile, findings: Findings) -> dict[str, pd.DataFrame]:
    """The readings of each observable that has any, with the calibrator of each lane.

    Sorting comes before any sum, so that the order of the input cannot change even a last digit.
    """
    study = source.study
    tables = _read_tables(source, findings)
    if not tables:
        return {}
    frame = _joined([table.frame for table in tables], list(study.conditions))
    by_name = dict(iter(frame.groupby("observable", observed=True)))
    unknown = [name for table in tables for name in table.unknown]
    gathered = {}
    for name, observable in study.observables.items():
        if name not in by_name:
            if findings.is_complete(name):
                findings.mistakes.add(
                    source.where("observables", name),
                    f"no table has a value for '{name}'. Add its data, map its column under "
                    f"`columns`, or remove it.{_unused_names(name, unknown)}",
                )
            continue
        readings = by_name[name]
        if (calibrator := observable.calibrator) is not None:
            if calibrator in by_name:
                readings = _with_calibrator(name, readings, by_name[calibrator], findings)
            if readings["calibrator"].isna().all() and findings.is_complete(name):
                findings.mistakes.add(
                    source.where("observables", name, "calibrator"),
                    f"no lane of '{name}' has a value for '{calibrator}'. Name a column of the "
                    "same table, or a label in a long table's observable column."
                    f"{_unused_names(calibrator, unknown)}",
                )
                findings.incomplete.add(name)
        gathered[name] = _sorted(readings)
        if repeated := int(readings.duplicated(LANE).sum()):
            findings.info(
                f"{name}: the condition, replicate and time of {counted(repeated, 'reading')} "
                "repeat those of another. Each counts as a lane of its own on the same gel; if "
                "they come from different gels, give them different replicates."
            )
    return gathered


def _read_tables(source: StudyFile, findings: Findings) -> list[TableReadings]:
    tables = []
    for index, table in enumerate(source.study.data):
        if table in source.study.data[:index]:
            findings.mistakes.add(
                source.where("data", index),
                f"{table.file} is listed twice with the same keys, which would count each "
                "reading twice. Remove one entry.",
            )
            continue
        try:
            tables.append(read_table(source, index, findings))
        except InputError as error:
            findings.mistakes.found.extend(error.mistakes)
            findings.incomplete.update(source.study.observables)
    return tables


def _joined(frames: list[pd.DataFrame], conditions: list[str]) -> pd.DataFrame:
    labels = ["observable", *SERIES]
    joined = pd.concat([frame.drop(columns=labels) for frame in frames], ignore_index=True)
    for column in labels:
        united = union_categoricals([frame[column] for frame in frames])
        defined = conditions if column == "condition" else []
        joined[column] = united.set_categories(defined or in_natural_order(united.categories))
    return joined


def _sorted(readings: pd.DataFrame) -> pd.DataFrame:
    keys = [readings[column].cat.codes for column in SERIES]
    keys += [readings[column] for column in ("time", "raw", "sigma", "calibrator")]
    return readings.take(np.lexsort(keys[::-1])).reset_index(drop=True)


def _with_calibrator(
    name: str, readings: pd.DataFrame, calibrators: pd.DataFrame, findings: Findings
) -> pd.DataFrame:
    """Give readings with no calibrator in their own row the one with the same lane."""
    lacking = readings["calibrator"].isna()
    needed = calibrators.merge(readings.loc[lacking, LANE].drop_duplicates(), on=LANE)
    if (repeated := needed.duplicated(LANE)).any():
        findings.at_readings(
            needed[repeated],
            lambda r: (
                f"the calibrator '{r.observable}' has a second value for this condition, replicate "
                f"and time, so its lanes cannot be paired with those of '{name}'. Give each lane "
                "its own replicate, or put the calibrator in a column beside the signal."
            ),
        )
    paired = readings[LANE].merge(needed.loc[~repeated, [*LANE, "raw"]], on=LANE, how="left")
    return readings.assign(calibrator=np.where(lacking, paired["raw"], readings["calibrator"]))


def _unused_names(name: str, unknown: list[str]) -> str:
    if not unknown:
        return ""
    hint = suggest(name, unknown).replace("Known are:", "The tables also hold:")
    return f" {hint}"
