"""One self-contained HTML page for a run."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import jinja2
import pandas as pd

from driftfit.report.blocks import Section
from driftfit.report.figures.canvas import house_style
from driftfit.report.figures.files import figure_files
from driftfit.report.results import Results
from driftfit.report.sections import (
    answers,
    checks,
    data,
    fit,
    flux,
    hypotheses,
    inputs,
    parameters,
    paths,
    predictions,
    provenance,
    recovery,
    sde,
    sensitivity,
    starts,
    steady,
    summary,
    uncertainty,
)

# In the page's order. A section with no blocks and no notes is left out.
SECTIONS: Sequence[Callable[[Results], Section]] = (
    data.build,
    fit.build,
    starts.build,
    parameters.build,
    paths.build,
    flux.build,
    inputs.build,
    steady.build,
    hypotheses.build,
    sde.build,
    uncertainty.build,
    predictions.build,
    sensitivity.build,
    recovery.build,
    checks.build,
    provenance.build,
)


def render_files(
    tables: Mapping[str, pd.DataFrame], manifest: Mapping[str, Any]
) -> dict[str, bytes]:
    """The report on one run, and each of its figures. The same input gives the same bytes."""
    results = Results(tables, manifest)
    with house_style():
        sections = [build(results) for build in SECTIONS]
    notes = results.table("notes")
    warns = notes["level"] == "warning"
    claimed = notes["stage"].isin([stage for section in sections for stage in section.stages])
    stages = notes["stage"].where(claimed, "fit")
    infos = [notes["text"][~warns & stages.isin(s.stages)].tolist() for s in sections]
    page = (
        templates()
        .get_template("page.html")
        .render(
            title=results.settings.get("title") or manifest["name"],
            description=results.settings.get("description", ""),
            synthetic=results.synthetic,
            manifest=manifest,
            answers=answers.answers(results),
            headlines=summary.headlines(results),
            warnings=notes["text"][warns].tolist(),
            sections=[
                (s, texts) for s, texts in zip(sections, infos, strict=True) if s.blocks or texts
            ],
        )
    )
    return {"report.html": page.encode(), **dict(figure_files(sections))}


def templates() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("driftfit.report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["kind"] = lambda block: type(block).__name__
    return environment
