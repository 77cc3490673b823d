"""The data before and after normalisation, and the diagnostics of the blots."""

from collections.abc import Iterator
from typing import Any

import pandas as pd

from driftfit.report.blocks import (
    Block,
    Cell,
    Column,
    Flag,
    Gallery,
    Heading,
    Paragraph,
    Section,
    tabulate,
)
from driftfit.report.figures.measurements import raw_panel, value_panel
from driftfit.report.layout import arrange
from driftfit.report.results import Results
from driftfit.report.wording import MISSING, count, listed, number

# Fewer than the fit has: its panels show the same values again.
PANELS = 12
NORMALISED_PAIRS = 18

METHODS = {
    "amplification": "Divided by a reference lane of the same gel (amplification)",
    "calibrator": "Normalised to a calibrator protein in the same lanes",
    "joint": "Scaled jointly, with one factor a gel",
}
OBSERVABLE = Column("Observable", lambda r: r.observable, numeric=False)
CONDITION = Column("Condition", lambda r: r.condition, numeric=False)
REPLICATE = Column("Replicate", lambda r: r.replicate or MISSING, numeric=False)


def build(results: Results) -> Section:
    blocks = [*_measurements(results), *_diagnostics(results)]
    return Section("data", "Data", blocks, stages=("data",))


def _measurements(results: Results) -> Iterator[Block]:
    rows = results.table("measurements")
    if rows.empty:
        return
    observables = rows["observable"].unique()
    changed = set(rows["observable"][(rows["raw"] - rows["value"]).abs() > 0].unique())
    changed |= {name for name in observables if results.normalisation(name) != "none"}
    sentences = [
        f"{count(len(rows), 'measurement')} of {count(len(observables), 'observable')} in "
        f"{count(rows['condition'].nunique(), 'condition')}."
    ]
    for method, phrase in METHODS.items():
        if names := [name for name in observables if results.normalisation(name) == method]:
            sentences.append(f"{phrase}: {listed(names)}.")
    if not changed:
        sentences.append("Nothing was normalised.")
    if rows["sigma"].notna().any():
        sentences.append("Bars, where drawn, are ± one sigma.")
    yield Paragraph(" ".join(sentences))

    normalised = rows["observable"].isin(changed)
    if changed:
        layout = arrange(rows[normalised], NORMALISED_PAIRS)
        yield Heading("Raw and normalised")
        yield Paragraph(layout.omission)
        pairs = [(raw_panel(results, g), value_panel(results, g, True)) for g in layout.groups]
        yield Gallery([panel for pair in pairs for panel in pair], columns=4)
    if not normalised.all():
        layout = arrange(rows[~normalised], PANELS)
        if changed:
            yield Heading("Used as measured")
        yield Paragraph(layout.omission)
        yield Gallery([value_panel(results, group, False) for group in layout.groups])


def _diagnostics(results: Results) -> Iterator[Block]:
    series, peaks, gels = (results.table(name) for name in ("series", "peaks", "gels"))
    if len(series) or len(peaks) or len(gels):
        yield Heading("Diagnostics")
    if any(results.normalisation(name) == "amplification" for name in peaks["observable"].unique()):
        yield Paragraph("Peaks after amplification are multiples of the reference lane.")
    if len(series):
        yield from _series(series)
    if len(peaks):
        columns = [
            OBSERVABLE,
            CONDITION,
            Column("Replicates", lambda r: number(r.replicates)),
            Column("Mean peak", lambda r: number(r.mean)),
            Column("SD", lambda r: number(r.sd)),
        ]
        if peaks["p_value"].notna().any():
            columns += [
                Column("Tested against", _versus, numeric=False),
                Column("Welch p-value", lambda r: number(r.p_value, 3)),
            ]
        yield tabulate("Peaks of the replicates", peaks, columns)
    if len(gels):
        factor = Column("Factor", lambda r: number(r.factor))
        error = Column("Standard error", lambda r: number(r.std_error, 3))
        yield tabulate(
            "Gel factors of the joint scaling", gels, [OBSERVABLE, REPLICATE, factor, error]
        )


def _series(series: pd.DataFrame) -> Iterator[Block]:
    columns = [
        OBSERVABLE,
        CONDITION,
        REPLICATE,
        Column("Points", lambda r: number(r.points)),
        Column("Raw mean", lambda r: number(r.mean)),
        Column("Raw SD", lambda r: number(r.sd)),
        Column("Raw CV", lambda r: number(r.cv, 3)),
        Column("Peak", lambda r: number(r.peak)),
        Column("At time", lambda r: number(r.peak_time)),
    ]
    verdicts = series["calibrator_ok"].dropna().astype(bool)
    if len(verdicts):
        yield Paragraph(
            "A ratio to a calibrator is close to normal only if the calibrator's coefficient of "
            "variation (CV) is below 1/4, which is Marsaglia's criterion. Calibrator series that "
            f"fail it: {(~verdicts).sum():,} of {len(verdicts):,}."
        )
        columns += [
            Column("Calibrator CV", lambda r: number(r.calibrator_cv, 3)),
            Column("Criterion", _criterion, numeric=False),
        ]
    yield tabulate("Each series: its raw signal, and its peak after normalisation", series, columns)


def _criterion(row: Any) -> Cell:
    if pd.isna(row.calibrator_ok):
        return MISSING
    return "passes" if row.calibrator_ok else Flag("fails")


def _versus(row: Any) -> str:
    return MISSING if pd.isna(row.versus) or row.versus in ("", row.condition) else row.versus
