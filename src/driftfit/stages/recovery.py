"""The stages of a recovery study, and the command that simulates one data set."""

import math
import sys
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pandas as pd
import sympy as sp

from driftfit.analyse.recovery import Recovered, estimate_table, recover, summarise
from driftfit.analyse.stepping import TOO_LONG
from driftfit.analyse.synthesis import Synthesis, with_values
from driftfit.errors import InputError
from driftfit.estimate.convergence import converge_at
from driftfit.numerics.trust_region import Status
from driftfit.problem.definition import Problem
from driftfit.problem.mathematics import number, symbol
from driftfit.problem.truth import truth_of
from driftfit.simulate.failure import SimulationFailure
from driftfit.stages.check import check
from driftfit.stages.job import Job
from driftfit.stages.ledger import Ledger, read_batches, write_batch
from driftfit.stages.outputs import read_handover, write_outputs
from driftfit.stages.preparation import load_petab_problem
from driftfit.store.notes import Note
from driftfit.store.tables import read_table
from driftfit.study.file import StudyFile
from driftfit.study.schema import Study

# The share of the data sets without an interval that hardly moves a coverage.
_FEW = 0.05


class Experimenter:
    """Makes a study's synthetic data sets, and refits each."""

    def __init__(
        self,
        source: StudyFile,
        problem: Problem,
        estimates: dict[str, float],
        first_states: pd.DataFrame | None = None,
        variance_factor: float = 1.0,
        rigour: int = 0,
    ) -> None:
        """`problem` is the PEtab problem. `estimates` stand in for missing true values.

        `first_states` are rows of the table `nodes`, which stand in for the model's initial values.
        `variance_factor` is a factor on the variance of every measurement. The refits keep at
        least this `rigour`.
        """
        study, settings = source.study, source.study.simulation
        if study.sde and not settings.diffusion:
            sizes = {name: estimates.get(f"diffusion_{name}") for name in study.sde.noise}
            if None in sizes.values() or study.sde.detect:
                raise InputError(
                    f"{source.where('sde')}: simulated data need the noise's size. Give "
                    "`simulation: {diffusion: ...}` for each noisy state."
                )
            source = source.with_keys(
                simulation=source.given().get("simulation", {}) | {"diffusion": sizes}
            )
        self.source, self.problem, self.variance_factor = source, problem, variance_factor
        self.first_values = [] if first_states is None else first_states["value"].tolist()
        truth = truth_of(source, problem if first_states is None else _from(first_states, problem))
        values = np.array([estimates.get(p.label, p.nominal) for p in problem.parameters])
        self.synthesis = Synthesis(truth, source.study.simulation, values)
        # A failure shows in each data set.
        with suppress(SimulationFailure):
            objective, true = self.synthesis.objective, self.synthesis.values
            if not truth.diffusion and (warning := converge_at(objective, true)):
                print(f"Warning: {source.path}: {warning}", file=sys.stderr)
        if self.synthesis.stepping and not self.synthesis.stepping.reliable:
            print(f"Warning: {source.path}: {TOO_LONG}", file=sys.stderr)
        self.rigour = max(rigour, self.synthesis.objective.simulator.rigour)
        labels = (parameter.label for parameter in problem.parameters)
        self.truth = dict(zip(labels, self.synthesis.values.tolist(), strict=True))
        self.truth |= _true_diffusions(study, truth.diffusion)

    def dataset(self, number: int) -> Problem:
        seed = self.source.study.fit.seed
        path = self.synthesis.path(seed, number)
        values = self.synthesis.measure(path, seed, number, self.variance_factor)
        if len(wrong := np.flatnonzero(~np.isfinite(values))):
            place = self.problem.place_of(self.problem.measurements, wrong[0])
            raise SimulationFailure(
                f"{place} is {values[wrong[0]]}, as a ratio or a logarithm is at zero. A steep "
                "power such as K^n may also vanish or overflow; then write (x/K)^n"
            )
        return with_values(self.problem, values)

    def refit(self, number: int) -> list[Recovered]:
        study, rigour = self.source.study, self.rigour
        try:
            return recover(self.source, self.dataset(number), self.truth, number, rigour)
        except SimulationFailure:
            methods = [study.fit.method] * study.fits_ode + ["sde"] * bool(study.sde)
            return [Recovered(number, method, Status.FAILED) for method in methods]


