"""Results as the stored tables, under the user's own names."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from driftfit.estimate.fisher import Uncertainty
from driftfit.estimate.multistart.plan import confirmations
from driftfit.estimate.objective import Evaluation
from driftfit.estimate.outcome import Outcome
from driftfit.estimate.shooting.grid import Grid
from driftfit.estimate.steady.inspection import Inspection
from driftfit.numerics.arrays import Floats
from driftfit.problem.definition import Measurements, Problem
from driftfit.simulate.observer import Prediction


def _rows(problem: Problem, rows: Measurements, **columns: object) -> pd.DataFrame:
    return pd.DataFrame({**problem.labels(rows), "time": rows.time, **columns})


def measurement_table(problem: Problem) -> pd.DataFrame:
    """A PEtab problem's measurements, with each sigma that is a plain number."""
    rows = problem.measurements
    given = np.concatenate([np.full(len(problem.parameters), np.nan), rows.numbers])
    sigma = np.full(len(rows), np.nan)
    for index, observable in enumerate(problem.observables):
        members = rows.observable == index
        if observable.sigma.is_number:
            sigma[members] = float(observable.sigma)
        elif observable.sigma in observable.placeholders:
            slot = observable.placeholders.index(observable.sigma)
            sigma[members] = given[rows.overrides[members, slot]]
    return _rows(problem, rows, raw=rows.value, value=rows.value, sigma=sigma)


def start_table(outcomes: Sequence[Outcome]) -> pd.DataFrame:
    columns = ("start", "status", "objective", "cpu_seconds", "iterations", "parent")
    frame = pd.DataFrame({name: [getattr(o, name) for o in outcomes] for name in columns})
    return frame.astype({"parent": "Int64"}).assign(
        status=frame["status"].map(str), objective=frame["objective"].replace(np.inf, np.nan)
    )


def score_table(problem: Problem, found: Evaluation, outcomes: Sequence[Outcome]) -> pd.DataFrame:
    row = {
        "objective": found.objective,
        "nll": found.nll,
        "chi2": found.chi2,
        "measurements": len(problem.measurements),
        "parameters": sum(p.lower < p.upper for p in problem.parameters),
        "confirmations": confirmations(outcomes),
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
        }
    )


def fit_table(problem: Problem, prediction: Prediction, residuals: Floats) -> pd.DataFrame:
    rows = problem.measurements
    columns = {"simulation": prediction.value, "sigma": prediction.sigma, "residual": residuals}
    return _rows(problem, rows, value=rows.value, **columns)


def curve_table(
    problem: Problem, rows: Measurements, values: Floats, nodes: Mapping[int, Floats]
) -> pd.DataFrame:
    """With an empty row before each node, which breaks the line there."""
    on_node = np.zeros(len(rows), dtype=bool)
    for experiment, times in nodes.items():
        on_node |= (rows.experiment == experiment) & np.isin(rows.time, times)
    repeated = np.repeat(np.arange(len(rows)), 1 + on_node)
    values = np.where(np.diff(repeated, append=-1) == 0, np.nan, values[repeated])
    return _rows(problem, rows.take(repeated), simulation=values)


def jump_table(problem: Problem, grid: Grid, jumps: Mapping[int, Floats]) -> pd.DataFrame:
    return pd.DataFrame(
        [
            (problem.experiments[experiment].label, time, problem.model.states[state].name, jump)
            for experiment, times in grid.nodes.items()
            for time, at_node in zip(times, jumps[experiment], strict=True)
            for state, jump in zip(grid.weighted, at_node, strict=True)
        ],
        columns=["condition", "time", "state", "jump"],
    )
