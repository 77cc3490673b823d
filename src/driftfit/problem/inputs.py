"""A problem with inputs whose time courses are unknown (Kaschek and Timmer, 2012).

A spline becomes one cubic in time, whose coefficients change from period to period. A variational
input becomes a state with no rate, which holds its nominal value until the fit gives it a course.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import sympy as sp

from driftfit.errors import InputError, suggest
from driftfit.numerics.arrays import Floats
from driftfit.numerics.splines import Smooth, smoothing_spline
from driftfit.problem.definition import Input, Parameter, Problem
from driftfit.problem.mathematics import TIME, symbol
from driftfit.study.file import StudyFile
from driftfit.study.methods import Input as Settings
from driftfit.study.schema import Scale

EXPERIMENT = symbol("<experiment>")
"""The number of the experiment, in a problem with variational inputs."""
Pieces = dict[float, list[sp.Expr]]
"""From each time on, the coefficients of a cubic in the time since, highest first."""


def with_inputs(source: StudyFile, problem: Problem) -> Problem:
    for name, form in source.study.input_forms.items():
        settings, where = source.study.inputs[name], source.where("inputs", name)
        _check(problem, name, where)
        if form == "variational":
            problem = _as_state(problem, name, settings, where)
        else:
            problem = _as_spline(problem, name, settings, form, where)
    return problem


def measured_course(problem: Problem, quantity: sp.Expr, experiment: int) -> Smooth | None:
    """The smoothing spline of the observables that measure a quantity as it is, if any do."""
    rows = problem.measurements
    direct = np.array([o.formula == quantity for o in problem.observables])[rows.observable]
    members = np.flatnonzero(direct & (rows.experiment == experiment) & np.isfinite(rows.time))
    if not len(members):
        return None
    linear = np.array([o.transform == "lin" for o in problem.observables])[rows.observable]
    sigma = np.where(linear, problem.given_sigmas(), np.nan)
    return smooth_series(rows.time[members], rows.value[members], sigma[members])[1]


def smooth_series(times: Floats, values: Floats, sigma: Floats) -> tuple[Floats, Smooth]:
    """The distinct times, and the spline through the mean at each. NaN is an unknown sigma."""
    distinct, which = np.unique(times, return_inverse=True)
    known = bool(np.isfinite(sigma).all())
    weights = sigma**-2.0 if known else np.ones(len(sigma))
    totals = np.bincount(which, weights)
    means = np.bincount(which, weights * values) / totals
    return distinct, smoothing_spline(
        distinct, means, np.asarray(totals**-0.5, float) if known else None
    )


def require_free_to_vary(problem: Problem, name: str, role: str, where: str) -> None:
    """Refuse a time course for what no rate reads, or what is taken for a constant elsewhere."""
    model, quantity = problem.model, symbol(name)
    if quantity not in model.dynamic_constants:
        known = [c.name for c in model.dynamic_constants]
        raise InputError(f"{where}: no rate has the parameter '{name}'. {suggest(name, known)}")
    if any(p.label == name for p in problem.parameters):
        raise InputError(f"{where}: '{name}' is {role}. Remove it from `parameters`.")
    if quantity in model.steady_constants:
        raise InputError(
            f"{where}: the model needs the rate of '{name}', through `rateOf` or as a volume, and "
            "that of an unknown course is not supported. Make its rate the unknown instead."
        )
    # Before a steady start, a state's initial value is only where the way there begins.
    steady = all(e.periods[0].start == -np.inf for e in problem.experiments)
    for other, value in model.initial.items():
        if value.has(quantity) and not (steady and other in model.rates):
            raise InputError(
                f"{where}: the initial value of '{other}' reads '{name}', whose course is unknown. "
                f"Give '{other}' a value or a parameter of its own, or start from a `steady_state`."
            )


def _check(problem: Problem, name: str, where: str) -> None:
    model, quantity = problem.model, symbol(name)
    if quantity in model.rates or quantity in model.definitions:
        raise InputError(
            f"{where}: the model already says how '{name}' changes. Make it a plain parameter."
        )
    require_free_to_vary(problem, name, "an input", where)
    for index, experiment in enumerate(problem.experiments):
        times = problem.measurements.time[problem.measurements.experiment == index]
        if not experiment.start < times.max() < np.inf:
            raise InputError(
                f"{where}: '{experiment.label}' is measured at its start alone or in a steady "
                "state, where a time course has no meaning. Leave those measurements out."
            )


def _as_state(problem: Problem, name: str, settings: Settings, where: str) -> Problem:
    if problem.model.events or any(e.periods[-1].start > e.start for e in problem.experiments):
        raise InputError(
            f"{where}: a variational input takes no events, no further periods and no spline "
            "beside it. Use `form: knots`."
        )
    experiments = []
    for index, experiment in enumerate(problem.experiments):
        first, changes = experiment.periods[0].start, {EXPERIMENT: sp.Integer(index)}
        # On the way to a steady start, the input has the first value that its data suggest.
        if first == -np.inf and (course := measured_course(problem, symbol(name), index)):
            level = float(course.curve(experiment.start))
            changes[symbol(name)] = sp.Float(max(level, 0.0) if settings.positive else level)
        experiments.append(experiment.changed({first: changes}))
    shape = settings.positive, settings.correlation_time, settings.variation
    return replace(
        problem,
        model=problem.model.with_rates({symbol(name): sp.S.Zero}),
        experiments=tuple(experiments),
        inputs=(*problem.inputs, Input(name, symbol(name), True, *shape)),
    )


def _as_spline(problem: Problem, name: str, settings: Settings, form: str, where: str) -> Problem:
    since, *powers = (symbol(f"<{name} {part}>") for part in ("since", "t3", "t2", "t1", "t0"))
    cubic = sp.S.Zero
    for coefficient in powers:
        cubic = cubic * (TIME - since) + coefficient
    if settings.positive:
        cubic = sp.exp(cubic) if form == "knots" else sp.Max(cubic, 0)
    experiments, added = [], []
    for index, experiment in enumerate(problem.experiments):
        course = measured_course(problem, symbol(name), index)
        if form == "knots":
            pieces, own = _estimated(problem, index, name, settings, course)
            added += own
        elif course is None:
            raise InputError(
                f"{where}: no observable measures '{name}' as it is in '{experiment.label}', so it "
                "cannot be fixed to its data. Use `form: knots`."
            )
        else:
            times = np.union1d(experiment.start, course.curve.x[1:-1]).tolist()
            pieces = {t: [sp.Float(c) for c in _taylor(course.curve, t)] for t in times}
        changes = {
            time: {since: sp.Float(time), **dict(zip(powers, values, strict=True))}
            for time, values in pieces.items()
        }
        # On the way to a steady start the input keeps its first value.
        first = changes[experiment.start] | dict.fromkeys(powers[:-1], sp.S.Zero)
        experiments.append(experiment.changed({experiment.periods[0].start: first} | changes))
    problem = replace(
        problem,
        experiments=tuple(experiments),
        inputs=(*problem.inputs, Input(name, cubic, positive=settings.positive)),
    )
    return problem.substituted({symbol(name): cubic}, [since, *powers]).with_parameters(added)


def _taylor(curve: Callable[[float, int], Floats], time: float) -> Floats:
    """The coefficients of the cubic that holds from a time on."""
    return np.array(
        [curve(time, nu) / factorial for nu, factorial in ((3, 6), (2, 2), (1, 1), (0, 1))]
    )


def _estimated(
    problem: Problem, index: int, name: str, settings: Settings, course: Smooth | None
) -> tuple[Pieces, list[Parameter]]:
    """A cubic B-spline, of the logarithm if the input is positive, and constant after its end."""
    from scipy.interpolate import BSpline

    experiment, end = problem.experiments[index], problem.span(index)[1]
    given = settings.knots
    knots = np.linspace(experiment.start, end, given) if isinstance(given, int) else np.array(given)
    knots = np.r_[experiment.start, knots[(knots > experiment.start) & (knots < end)], end]
    padded = np.pad(knots, 3, mode="edge")
    centres = np.convolve(padded[1:-1], np.ones(3) / 3, mode="valid")
    own = dict(experiment.periods[0].changes).get(symbol(name), sp.nan)
    level = (float(own) if own.is_number and own.is_finite else 0.0) or float(settings.positive)
    guesses = course.curve(centres) if course else np.full(len(centres), level)
    size = float(np.abs(guesses).max()) or 1.0
    lower, upper = settings.bounds or (
        1e-4 * size if settings.positive else -100 * size,
        100 * size,
    )
    scale: Scale = "log10" if settings.positive else "lin"
    guesses = np.maximum(guesses, 0.02 * size) if settings.positive else guesses
    place = f" in {experiment.label}" if len(problem.experiments) > 1 else ""
    parameters = [
        Parameter(symbol(f"<{label}>"), label, scale, lower, upper, min(max(guess, lower), upper))
        for centre, guess in zip(centres, guesses.tolist(), strict=True)
        for label in [f"{name} near {centre:.6g}{place}"]
    ]
    terms = [sp.log(p.symbol) if settings.positive else p.symbol for p in parameters]
    basis = BSpline(padded, np.eye(len(terms)), 3)
    pieces: Pieces = {
        time: [
            sum((w * t for w, t in zip(row, terms, strict=True) if w), sp.S.Zero)
            for row in _taylor(basis, time)
        ]
        for time in knots[:-1].tolist()
    }
    return pieces | {end: [*[sp.S.Zero] * 3, terms[-1]]}, parameters
