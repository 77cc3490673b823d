"""What was done to check the numbers behind each fit. The stages' notes say it all."""

from driftfit.report.blocks import Section
from driftfit.report.results import Results


def build(results: Results) -> Section:
    return Section("checks", "Numerical checks", [], stages=("checks",))
