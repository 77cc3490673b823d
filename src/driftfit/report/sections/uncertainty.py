"""Profile likelihoods, correlations and the posterior."""

from collections.abc import Iterator

import numpy as np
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
from driftfit.report.figures.heat import heat_panel
from driftfit.report.figures.lines import Line, Plot
from driftfit.report.plots import gallery
from driftfit.report.results import SDE, Results
from driftfit.report.wording import number
from driftfit.store.closeness import AS_GOOD

PANELS, CORRELATED = 120, 40


def build(results: Results) -> Section:
    blocks = [*_profiles(results), *_correlations(results), *_posterior(results)]
    return Section("uncertainty", "Uncertainty", blocks, stages=("profiles", "posterior"))


def _profiles(results: Results) -> Iterator[Block]:
    profiles = results.table("profiles").groupby(["method", "parameter"], sort=False)
    if not profiles.ngroups:
        return
    yield Heading("Profile likelihoods")
    yield Paragraph(
        "A profile holds one parameter at each value and fits all others anew. Its 95 % interval "
        "is where the objective stays below the dashed line."
    )
    rows = results.table("parameters").set_index(["method", "parameter"])
    plots = (
        Plot(
            name,
            "SDE refit, " * (method == SDE) + rows["verdict"][method, name],
            [Line("", own["value"], own["rise"], marked=True)],
            xlabel=name,
            ylabel="objective above the best",
            log_x=rows["scale"][method, name] != "lin",
            level=(AS_GOOD, "95 %"),
            top=2 * AS_GOOD,
        )
        for (method, name), own in profiles
    )
    yield from gallery(results, plots, profiles.ngroups, PANELS)


def _correlations(results: Results) -> Iterator[Block]:
    pairs = results.table("correlations", results.main)
    others = pairs[pairs["parameter"] != pairs["other"]]
    if others.empty:
        return
    strongest = others.sort_values("correlation", key=abs, ascending=False, kind="stable")
    kept = set(pd.unique(strongest[["parameter", "other"]].to_numpy().ravel())[:CORRELATED])
    names = [name for name in pairs["parameter"].unique() if name in kept]
    half = pairs.pivot(index="parameter", columns="other", values="correlation").loc[names, names]
    yield Heading("Correlations")
    subtitle = f"of the {CORRELATED} most correlated parameters" * (
        len(names) < pairs["parameter"].nunique()
    )
    panel = heat_panel("Correlations", subtitle, half.fillna(half.T), True, results.synthetic)
    yield Gallery([panel], columns=0)
    if len(close := strongest[strongest["correlation"].abs() > 0.9]):
        columns = [
            Column("Parameter", lambda r: r.parameter, numeric=False),
            Column("With", lambda r: r.other, numeric=False),
            Column("Correlation", lambda r: f"{r.correlation:.4f}"),
        ]
        yield tabulate("Pairs that the data can hardly tell apart", close, columns, fold_above=10)


def _posterior(results: Results) -> Iterator[Block]:
    summary = results.table("posterior")
    if summary.empty:
        return
    yield Heading("Posterior")
    columns = [
        Column("Parameter", lambda r: r.parameter, numeric=False),
        Column("Mean", lambda r: number(r.mean)),
        Column("SD", lambda r: number(r.sd, 3)),
        Column("Median", lambda r: number(r.median)),
        Column("95 % interval", lambda r: f"{number(r.lower)} to {number(r.upper)}"),
        Column("R-hat", lambda r: _judged(f"{r.r_hat:.3f}", r.r_hat < 1.05)),
        Column("Effective sample size", lambda r: _judged(f"{r.effective:.0f}", r.effective > 200)),
    ]
    yield tabulate("Draws from the posterior", summary, columns)
    scales = results.table("parameters", results.method).set_index("parameter")["scale"]
    samples = results.table("samples").groupby("parameter", sort=False)
    plots = (
        _density(name, samples.get_group(name), scales[name] != "lin")
        for name in summary["parameter"]
    )
    yield from gallery(results, plots, len(summary), PANELS)


def _judged(text: str, good: bool) -> Cell:
    return text if good else Flag(text)


def _density(name: str, draws: pd.DataFrame, logarithmic: bool) -> Plot:
    values = np.log(draws["value"]) if logarithmic else draws["value"]
    edges = np.histogram_bin_edges(values, 25)
    x = np.repeat(np.exp(edges) if logarithmic else edges, 2)[1:-1]
    lines = [
        Line(f"chain {chain + 1}", x, np.repeat(np.histogram(own, edges)[0] / len(own), 2))
        for chain, own in list(values.groupby(draws["chain"]))[:6]
    ]
    return Plot(name, "", lines, xlabel=name, ylabel="share of draws", log_x=logarithmic)
