"""The stages that turn a search into results: estimate, and the SDE refit."""

import math
from collections.abc import Callable, Iterable, Mapping

import numpy as np
import pandas as pd

from driftfit.errors import DriftfitError, InputError, Mistakes
from driftfit.estimate import verdicts
from driftfit.estimate.box import nominal_point
from driftfit.estimate.curves import curve_rows
from driftfit.estimate.fisher import uncertainty
from driftfit.estimate.multistart.method import Multistart
from driftfit.estimate.objective import TIGHT, Objective
from driftfit.estimate.outcome import Outcome
from driftfit.estimate.shooting.gauss_newton import information
from driftfit.estimate.shooting.grid import check_sde, make_grid
from driftfit.estimate.shooting.refit import refit
from driftfit.estimate.shooting.segments import Segments
from driftfit.estimate.steady.inspection import inspect
from driftfit.estimate.steady.verdicts import about_steady_states
from driftfit.numerics.arrays import Floats
from driftfit.problem.remarks import remarks
from driftfit.simulate.integrator import SimulationFailure
from driftfit.simulate.simulator import Course
from driftfit.stages import tabulate
from driftfit.stages.job import Job
from driftfit.stages.outputs import write_outputs
from driftfit.stages.preparation import load_objective
from driftfit.stages.search import multistart_of, read_outcomes, require_sound_formulas
from driftfit.store.notes import Note
from driftfit.store.tables import read_table


def estimate(job: Job) -> None:
    method, outcomes = multistart_of(job), read_outcomes(job)
    objective, problem = method.objective, method.objective.problem
    best = _polish_best(method, outcomes)
    if math.isinf(best.objective):
        raise InputError(
            f"{job.source.path}: none of the {len(outcomes)} starts could be simulated: "
            f"{verdicts.commonest_reason(outcomes)}. Check the model, or narrow the bounds."
        )
    point = np.array(best.point)
    values = objective.linear(point)
    found = objective.evaluate(values, derivatives=True)
    fisher = objective.likelihood.information(found.residuals) + np.diag(found.priors[2])
    errors = uncertainty(objective, point, fisher)
    require_sound_formulas(job, problem, values)
    steady = inspect(objective, values)
    tables = {
        "scores": tabulate.score_table(problem, found, outcomes),
        "starts": tabulate.start_table(outcomes),
        "parameters": tabulate.parameter_table(problem, errors),
        "fit": tabulate.fit_table(problem, found.prediction, found.residuals.value),
        "curves": _curves(
            objective, {}, lambda course: course.predict(values, TIGHT, 0, objective.hooks).value
        ),
        **({"steady_states": tabulate.steady_state_table(steady)} if steady else {}),
    }
    warnings = [
        *verdicts.about_search(outcomes),
        *verdicts.about_misfit(problem, found.chi2),
        *verdicts.about_parameters(problem, errors),
    ]
    notes = [*remarks(problem), *(Note("fit", "warning", text) for text in warnings)]
    notes += [
        Note("fit", "info", text) for text in verdicts.about_inner(problem, method.reduced.inner)
    ]
    notes += [Note("steady", "warning", text) for text in about_steady_states(steady)]
    _write(job, "fit", job.source.study.fit.method, tables, notes)


def refit_sde(job: Job) -> None:
    settings, objective, mistakes = job.source.study.sde, load_objective(job), Mistakes()
    problem = objective.problem
    assert settings is not None
    check_sde(job.source, problem, mistakes)
    mistakes.raise_any()
    grid = make_grid(problem, settings)
    fitted = read_table(job.work / "fit", "parameters")["estimate"].to_numpy()
    segments = Segments(objective, grid, read_table(job.work / "fit", "fit")["sigma"].to_numpy())
    result = refit(segments, objective.scaled(fitted), nominal_point(objective))
    if (path := result.path) is None:
        raise DriftfitError(
            f"{job.source.where('sde')}: no start of the refit could be simulated: "
            f"{verdicts.commonest_reason(result.outcomes)}. Use more intervals."
        )
    errors = uncertainty(objective, path.point, information(path))
    tables = {
        "starts": tabulate.start_table(result.outcomes),
        "parameters": tabulate.parameter_table(problem, errors),
        "fit": tabulate.fit_table(problem, path.prediction, path.residuals),
        "curves": _curves(objective, grid.nodes, lambda course: segments.trace(course, path)),
        "jumps": tabulate.jump_table(problem, grid, path.jumps),
    }
    warnings = verdicts.about_refit(problem, result.outcomes, errors, result.held)
    _write(job, "sde", "sde", tables, [Note("sde", "warning", text) for text in warnings])


def _polish_best(method: Multistart, outcomes: list[Outcome]) -> Outcome:
    """Replace the best outcome by its polished self, until the best is one that was polished."""
    polished = set()
    while True:
        best = min(outcomes, key=lambda outcome: outcome.objective)
        if best.start in polished or math.isinf(best.objective):
            return best
        outcomes[best.start] = method.polish(best)
        polished.add(best.start)


def _curves(
    objective: Objective, nodes: Mapping[int, Floats], trace: Callable[[Course], Floats]
) -> pd.DataFrame:
    rows = curve_rows(objective.problem, nodes)
    try:
        values = trace(objective.simulator.course(rows, nodes))
    except SimulationFailure:
        return pd.DataFrame()
    return tabulate.curve_table(objective.problem, rows, values, nodes)


def _write(
    job: Job, folder: str, method: str, tables: Mapping[str, pd.DataFrame], notes: Iterable[Note]
) -> None:
    labelled = {name: frame.assign(method=method) for name, frame in tables.items()}
    write_outputs(job.work / folder, labelled, notes)
