"""The states along a path that was fitted with nodes."""

from collections.abc import Iterator

from driftfit.report.blocks import Block, Column, Facts, Heading, Paragraph, Section, tabulate
from driftfit.report.figures.lines import Line, Plot
from driftfit.report.plots import gallery
from driftfit.report.results import Results
from driftfit.report.wording import count, number

PANELS = 24


def build(results: Results) -> Section:
    nodes, blocks = results.table("nodes", results.method), []
    if len(nodes):
        scores = results.table("scores", results.method).iloc[0]
        places = nodes[["condition", "time"]].drop_duplicates()
        factor = f"{number(scores.variance_factor, 3)}, from {scores.freedom:,} degrees of freedom"
        columns = [
            Column("Condition", lambda r: r.condition, numeric=False),
            Column("Time", lambda r: number(r.time)),
            Column("State", lambda r: r.state, numeric=False),
            Column("Value", lambda r: number(r.value)),
            Column("Standard error", lambda r: number(r.std_error, 3)),
        ]
        blocks = [
            Paragraph(
                f"The path was fitted from {count(len(places), 'node')}, and its gaps are closed. "
                "A common variance factor near 1 says that the sigmas are of the right size."
            ),
            Facts({"Common variance factor": factor}),
            *states(results, results.method),
            tabulate("Values at the nodes", nodes, columns, fold_above=0),
        ]
    return Section("shooting", "Multiple shooting", blocks)


def states(results: Results, method: str) -> Iterator[Block]:
    series = results.table("states", method).groupby(["condition", "state"], sort=False)
    if series.ngroups:
        yield Heading("States, hidden ones included")
        plots = (
            Plot(
                state,
                condition,
                [Line("path, with its 95 % band", r["time"], r["value"], r["lower"], r["upper"])],
            )
            for (condition, state), r in series
        )
        yield from gallery(results, plots, series.ngroups, PANELS)
