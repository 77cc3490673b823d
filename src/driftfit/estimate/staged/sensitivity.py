"""The observables as a function of the unit cube, for their Sobol indices."""

import numpy as np

from driftfit.estimate.box import nominal_point, start_range
from driftfit.estimate.inner.roles import find_roles
from driftfit.estimate.objective import TIGHT, Objective
from driftfit.numerics.arrays import Floats
from driftfit.numerics.scales import Scales
from driftfit.numerics.sobol import block_sums
from driftfit.problem.probes import Probes
from driftfit.simulate.accuracy import Accuracy
from driftfit.simulate.failure import SimulationFailure

_ACCURACY = Accuracy(1e-5, 1e-9, max_steps=5_000, retries=0, relax=True, brief=True)


class Response:
    """Scales, offsets and noise parameters are left out. Their wide bounds would drown the rest."""

    def __init__(self, objective: Objective) -> None:
        self.objective, problem = objective, objective.problem
        rows = problem.measurements
        keys = np.column_stack([rows.observable, rows.experiment, rows.time])
        self.rows = rows.take(np.unique(keys, axis=0, return_index=True)[1])
        self._course = objective.simulator.course(Probes(problem.observables, self.rows))
        self._scales = Scales(problem.observables[kind].transform for kind in self.rows.observable)
        changes = (c for e in problem.experiments for p in e.periods for c in p.changes)
        read = problem.model.dynamic_symbols.union(
            *(value.free_symbols for target, value in changes if target != value),
            *(problem.formula_of(row).free_symbols for row in _variants(objective)),
        )
        roles = find_roles(problem)
        moves = np.array([p.symbol in read and p.lower < p.upper for p in problem.parameters])
        self.varied = np.flatnonzero(moves & ~roles.inner)
        self._point = nominal_point(objective)
        self._low, self._high = (side[self.varied] for side in start_range(objective))
        self._centre = np.nan_to_num(self._values(np.full(len(self.varied), 0.5)))

    def block(self, seed: int, number: int, samples: int) -> Floats:
        random = np.random.default_rng([seed, number, 2])
        return block_sums(
            lambda s: self._values(s) - self._centre, len(self.varied), samples, random
        )

    def _values(self, shares: Floats) -> Floats:
        point = self._point.copy()
        point[self.varied] = self._low + shares * (self._high - self._low)
        self.objective.forget()
        for accuracy in (_ACCURACY, TIGHT):
            try:
                found = self._course.predict(
                    self.objective.linear(point), accuracy, 0, self.objective.hooks
                )
            except SimulationFailure:
                continue
            with np.errstate(all="ignore"):
                values = self._scales.scaled(found.value)
            return np.where(np.abs(values) < 1e100, values, np.nan)
        return np.full(len(self.rows), np.nan)


def _variants(objective: Objective) -> list[int]:
    problem = objective.problem
    kinds = problem.measurements.observable
    return [
        row for kind in np.unique(kinds) for row in problem.variants(np.flatnonzero(kinds == kind))
    ]
