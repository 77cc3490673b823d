"""The refit with given weights w, which is Sommer's problem 5.18:

    minimise  1/2 sum_i ((m_i - y_i) / sigma_i)^2  +  1/2 sum_k,l (w_kl jump_kl)^2

over the parameters and the node values. The sigmas stand still during a fit. Those that are not
given are then set to what the residuals say, allowing for the share h_i of each residual that the
nodes absorb, and the fit is repeated.
"""

import math
from dataclasses import replace

import numpy as np

from driftfit.estimate.box import search_box
from driftfit.estimate.objective import Objective
from driftfit.estimate.outcome import Outcome
from driftfit.estimate.sde.lifting import lifted
from driftfit.estimate.sde.placement import halved, worst_intervals
from driftfit.estimate.shooting.covariance import NodalSolution, nodal_solution
from driftfit.estimate.shooting.gaps import Gaps
from driftfit.estimate.shooting.gauss_newton import Ending, Settings, solve
from driftfit.estimate.shooting.grid import Grid
from driftfit.estimate.shooting.outcomes import as_outcome, path_of, polish_path
from driftfit.estimate.shooting.phases import descend, relaxed
from driftfit.estimate.shooting.segments import ROUGH, Path, Segments
from driftfit.numerics.arrays import Floats, Indices
from driftfit.study.methods import Sde

_NOISE_ROUNDS = 30


class Weighted:
    def __init__(self, objective: Objective, grid: Grid, weights: Floats, sigma: Floats) -> None:
        """`objective` has no priors."""
        self.objective, self.weights, self.sigma = objective, weights, sigma
        self.segments, self.box = Segments(objective, grid, sigma), search_box(objective)
        self._constant = objective.likelihood.constant + float(np.log(sigma).sum())

    def descend(self, start: int, path: Path, settings: Sde) -> Outcome:
        if settings.lifting:
            path = lifted(self.segments, relaxed(self.segments, self.weights, path), path, self.box)
        iterations = 0
        for factor in np.geomspace(
            settings.homotopy, 1, math.ceil(math.log10(settings.homotopy)) + 1
        ):
            found = descend(self.segments, math.sqrt(factor) * self.weights, path, self.box)
            path, iterations = found.path, iterations + found.iterations
        return self._outcome(start, replace(found, iterations=iterations))

    def polish(self, outcome: Outcome, hold: int | None = None) -> Outcome:
        found = polish_path(self.segments, self.weights, outcome, hold)
        return replace(found, objective=found.objective - self._constant)

    def solution(self, outcome: Outcome) -> NodalSolution:
        path = path_of(self.segments, outcome)
        return nodal_solution(self.segments, self._gaps(path), path)

    def refined(self, outcome: Outcome, count: int) -> tuple["Weighted", Outcome]:
        """With `count` more nodes, a fifth of them at a time (Sommer, section 6.3.3.7)."""
        method, left = self, count
        while left and not outcome.reason:
            most = min(left, math.ceil(count / 5))
            if not len(split := worst_intervals(method.segments, method._path(outcome), most)):
                break
            (method, outcome), left = method.halved(outcome, split), left - len(split)
        return method, outcome

    def halved(self, outcome: Outcome, split: Indices) -> tuple["Weighted", Outcome]:
        """Fitted again, with the interval after each of these nodes halved.

        Half the time gives a jump half the variance, so the weights of both halves grow by sqrt 2.
        """
        grid, weights = self.segments.grid, self.weights.copy()
        finer, order = halved(self.objective.problem, grid, split)
        ends = np.where(np.roll(grid.first, -1)[split], split, split + 1)
        added = math.sqrt(2) * weights[ends]
        added[grid.first[ends]] = np.median(weights[~grid.first], axis=0)
        weights[ends[ends > split]] *= math.sqrt(2)
        method = Weighted(self.objective, finer, np.vstack([weights, added])[order], self.sigma)
        nodes = np.vstack([np.reshape(outcome.nodes, weights.shape), np.nan * added])[order]
        return method, method._again(outcome, np.array(outcome.point), nodes)

    def with_fitted_noise(self, outcome: Outcome) -> tuple["Weighted", Outcome]:
        """With the sigmas that the path and its residuals give."""
        method, grid = self, self.segments.grid
        free, n = Segments(self.objective, grid), self.segments.states
        for _ in range(_NOISE_ROUNDS):
            if outcome.reason:
                break
            solution = nodal_solution(method.segments, method._gaps(p := method._path(outcome)), p)
            slopes, node = p.found.residuals.a[:, -n:], free.node_of_row[free.measured]
            absorbed = np.einsum(
                "ij,ijk,ik->i", slopes, solution.factor.covariances()[node], slopes
            )
            point = p.point + _noise_step(free.path(p.point, p.nodes, ROUGH), absorbed)
            point = np.clip(point, self.box.lower, self.box.upper)
            sigma = free.path(point, p.nodes, ROUGH).found.residuals.sigma
            settled = np.allclose(sigma, method.sigma, rtol=1e-2, atol=0)
            method = Weighted(self.objective, grid, self.weights, sigma)
            outcome = method._again(outcome, point, p.nodes)
            if settled:
                break
        return method, outcome

    def _again(self, outcome: Outcome, point: Floats, nodes: Floats) -> Outcome:
        path = self.segments.path(point, nodes, ROUGH)
        found = solve(
            self.segments, self._gaps(path), path, Settings(self.box, ROUGH, 1e-5, damping=1e-3)
        )
        found = replace(found, iterations=outcome.iterations + found.iterations)
        return self._outcome(outcome.start, found)

    def _path(self, outcome: Outcome) -> Path:
        return path_of(self.segments, outcome, ROUGH)

    def _gaps(self, path: Path) -> Gaps:
        return Gaps.weighted(self.weights, self.segments.scale(path))

    def _outcome(self, start: int, found: Ending) -> Outcome:
        return as_outcome(start, found, self._constant)


def _noise_step(path: Path, absorbed: Floats) -> Floats:
    """Fisher scoring on sum (1 - h) ln sigma + r^2 / 2, in the parameters of the noise alone."""
    residuals, count = path.found.residuals, len(path.point)
    own = residuals.b[:, :count].any(axis=0) & ~residuals.a[:, :count].any(axis=0)
    slopes, kept = residuals.b[:, :count][:, own], np.clip(1 - absorbed, 1e-9, 1.0)
    wanted = (residuals.value**2 / kept - 1) / 2
    step = np.linalg.lstsq(np.sqrt(kept)[:, None] * slopes, np.sqrt(kept) * wanted)[0]
    # Scoring is linear in the variance, and the step is one in ln sigma.
    largest = np.abs(slopes @ step).max(initial=0.0)
    whole = np.zeros(count)
    whole[own] = step * (np.log1p(2 * largest) / (2 * largest) if largest > 0.5 else 1.0)
    return whole
