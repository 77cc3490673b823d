"""Galleries of plots that may be too many to draw."""

from collections.abc import Iterable, Iterator
from itertools import islice

from driftfit.report.blocks import Block, Gallery, Paragraph
from driftfit.report.figures.lines import Plot
from driftfit.report.results import Results


def gallery(results: Results, plots: Iterable[Plot], count: int, most: int) -> Iterator[Block]:
    if count > most:
        yield Paragraph(f"The first {most} of {count:,} panels are shown.")
    yield Gallery([plot.panel(results.synthetic) for plot in islice(plots, most)])
