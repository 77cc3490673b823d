"""A reconstructed flux, its shares, and the estimators side by side."""

from collections.abc import Iterator

import pandas as pd

from driftfit.report.blocks import Block, Heading, Paragraph, Section
from driftfit.report.figures.lines import Line, Plot
from driftfit.report.plots import gallery
from driftfit.report.results import Results

PANELS = 12


def build(results: Results) -> Section:
    return Section("flux", "Flux", list(_blocks(results)), stages=("flux",))


def _blocks(results: Results) -> Iterator[Block]:
    flux = results.table("flux")
    if flux.empty:
        return
    name, chosen = (results.settings["flux"][key] for key in ("name", "derivative"))
    records = flux[flux["estimator"] == chosen].groupby("condition", sort=False)
    yield Paragraph(
        f"The fit saw only the windows in which '{name}' is off. The flux is the {chosen} "
        "derivative of all that the compartments have taken up. It should be near zero in those "
        "windows. Smoothing lowers a sharp peak, the more so the noisier the record."
    )
    plots = (
        Plot(name, label, _lines(rows, "compartment"), ylabel="flux") for label, rows in records
    )
    yield from gallery(results, plots, records.ngroups, PANELS)
    yield Heading("Estimators of the derivative")
    totals = flux[
        (flux["compartment"] == "total") & (flux["condition"] == flux["condition"].iloc[-1])
    ]
    label, own = totals["condition"].iloc[0], totals[totals["estimator"] == chosen]
    compared = [
        Plot(estimator, label, [Line("", rows["time"], rows["flux"])], ylabel="flux")
        for estimator, rows in totals.groupby("estimator", sort=False)
    ]
    compared.append(
        Plot(f"{chosen} width", label, [Line("", own["time"], own["width"])], ylabel="width")
    )
    yield from gallery(results, compared, len(compared), PANELS)


def _lines(rows: pd.DataFrame, key: str) -> list[Line]:
    return [Line(name, own["time"], own["flux"]) for name, own in rows.groupby(key, sort=False)]