def _true_diffusions(study: Study, diffusion: Mapping[sp.Symbol, sp.Expr]) -> dict[str, float]:
    """The constant ones, in the refit's terms: a jump's SD with `detect`, else a Wiener noise's."""
    rate, detects = study.simulation.jump_rate, bool(study.sde and study.sde.detect)
    if detects and not rate:
        return {}
    factor = 1.0 if detects else math.sqrt(rate or 1.0)
    return {f"diffusion_{s}": factor * abs(float(v)) for s, v in diffusion.items() if v.is_number}


def simulate(source: StudyFile) -> pd.DataFrame:
    """A long table that the study reads in place of its own."""
    problem = check(source).petab
    try:
        rows = Experimenter(source, problem, {}).dataset(0).measurements
    except SimulationFailure as failure:
        raise InputError(
            f"{source.path}: no data can be simulated: {failure}. Check the values."
        ) from None
    table = pd.DataFrame({**problem.labels(rows), "time": rows.time, "value": rows.value})
    if any(observable.sigma == "data" for observable in source.study.observables.values()):
        table["sigma"] = problem.given_sigmas()
    return table.loc[:, (table != "").any()].assign(synthetic=True)


def recover_batch(job: Job, batch: int, cores: int) -> None:
    study, experimenter = job.source.study, _experimenter(job)
    assert study.recovery is not None
    own = study.recovery.starts, study.recovery.profiles, study.uncertainty.common_factor
    methods = study.fit, study.steady_states, study.nodes, study.constraints, study.sde
    ledger = Ledger.of(
        job,
        "recovery",
        own,
        methods,
        study.has_start,
        study.simulation,
        experimenter.truth,
        experimenter.first_values,
        experimenter.variance_factor,
        experimenter.rigour,
    )
    write_batch(
        job,
        "recover",
        batch,
        ledger.complete(job.tasks_of("recover", batch), experimenter.refit, cores),
    )


def recovery(job: Job) -> None:
    settings = job.source.study.recovery
    assert settings is not None
    results = [Recovered(**fields) for each in read_batches(job, "recover") for fields in each]
    truth, notes = _experimenter(job).truth, []
    estimates = estimate_table(results, truth)
    if unknown := sorted({name for one in results for name in one.estimates} - truth.keys()):
        text = f"The recovery study leaves out what has no one true value: {', '.join(unknown)}."
        notes.append(Note("recovery", "info", text))
    for method in dict.fromkeys(one.method for one in results):
        if failed := sum(not one.estimates for one in results if one.method == method):
            text = (
                f"{failed} of the recovery study's {settings.datasets} fits by '{method}' failed."
            )
            notes.append(Note("recovery", "warning", text + " They count against the coverage."))
    tables = {"recovery": summarise(estimates, settings.levels), "recovered": estimates}
    summary = tables["recovery"]
    lacking = summary[summary["without_interval"] > _FEW * settings.datasets]
    if names := ", ".join(lacking["parameter"].unique()):
        text = f"Over {_FEW:.0%} of the recovery study's fits gave no interval for {names}."
        notes.append(Note("recovery", "warning", text + " They count against the coverage."))
    write_outputs(job.work / "recovery", tables, notes)


def _experimenter(job: Job) -> Experimenter:
    table = read_table(job.final(job.parts[-1]), "parameters")
    estimates = dict(zip(table["parameter"], table["estimate"].tolist(), strict=True))
    study, problem, first_states = job.source.study, load_petab_problem(job), None
    if freed := problem.model.freed_by((study.sde or study.fit).first):
        nodes = read_table(job.final(job.parts[-1]), "nodes")
        first_states = nodes[nodes["state"].isin([state.name for state in freed])]
        first_states = first_states.sort_values("time").drop_duplicates(["condition", "state"])
    factor = read_table(job.final(job.parts[-1]), "scores")["variance_factor"].fillna(1.0).item()
    factor = factor if study.uncertainty.common_factor else 1.0
    rigour = read_handover(job.final(job.parts[-1]))["rigour"]
    return Experimenter(job.source, problem, estimates, first_states, factor, rigour)


def _from(first_states: pd.DataFrame, problem: Problem) -> Problem:
    """With each experiment set to these states at their time."""
    experiments = list(problem.experiments)
    for index, experiment in enumerate(experiments):
        for row in first_states[first_states["condition"] == experiment.label].itertuples():
            change = {row.time: {symbol(row.state): number(row.value)}}
            experiments[index] = experiments[index].changed(change)
    return replace(problem, experiments=tuple(experiments))
