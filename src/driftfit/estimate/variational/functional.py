"""The functional of one experiment: its data priors S(t) and their weights w(t).

    J = 1/2 int  sum_o w_o (h_o - S_o)^2  +  sum_x [ (q' - P')^2 / r  +  v (q - level)^2 ]  dt

Each series o has its observable h_o on its transform, a smoothing spline S_o, and the sum of
Gaussians of equation 8 for w_o. An input is x = q, or x = exp q if it is positive, which is
equation 11. P is the course that its own measurements suggest, and r says how fast q may stray from
that. The weight v is very weak, and only anchors an input that nothing else does.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import sympy as sp

from driftfit.estimate.likelihood import Likelihood
from driftfit.numerics.arrays import Floats
from driftfit.numerics.scales import LOG_BASE
from driftfit.numerics.splines import Smooth
from driftfit.problem.definition import Input, Problem
from driftfit.problem.inputs import measured_course, smooth_series

# The anchor lets an input stray by this many times its size, or its logarithm by this much.
_ANCHOR = 10.0


@dataclass(frozen=True)
class Series:
    formula: sp.Expr
    """h"""
    times: Floats
    smooth: Smooth

    def weight(self, at: Floats, width: float) -> Floats:
        total = np.zeros(len(at))
        for time, sigma in zip(self.times, self.smooth.sigma, strict=True):
            total += np.exp(-(((at - time) / width) ** 2) / 2) / sigma**2
        return total / (math.sqrt(2 * math.pi) * width)


@dataclass(frozen=True)
class InputPrior:
    course: Callable[[Floats], tuple[Floats, Floats]]
    """P and P'."""
    spread: float
    """r"""
    anchor: float
    """v"""


@dataclass(frozen=True)
class Functional:
    series: tuple[Series, ...]
    priors: tuple[InputPrior, ...]
    start: float
    end: float
    width: float
    """The correlation time."""

    def columns(self, at: Floats) -> Floats:
        """(times, columns): w and S of each series, and then P and P' of each input."""
        pairs = [(s.weight(at, self.width), s.smooth.curve(at)) for s in self.series]
        return np.column_stack(
            [c for pair in (*pairs, *(p.course(at) for p in self.priors)) for c in pair]
        )


def functional_of(problem: Problem, likelihood: Likelihood, experiment: int) -> Functional:
    rows, sigma, series = problem.measurements, problem.given_sigmas(), []
    for kind, observable in enumerate(problem.observables):
        members = np.flatnonzero((rows.experiment == experiment) & (rows.observable == kind))
        formulas = np.array([problem.formula_of(row) for row in members.tolist()], dtype=np.object_)
        for formula in dict.fromkeys(formulas):
            own, base = members[formulas == formula], LOG_BASE[observable.transform]
            smooth = smooth_series(rows.time[own], likelihood.measured[own], sigma[own])
            series.append(Series(sp.log(formula) / base if base else formula, *smooth))
    start, end = problem.experiments[experiment].start, problem.span(experiment)[1]
    inputs = [one for one in problem.inputs if one.variational]
    densest = max((s.times for s in series), key=len)
    spacing = float(np.median(np.diff(densest))) if len(densest) > 1 else end - start
    width = min(
        (one.correlation_time for one in inputs if one.correlation_time), default=spacing / 2
    )
    priors = tuple(_prior(problem, one, experiment, width, end - start) for one in inputs)
    return Functional(tuple(series), priors, start, end, width)


def _prior(problem: Problem, one: Input, experiment: int, width: float, span: float) -> InputPrior:
    measured = measured_course(problem, one.formula, experiment)
    own = dict(problem.experiments[experiment].periods[0].changes).get(one.formula, sp.nan)
    level = float(own) if own.is_number and own.is_finite else 0.0
    size = float(np.abs(measured.curve(measured.curve.x)).max()) if measured else abs(level)
    size = size or 1.0

    def course(at: Floats) -> tuple[Floats, Floats]:
        if measured is None:
            return np.full(len(at), math.log(size) if one.positive else level), np.zeros(len(at))
        value, slope = measured.curve(at), measured.curve(at, 1)
        if not one.positive:
            return value, slope
        # The spline is kept above zero by about the noise, so that it has a logarithm.
        root = np.sqrt(value**2 + float(np.median(measured.sigma)) ** 2)
        return np.log((value + root) / 2), slope / root

    unit = 1.0 if one.positive else size
    return InputPrior(
        course, (one.variation or unit) ** 2 / width, 1 / (span * (_ANCHOR * unit) ** 2)
    )
