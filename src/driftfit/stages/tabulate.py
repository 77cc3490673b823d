"""Results as the stored tables, under the user's own names."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from driftfit.analyse.optimum import Optimum
from driftfit.estimate.fisher import Uncertainty
from driftfit.estimate.multistart.plan import confirmations
from driftfit.estimate.outcome import Outcome
from driftfit.estimate.shooting.grid import Grid
from driftfit.estimate.steady.inspection import Inspection
from driftfit.numerics.arrays import Floats, Indices
from driftfit.problem.definition import Measurements, Problem
from driftfit.problem.probes import Probes
from driftfit.simulate.observer import Prediction


def _rows(problem: Problem, rows: Measurements, **columns: object) -> pd.DataFrame:
    return pd.DataFrame({**problem.labels(rows), "time": rows.time, **columns})


def measurement_table(problem: Problem) -> pd.DataFrame:
    """A PEtab problem's measurements, with each sigma that is a plain number."""
    rows = problem.measurements
    return _rows(problem, rows, raw=rows.value, value=rows.value, sigma=problem.given_sigmas())


def start_table(outcomes: Sequence[Outcome]) -> pd.DataFrame:
    columns = ("start", "status", "objective", "cpu_seconds", "iterations", "parent")
    frame = pd.DataFrame({name: [getattr(o, name) for o in outcomes] for name in columns})
    return frame.astype({"parent": "Int64"}).assign(
        status=frame["status"].map(str), objective=frame["objective"].replace(np.inf, np.nan)
    )


def condition_table(problem: Problem) -> pd.DataFrame:
    """The numbers that tell the conditions apart, such as a dose."""
    settings = {
        e.label: {
            s.name: float(v)
            for p in e.periods
            if p.start <= e.start
            for s, v in p.changes
            if v.is_Number
        }
        for e in problem.experiments
    }
    frame = pd.DataFrame(settings).T
    frame = (
        frame.loc[:, (frame.nunique(dropna=False) > 1) & ~frame.columns.str.startswith("<")]
        if frame.size
        else frame
    )
    long = frame.rename_axis("condition").reset_index()
    return long.melt("condition", var_name="name", value_name="value")


def score_table(optimum: Optimum, outcomes: Sequence[Outcome]) -> pd.DataFrame:
    problem, found = optimum.objective.problem, optimum.solution.found
    row = {
        "objective": optimum.outcome.objective,
        "nll": optimum.outcome.objective - float(found.priors[0].sum()),
        "chi2": found.chi2,
        "variance_factor": optimum.variance_factor,
        "measurements": len(problem.measurements),
        "parameters": sum(p.lower < p.upper for p in problem.parameters) + optimum.solution.further,
        "confirmations": confirmations(outcomes),
        "freedom": optimum.solution.freedom,
    }
    return pd.DataFrame([row])


def steady_state_table(inspections: Sequence[Inspection]) -> pd.DataFrame:
    frames = [
        pd.DataFrame(
            {
                "condition": one.site.label,
                "role": "start" if one.site.starting else "measured",
                "state": [state.name for state in one.site.finder.model.states],
                "value": one.value,
                "rate": one.rate,
                "growth": one.growth,
                "at_rest": ~one.off,
                "nonnegative": ~one.negative,
            }
        )
        for one in inspections
    ]
    return pd.concat(frames, ignore_index=True)


def parameter_table(problem: Problem, found: Uncertainty) -> pd.DataFrame:
    parameters = problem.parameters
    return pd.DataFrame(
        {
            "parameter": [p.label for p in parameters],
            "estimate": found.estimate,
            "std_error": found.std_error,
            "lower": found.lower,
            "upper": found.upper,
            "lower_bound": [p.lower for p in parameters],
            "upper_bound": [p.upper for p in parameters],
            "scale": [p.scale for p in parameters],
            "interval": "fisher",
            "verdict": "",
        }
    )


def correlation_table(optimum: Optimum) -> pd.DataFrame:
    """Of the parameters that have a standard error, each pair once, and each with itself."""
    errors, problem = optimum.errors, optimum.objective.problem
    known = np.flatnonzero(np.isfinite(errors.std_error))
    first, second = (known[side] for side in np.triu_indices(len(known)))
    slope = optimum.objective.scales.slope(optimum.values)
    spread = np.sqrt(np.diag(errors.covariance))
    labels = np.array([p.label for p in problem.parameters])
    covariance = errors.covariance[first, second]
    return pd.DataFrame(
        {
            "parameter": labels[first],
            "other": labels[second],
            "covariance": covariance * slope[first] * slope[second],
            "correlation": covariance / (spread[first] * spread[second]),
        }
    )


def probe_table(
    problem: Problem, probes: Probes, kind: str, names: Sequence[str], **columns: object
) -> pd.DataFrame:
    """With the name of each row's formula in the column `kind`."""
    rows, conditions = probes.rows, np.array([e.label for e in problem.experiments], dtype=object)
    named = {
        "condition": conditions[rows.experiment],
        kind: np.array(names, dtype=object)[rows.observable],
    }
    return pd.DataFrame({**named, "time": rows.time, **columns})


def fit_table(problem: Problem, prediction: Prediction, residuals: Floats) -> pd.DataFrame:
    rows = problem.measurements
    columns = {"simulation": prediction.value, "sigma": prediction.sigma, "residual": residuals}
    return _rows(problem, rows, value=rows.value, **columns)


def curve_table(problem: Problem, rows: Measurements, values: Floats) -> pd.DataFrame:
    return _rows(problem, rows, simulation=values)


def broken(
    frame: pd.DataFrame, rows: Measurements, breaks: Mapping[int, Floats], *columns: str
) -> pd.DataFrame:
    """With a row before each break whose `columns` are empty, which ends the line there."""
    on_break = np.zeros(len(rows), dtype=bool)
    for experiment, times in breaks.items():
        on_break |= (rows.experiment == experiment) & np.isin(rows.time, times)
    repeated = np.repeat(np.arange(len(rows)), 1 + on_break)
    longer = frame.iloc[repeated].reset_index(drop=True)
    longer.loc[np.diff(repeated, append=-1) == 0, list(columns)] = np.nan
    return longer


def jump_table(problem: Problem, grid: Grid, gaps: Floats, noisy: Indices) -> pd.DataFrame:
    inner, states = ~grid.first, [problem.model.states[index] for index in noisy]
    probes = Probes.each(states, grid.experiment[inner], grid.time[inner])
    jumps = gaps[inner][:, noisy].ravel()
    return probe_table(problem, probes, "state", [state.name for state in states], jump=jumps)
