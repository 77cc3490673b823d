"""What the refits of simulated data sets gave back."""

from collections.abc import Iterator
from typing import Any

from driftfit.report.blocks import Block, Column, Paragraph, Section, tabulate
from driftfit.report.results import Results
from driftfit.report.wording import number


def build(results: Results) -> Section:
    return Section("recovery", "Recovery study", list(_blocks(results)), stages=("recovery",))


def _blocks(results: Results) -> Iterator[Block]:
    table = results.table("recovery")
    if table.empty:
        return
    count = table["datasets"].max()
    yield Paragraph(
        f"{count:,} synthetic data sets were simulated from the true values below, and each was "
        "fitted anew. Coverage is the share whose interval held the true value; a failed fit "
        f"counts as a miss. By chance alone it varies by up to {100 / count**0.5:.0f} points."
    )
    columns = [
        Column("Method", lambda r: r.method, numeric=False),
        Column("Parameter", lambda r: r.parameter, numeric=False),
        Column("True value", lambda r: number(r.truth)),
        Column("Bias", lambda r: _relative(r, r.bias)),
        Column("SD", lambda r: _relative(r, r.sd)),
        Column("RMSE", lambda r: _relative(r, r.rmse)),
        Column("Level", lambda r: f"{100 * r.level:g} %"),
        Column("Coverage", lambda r: f"{100 * r.coverage:.1f} %"),
        Column("Failed fits", lambda r: str(r.failed)),
        Column("With no interval", lambda r: str(r.without_interval)),
    ]
    yield tabulate("Recovery from synthetic data", table, columns, fold_above=60)


def _relative(row: Any, value: float) -> str:
    return number(value, 3) + (
        f" ({number(100 * value / abs(row.truth), 2)} %)" if row.truth else ""
    )
