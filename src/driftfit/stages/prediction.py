"""The stage that predicts, from each of a study's fits."""

from dataclasses import replace

import numpy as np
import pandas as pd

from driftfit.analyse.bands import linear_band, linear_spread, sampled_band
from driftfit.analyse.diffusion import future_paths
from driftfit.analyse.optimum import Optimum
from driftfit.analyse.stepping import TOO_LONG
from driftfit.estimate.convergence import converge, disagreement
from driftfit.estimate.objective import TIGHT, Objective
from driftfit.estimate.shooting.covariance import NodalSolution
from driftfit.estimate.steady.verdicts import require_formulas_to_hold
from driftfit.numerics.arrays import Floats
from driftfit.problem.forecast import Forecast, forecast_of
from driftfit.problem.probes import Probes
from driftfit.simulate.failure import SimulationFailure
from driftfit.stages.fitting import load_fit
from driftfit.stages.job import Job
from driftfit.stages.outputs import write_outputs
from driftfit.stages.tabulate import condition_table, probe_table
from driftfit.store.notes import Note
from driftfit.store.tables import read_table

_DRAWS, _STORED_PATHS = 400, 10


def predict(job: Job) -> None:
    study, frames, tables = job.source.study, [], {}
    notes: list[Note] = []
    assert study.predictions is not None
    for part in job.parts:
        optimum = load_fit(job, job.final(part)).optimum
        forecast = forecast_of(job.source, optimum.objective.problem)
        tables["conditions"] = condition_table(forecast.problem)
        notes += [Note("predictions", "warning", text) for text in forecast.warnings]
        method = study.fit.method if part == "fit" else "sde"
        for experiment in np.unique(forecast.probes.rows.experiment):
            own = _among(forecast, forecast.probes.rows.experiment == experiment)
            try:
                frames.append(_bands(job, part, optimum, own, notes).assign(method=method))
            except SimulationFailure as failure:
                notes.append(Note("predictions", "warning", f"No prediction, because {failure}."))
        if part == "sde" and study.predictions.paths and not study.predictions.conditions:
            ensemble, tables["paths"] = _ensemble(job, optimum, forecast, notes)
            frames = _replaced(frames, ensemble.assign(method=method))
    keys = ["quantity", "condition", "time"]
    measured = pd.DataFrame(
        [m.model_dump() for m in study.predictions.measured], columns=[*keys, "value"]
    )
    measured = measured.astype({"time": float, "value": float}).groupby(keys, as_index=False).mean()
    if frames:
        merged = pd.concat(frames).astype({"quantity": object, "condition": object})
        tables["predictions"] = merged.merge(
            measured.rename(columns={"value": "measured"}).astype(
                {"quantity": object, "condition": object}
            ),
            "left",
            keys,
        )
        void = merged["value"].isna()
        unbounded = merged["lower"].isna() & np.isfinite(merged["value"])
        gaps = {
            "no value, because their formula has none at that time": void,
            "no band, because they hang on what is not identifiable": unbounded,
        }
        for gap, rows in gaps.items():
            if names := ", ".join(merged.loc[rows, "quantity"].unique()):
                notes.append(Note("predictions", "warning", f"Predictions with {gap}: {names}."))
    write_outputs(job.work / "predictions", tables, dict.fromkeys(notes))


def _among(forecast: Forecast, chosen: np.ndarray) -> Forecast:
    probes = forecast.probes
    return replace(
        forecast, probes=Probes(probes.observables, probes.rows.take(np.flatnonzero(chosen)))
    )


def _checked_spread(
    optimum: Optimum, objective: Objective, forecast: Forecast
) -> tuple[Floats, Floats, str | None]:
    """One experiment's values and errors, and a warning if a stricter simulation differs."""
    rows, elsewhere = forecast.probes.rows, None if objective is optimum.objective else objective
    start = forecast.problem.experiments[rows.experiment[0]].start
    # Times on the way there tell how large each quantity is.
    way = np.linspace(start, rows.time[np.isfinite(rows.time)].max(initial=start), 7)
    times = np.union1d(rows.time, way)
    quantities = list(forecast.quantities.values())
    on_the_way = Probes.each(quantities, np.full(len(times), rows.experiment[0]), times)
    probes = Probes(forecast.probes.observables, on_the_way.rows)

    def simulate() -> Floats:
        if elsewhere is None:
            return optimum.solution.trace(probes)
        course = objective.simulator.course(probes)
        return course.predict(optimum.values, TIGHT, 0, objective.hooks).value

    warning = converge(objective.simulator, probes, simulate)
    values, errors = linear_spread(optimum, forecast.probes, elsewhere)
    # With derivatives and with fewer outputs, the integrator takes other steps.
    checked = simulate()
    published = checked.copy()
    published[np.searchsorted(times, rows.time) * len(quantities) + rows.observable] = values
    return values, errors, warning or disagreement(probes, published, checked)


