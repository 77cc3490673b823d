"""The page that lists several studies."""

from collections.abc import Mapping

from driftfit.report.page import templates
from driftfit.report.results import Results
from driftfit.report.sections.answers import answers
from driftfit.store.versions import Result


def render_index(results: Mapping[str, Result]) -> str:
    """The keys are the studies' folders, from the page's own."""
    studies = [
        (folder, run, answers(run)[:3])
        for folder, result in results.items()
        for run in [Results(result.tables, result.manifest)]
    ]
    return templates().get_template("index.html").render(studies=studies)
