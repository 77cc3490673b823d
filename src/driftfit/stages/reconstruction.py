"""The stage that reconstructs an unknown flux."""

from typing import get_args

import numpy as np
import pandas as pd

from driftfit.analyse.flux import Differentiator, inflows
from driftfit.errors import InputError
from driftfit.estimate.methods import objective_of
from driftfit.problem.flux import about_events, balance_of, driven_problem
from driftfit.problem.inputs import with_inputs
from driftfit.problem.steady_formulas import with_steady_formulas
from driftfit.simulate.failure import SimulationFailure
from driftfit.stages.job import Job
from driftfit.stages.outputs import write_outputs
from driftfit.stages.preparation import load_petab_problem
from driftfit.store.notes import Note
from driftfit.store.tables import read_table
from driftfit.study.methods import Derivative

TOTAL = "total"


def reconstruct_flux(job: Job) -> None:
    source, settings = job.source, job.source.study.flux
    assert settings is not None
    problem = with_steady_formulas(source, with_inputs(source, load_petab_problem(job)))
    balance = balance_of(source, problem)
    driven = objective_of(driven_problem(problem, balance), source.study)
    values = read_table(job.final("fit"), "parameters")["estimate"].to_numpy()
    try:
        found = list(inflows(driven, problem.model, balance, values[: len(problem.parameters)]))
    except SimulationFailure as failure:
        raise InputError(
            f"{source.where('flux')}: the hidden states cannot follow the record: {failure}. Check "
            "the rates for values that the noise may take the record to, such as negative ones."
        ) from None
    frames, levels = [], []
    for experiment, inflow in zip(problem.experiments, found, strict=True):
        estimators = Differentiator(inflow)
        levels.append(estimators.kernel.noise)
        for name in get_args(Derivative):
            flux = estimators.flux(name, settings.bandwidth)
            shares = estimators.shares(name, flux) if name == settings.derivative else {}
            place = {"condition": experiment.label, "estimator": name, "time": inflow.time}
            frames += [
                pd.DataFrame({**place, "compartment": part, "flux": rate, "width": flux.width})
                for part, rate in {TOTAL: flux.slope, **shares}.items()
            ]
    text = f"The noise of the summed inflow is estimated at {np.median(levels):.3g} a sample."
    notes = [Note("flux", "warning", one) for one in about_events(problem.model, balance)]
    notes.append(Note("flux", "info", text))
    write_outputs(job.work / "flux", {"flux": pd.concat(frames)}, notes)