def _bands(
    job: Job, part: str, optimum: Optimum, forecast: Forecast, notes: list[Note]
) -> pd.DataFrame:
    study, probes = job.source.study, forecast.probes
    new = len(forecast.problem.experiments) > len(optimum.objective.problem.experiments)
    objective = optimum.objective.of(forecast.problem) if new else optimum.objective
    if objective.analytic:
        require_formulas_to_hold(objective, optimum.values, probes)
    values, errors, warning = _checked_spread(optimum, objective, forecast)
    if warning:
        label = forecast.problem.experiments[probes.rows.experiment[0]].label
        text = f"For the predictions in '{label}', {warning}"
        notes.append(Note("predictions", "warning", text))
    species = np.array([q in forecast.problem.model.species for q in forecast.quantities.values()])
    band, kind = linear_band(values, errors, species[probes.rows.observable]), "fisher"
    if part == "fit" and study.uncertainty.sampling:
        samples = read_table(job.work / "posterior", "samples")["value"].to_numpy()
        draws = samples.reshape(len(optimum.point), -1).T
        draws = draws[:: max(len(draws) // _DRAWS, 1)]
        free = np.sqrt(optimum.solution.slopes(probes)[2]) if objective.input_flow else 0.0
        (band, failed), kind = sampled_band(objective, probes, draws, free), "posterior"
        if failed:
            text = (
                f"{failed} of {len(draws)} posterior draws could not be simulated for a prediction."
            )
            notes.append(Note("predictions", "warning", text))
    columns = {"value": values, "lower": band[0], "upper": band[1], "band": kind}
    return probe_table(forecast.problem, probes, "quantity", list(forecast.quantities), **columns)


def _ensemble(
    job: Job, optimum: Optimum, forecast: Forecast, notes: list[Note]
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The median and the band of the random paths after the data, and the first few paths."""
    study, problem, rows = job.source.study, forecast.problem, forecast.probes.rows
    assert study.sde and study.predictions and isinstance(optimum.solution, NodalSolution)
    ends = np.array([problem.span(index)[1] for index in range(len(problem.experiments))])
    probes = _among(forecast, (rows.time > ends[rows.experiment]) & np.isfinite(rows.time)).probes
    if not len(probes):
        return pd.DataFrame(), pd.DataFrame()
    count, names = study.predictions.paths, list(forecast.quantities)
    paths, reliable = future_paths(
        optimum, study.sde, study.simulation, probes, count, study.fit.seed
    )
    if not reliable:
        notes.append(Note("predictions", "warning", f"After the data, {TOO_LONG}"))
    whole = paths[np.isfinite(paths).all(axis=1)]
    if failed := len(paths) - len(whole):
        text = (
            f"{failed} of {count} future paths failed, and are left out. Shorten `simulation.step`."
        )
        notes.append(Note("predictions", "warning", text))
    if not len(whole):
        return pd.DataFrame(), pd.DataFrame()
    lower, median, upper = np.quantile(whole, [0.025, 0.5, 0.975], axis=0)
    summary = probe_table(
        problem, probes, "quantity", names, value=median, lower=lower, upper=upper, band="paths"
    )
    stored = [
        probe_table(problem, probes, "quantity", names, value=values, path=number)
        for number, values in enumerate(whole[:_STORED_PATHS])
    ]
    return summary, pd.concat(stored)


def _replaced(frames: list[pd.DataFrame], ensemble: pd.DataFrame) -> list[pd.DataFrame]:
    """After the data the ensemble takes the place of the path with no further noise."""
    keys = ["method", "condition", "quantity", "time"]
    whole = pd.concat([*frames, ensemble]) if len(ensemble) else pd.concat(frames)
    return [whole.drop_duplicates(keys, keep="last")]
