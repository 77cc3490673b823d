"""Multiple shooting as a multistart's local method (Timmer et al., Biophys J 74:1694, 1998)."""

import math
import time
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from driftfit.estimate.box import nominal_point, search_box
from driftfit.estimate.fisher import uncertainty
from driftfit.estimate.multistart.proposals import Proposals
from driftfit.estimate.objective import Objective
from driftfit.estimate.outcome import Outcome
from driftfit.estimate.reduced import Reduced
from driftfit.estimate.shooting.beginning import first_path
from driftfit.estimate.shooting.covariance import NodalSolution, nodal_solution
from driftfit.estimate.shooting.fallback import from_single_shooting, past_jumps
from driftfit.estimate.shooting.gauss_newton import Ending, Settings, solve
from driftfit.estimate.shooting.grid import inner_nodes, make_grid
from driftfit.estimate.shooting.outcomes import as_outcome, path_of, polish_continuous
from driftfit.estimate.shooting.phases import closed_gaps, continuity, descend
from driftfit.estimate.shooting.segments import ROUGH, Segments
from driftfit.numerics.arrays import Floats
from driftfit.numerics.trust_region import Status
from driftfit.simulate.failure import SimulationFailure
from driftfit.study.methods import Fit

_DRAWS = 10


class Shooting:
    def __init__(self, objective: Objective, settings: Fit, first_is_nominal: bool = False) -> None:
        self.objective, self.settings = objective, settings
        self.first_is_nominal = first_is_nominal
        problem = objective.problem
        grid = make_grid(problem, inner_nodes(problem, settings.intervals), settings.first)
        self.segments, self.box = Segments(objective, grid), search_box(objective)
        sigma = working_sigma(objective)
        self._working = self.segments if sigma is None else Segments(objective, grid, sigma)
        self._reduced = Reduced(objective)
        self._proposals = Proposals(self._reduced)

    def run(self, start: int, seen: Sequence[Outcome] = ()) -> Outcome:
        """Every start is independent. One that cannot even begin is drawn again."""
        began = time.process_time()
        for point in self._beginnings(start):
            try:
                outcome = as_outcome(start, self.descend(point))
                break
            except SimulationFailure as failure:
                outcome = Outcome(start, Status.DIVERGED, math.inf, [], 0, 0.0, str(failure))
        doubtful = outcome.reason or self.objective.problem.may_jump
        if doubtful and outcome.status != Status.INFEASIBLE:
            with suppress(SimulationFailure):
                rescue = as_outcome(
                    start, from_single_shooting(self.segments, self._reduced, point)
                )
                outcome = rescue if rescue.objective < outcome.objective else outcome
        outcome = past_jumps(self.segments, outcome, [outcome], None)
        return replace(outcome, cpu_seconds=time.process_time() - began)

    def descend(self, point: Floats) -> Ending:
        """Raises SimulationFailure if the first path cannot be simulated."""
        working, weights = self._working, continuity(self.segments)
        found = descend(working, weights, first_path(working, point), self.box)
        if working is self.segments or found.reason:
            return found
        path = self.segments.path(found.path.point, found.path.nodes, ROUGH)
        point = self._reduced.with_best_sigmas(path.point, path.found.prediction)
        path = self.segments.path(point, found.path.nodes, ROUGH)
        last = solve(
            self.segments, closed_gaps(self.segments, path), path, Settings(self.box, ROUGH, 1e-6)
        )
        return replace(last, iterations=found.iterations + last.iterations)

    def polish(self, outcome: Outcome, hold: int | None = None) -> Outcome:
        began = time.process_time()
        if not outcome.nodes:
            outcome = replace(outcome, nodes=self.run(outcome.start).nodes)
        polished = polish_continuous(self.segments, outcome, hold)
        polished = past_jumps(self.segments, polished, [polished, outcome], hold)
        if hold is None and polished.status == Status.CONVERGED:
            information = self.solution(polished).information
            if len(uncertainty(self.objective, np.array(polished.point), information).unseen):
                polished = replace(polished, status=Status.RANK_DEFICIENT)
        return replace(polished, cpu_seconds=outcome.cpu_seconds + time.process_time() - began)

    def solution(self, outcome: Outcome) -> NodalSolution:
        path = path_of(self.segments, outcome)
        return nodal_solution(self.segments, closed_gaps(self.segments, path), path)

    def _beginnings(self, start: int) -> Iterator[Floats]:
        reduced, random = self._reduced, np.random.default_rng([self.settings.seed, start])
        if start == 0 and self.first_is_nominal:
            yield reduced.completed(nominal_point(self.objective)[reduced.outer], ROUGH)
        for attempt in range(_DRAWS):
            yield reduced.completed(self._proposals.drawn(random, start, attempt)[0], ROUGH)


def working_sigma(objective: Objective) -> Floats | None:
    """Noise levels to fit with until the path is near the data, or None if the given ones will do.

    A path that restarts on the data would drive an estimated sigma to zero, and a few very precise
    values would lead a fit from afar astray.
    """
    problem, given = objective.problem, objective.problem.given_sigmas()
    working = given.copy()
    for index in np.unique(problem.measurements.observable):
        members = problem.measurements.observable == index
        values, own = objective.likelihood.measured[members], given[members]
        if np.isnan(own).any():
            working[members] = 0.1 * (np.std(values) or np.abs(values).max() or 1.0)
        elif own.min() < own.mean() / 10:
            working[members] = np.maximum(own, np.sqrt(np.mean(own**2)))
    return None if np.array_equal(working, given) else working
