"""The jump-regularised refit, beside the ODE fit that it started from."""

import math
from collections.abc import Iterator
from itertools import islice

from driftfit.report.blocks import Block, Facts, Gallery, Heading, Paragraph, Section
from driftfit.report.figures.fits import Simulation, fit_panel
from driftfit.report.figures.jumps import jump_panel
from driftfit.report.layout import arrange
from driftfit.report.results import SDE, Results
from driftfit.report.scores import Search, chi2
from driftfit.report.sections.parameters import estimates
from driftfit.report.sections.paths import states
from driftfit.report.sections.starts import statuses
from driftfit.report.wording import number, objective

PANELS = 24
JUMP_PANELS = 12


def build(results: Results) -> Section:
    blocks = [*_paths(results), *states(results, SDE), *_jumps(results), *_tables(results)]
    return Section("sde", "SDE refit", blocks, stages=("sde", "adequacy"))


def _paths(results: Results) -> Iterator[Block]:
    path = Simulation.of(results, SDE, "SDE path")
    if path.fit.empty:
        return
    ode = Simulation.of(results, results.method, "ODE fit")
    auto = (results.settings.get("sde") or {}).get("weight") == "auto"
    yield Paragraph(
        "The refit lets the noisy states jump at each node, and charges for every jump. "
        + (
            "The charge follows from the estimated diffusion. Its objective is the negative log of "
            "the marginal likelihood, plus priors, which compares with that of the ODE fit."
            if auto
            else "Its objective is half the sum of the squared weighted residuals and jumps, so it "
            "cannot be compared with the objective of the ODE fit."
        )
    )
    facts = {}
    best, misfit = Search.of(results.table("starts", SDE)).best, chi2(path.fit)
    if math.isfinite(best):
        facts["Objective"] = objective(best)
        if not auto and misfit / 2 <= best * (1 + 1e-9):
            facts["Objective"] += (
                f" = {objective(misfit / 2)} from the residuals"
                f" + {objective(max(best - misfit / 2, 0))} from the jumps"
            )
    facts["χ²"] = number(misfit) + f", against {number(chi2(ode.fit))} for the ODE fit" * (
        len(ode.fit) > 0
    )
    yield Facts(facts)
    layout = arrange(path.fit, PANELS)
    yield Paragraph(layout.omission)
    yield Gallery(
        [fit_panel(results, group, path, ode if len(ode.fit) else None) for group in layout.groups]
    )


def _jumps(results: Results) -> Iterator[Block]:
    jumps = results.table("jumps")
    if jumps.empty:
        return
    yield Heading("Jumps")
    yield Paragraph(
        "A jump is the state after a node minus the state before it. Jumps that keep one sign "
        "point to a process that the model lacks, rather than to noise."
    )
    series = jumps.groupby(["state", "condition"], sort=False)
    if series.ngroups > JUMP_PANELS:
        yield Paragraph(f"The first {JUMP_PANELS} of {series.ngroups:,} panels are shown.")
    yield Gallery(
        [
            jump_panel(state, condition, rows, results.synthetic)
            for (state, condition), rows in islice(series, JUMP_PANELS)
        ]
    )


def _tables(results: Results) -> Iterator[Block]:
    parameters, starts = results.table("parameters", SDE), results.table("starts", SDE)
    if len(parameters):
        ode = results.table("parameters", results.method)
        yield estimates("Estimates of the refit", parameters, ode)
    if len(starts):
        yield statuses(starts)
