"""The tables and notes of an optimum, whichever method found it."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial

import numpy as np
import pandas as pd

from driftfit.analyse.bands import input_courses, linear_band, linear_spread, standard_errors
from driftfit.analyse.diffusion import (
    about_adequacy,
    about_coarse_nodes,
    about_propagation,
    diffusion_from_jumps,
)
from driftfit.analyse.identifiability import about_unseen
from driftfit.analyse.optimum import Optimum
from driftfit.estimate import verdicts
from driftfit.estimate.curves import curve_rows, dense_probes
from driftfit.estimate.fisher import Z95
from driftfit.estimate.outcome import Outcome
from driftfit.estimate.sde.placement import noisy_states
from driftfit.estimate.shooting.covariance import NodalSolution
from driftfit.estimate.steady.inspection import Inspection, inspect, inspect_along
from driftfit.estimate.steady.verdicts import about_steady_states
from driftfit.numerics.arrays import Floats
from driftfit.problem.probes import Probes
from driftfit.problem.remarks import remarks
from driftfit.simulate.failure import SimulationFailure
from driftfit.stages import tabulate
from driftfit.stages.job import Job
from driftfit.store.notes import Note
from driftfit.store.tables import read_table

ODE_ALONE = " That is of the ODE fit, and need not hold for the SDE refit."


@dataclass
class Description:
    method: str
    tables: dict[str, pd.DataFrame] = field(default_factory=dict)
    notes: list[Note] = field(default_factory=list)

    def add(self, name: str, frame: pd.DataFrame) -> None:
        self.tables[name] = frame.assign(method=self.method)

    def warn(self, stage: str, texts: Sequence[str]) -> None:
        self.notes += [Note(stage, "warning", text) for text in texts]


def describe(job: Job, part: str, optimum: Optimum, outcomes: Sequence[Outcome]) -> Description:
    study, problem, solution = job.source.study, optimum.objective.problem, optimum.solution
    found, result = solution.found, Description(study.fit.method if part == "fit" else "sde")
    result.add("scores", tabulate.score_table(optimum, outcomes))
    result.add("starts", tabulate.start_table(outcomes))
    result.add("parameters", tabulate.parameter_table(problem, optimum.errors))
    result.add("correlations", tabulate.correlation_table(optimum))
    result.add("fit", tabulate.fit_table(problem, found.prediction, found.residuals.value))
    breaks: dict[int, Floats] = {}
    whose, aside = ("SDE refit: ", "") if part == "sde" else ("", ODE_ALONE * bool(study.sde))
    if part == "sde":
        assert isinstance(solution, NodalSolution)
        breaks = {index: times[1:] for index, times in solution.segments.grid.times.items()}
        _describe_refit(job, optimum, solution, outcomes, result)
    else:
        result.warn("fit", verdicts.about_search(outcomes))
        misfit = verdicts.about_misfit(problem, found.chi2, solution.freedom)
        result.warn("fit", [] if study.sde or optimum.common_factor else misfit)
        texts = verdicts.about_parameters(problem, optimum.errors)
        result.warn("parameters", [text + aside for text in texts])
    result.warn("parameters", [whose + text + aside for text in about_unseen(optimum)])
    result.notes += [Note(part, "info", text) for text in solution.remarks]
    rigour = optimum.objective.simulator.rigour
    for note in verdicts.about_verification(problem, optimum.verification, rigour):
        result.notes.append(note._replace(text=whose + note.text))
    with suppress(SimulationFailure):
        _describe_paths(optimum, breaks, result)
    if part == job.parts[0]:
        result.notes += remarks(problem)
        if optimum.common_factor:
            result.warn("fit", verdicts.about_common_factor(problem, bool(study.hypotheses)))
        result.add("conditions", tabulate.condition_table(problem))
        if problem.inputs:
            _describe_inputs(optimum, result)
        with suppress(SimulationFailure):
            if optimum.objective.course.sites and (steady := _steady_states(optimum)):
                result.add("steady_states", tabulate.steady_state_table(steady))
                result.warn("steady", list(about_steady_states(steady)))
    return result


def _steady_states(optimum: Optimum) -> list[Inspection]:
    if isinstance(solution := optimum.solution, NodalSolution):
        return inspect_along(partial(solution.segments.retrace, solution.path), optimum.objective)
    return inspect(optimum.objective, optimum.values)


def _describe_paths(optimum: Optimum, breaks: dict[int, Floats], result: Description) -> None:
    problem, solution = optimum.objective.problem, optimum.solution
    rows = curve_rows(problem, breaks)
    curves = tabulate.curve_table(problem, rows, solution.trace(Probes(problem.observables, rows)))
    # The windows of one condition are drawn as one course.
    parts = {
        e: np.array(problem.span(e)[:1])
        for e in range(len(problem.experiments))
        if problem.twins(e)[0] != e
    }
    result.add("curves", tabulate.broken(curves, rows, breaks | parts, "simulation"))
    if not isinstance(solution, NodalSolution):
        return
    states, grid = problem.model.states, solution.segments.grid
    names = [state.name for state in states]
    if grid.free.any():
        text = "The estimated first state is in `nodes`. The exported PEtab problem lacks it."
        result.notes.append(Note("sde" if breaks else "fit", "info", text))
    at_nodes = Probes.each(states, grid.experiment, grid.time)
    value, error = solution.path.nodes.ravel(), standard_errors(optimum, *solution.node_slopes())
    result.add(
        "nodes",
        tabulate.probe_table(problem, at_nodes, "state", names, value=value, std_error=error),
    )
    dense = dense_probes(problem, states, breaks)
    value, error = linear_spread(optimum, dense)
    lower, upper = linear_band(value, error, False)
    frame = tabulate.probe_table(
        problem, dense, "state", names, value=value, lower=lower, upper=upper
    )
    result.add("states", tabulate.broken(frame, dense.rows, breaks | parts, "value"))


def _describe_inputs(optimum: Optimum, result: Description) -> None:
    problem = optimum.objective.problem
    probes = dense_probes(problem, [one.formula for one in problem.inputs], {})
    columns = dict(zip(("estimate", "lower", "upper"), input_courses(optimum, probes), strict=True))
    names = [one.label for one in problem.inputs]
    result.add("inputs", tabulate.probe_table(problem, probes, "input", names, **columns))


def _describe_refit(
    job: Job,
    optimum: Optimum,
    solution: NodalSolution,
    outcomes: Sequence[Outcome],
    result: Description,
) -> None:
    study, problem, grid = job.source.study, optimum.objective.problem, solution.segments.grid
    assert study.sde is not None
    weighted, noisy = study.sde.weight != "auto", noisy_states(problem, study.sde)
    result.add("jumps", tabulate.jump_table(problem, grid, solution.path.gaps, noisy))
    # With given weights the sigmas stand still during the fit, which gives them no errors.
    moving = solution.information.sizes > 0
    if not weighted:
        # A diffusion near zero is a finding, which the note on the ODE's adequacy gives.
        moving[:] = True
        moving[-len(noisy) :] = not study.fits_ode or np.isfinite(
            optimum.errors.std_error[-len(noisy) :]
        )
        moving |= optimum.point >= optimum.objective.upper - 1e-3
    texts = verdicts.about_parameters(problem, optimum.errors, among=moving)
    had_priors = weighted and any(parameter.prior for parameter in study.parameters.values())
    texts = verdicts.about_refit(outcomes, had_priors) + texts
    if not weighted:
        texts += verdicts.about_noise_at_events(problem) or about_propagation(optimum)
        texts += about_coarse_nodes(optimum, study.sde)
        texts += verdicts.about_misfit(problem, solution.found.chi2, max(solution.freedom, 1))
    result.warn("sde", [f"SDE refit: {text[0].lower()}{text[1:]}" for text in texts])
    if study.sde.detect:
        rows = [
            {"parameter": name, "estimate": size, "std_error": error, "scale": "lin"}
            | {"lower": max(size - Z95 * error, 0.0), "upper": size + Z95 * error}
            | {"lower_bound": 0.0, "upper_bound": np.inf, "interval": "jumps", "verdict": ""}
            for name, (size, error) in diffusion_from_jumps(optimum, study.sde).items()
        ]
        frames = [result.tables["parameters"], pd.DataFrame(rows)]
        result.add("parameters", pd.concat(frames, ignore_index=True))
    if study.fits_ode:
        ode = read_table(job.work / "fit", "fit")
        misses = (ode["residual"] * ode["sigma"]).to_numpy() / solution.found.residuals.sigma
        nll = read_table(job.work / "fit", "scores")["nll"].item()
        adequate, text = about_adequacy(optimum, nll, float(misses @ misses))
        freed = problem.model.freed_by
        if not adequate and {*freed(study.sde.first)} - {*freed(study.fit.first)}:
            text += (
                " But only the refit has a free first state, which may be the whole gain. To tell, "
                "give `fit` the same `first`, with `method: shooting`."
            )
        result.notes.append(Note("adequacy", "info" if adequate else "warning", text))
