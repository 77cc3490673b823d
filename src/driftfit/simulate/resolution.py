"""Whether the absolute tolerances are small enough for what a simulation is asked to predict.

They are shares of the largest values that the states have had. That is too coarse for the tail of a
decay on a log scale, or for an observable whose every value lies far below that. So they are
carried through the observables' formulas, and compared with what matters in each row. They are too
coarse as well for a population that falls below them and grows back, and for a switch that compares
states down there.

What lies below even the smallest tolerances is numerical error, and so is a ratio or a logarithm of
it. Two simulations can agree on such a value, so a strict one takes those states for zero.
"""

import numpy as np
import sympy as sp

from driftfit.numerics.arrays import Flags
from driftfit.problem.definition import Problem
from driftfit.problem.probes import Probes
from driftfit.simulate.accuracy import DEEPEST, Accuracy
from driftfit.simulate.failure import SimulationFailure
from driftfit.simulate.observer import Observer, Prediction, Table
from driftfit.simulate.schedule import Schedule

# The absolute tolerances may move a row by so many relative ones.
_ALLOWANCE = 100.0
# On a linear scale, nothing matters that lies below this share of its states' sizes.
_LINEAR_FLOOR = 1e-18
# The square of a smaller number may underflow.
_TINY = 1e-150


def _is_singular(formula: sp.Expr, states: set[sp.Symbol]) -> bool:
    """Whether it takes the logarithm of what vanishes with the states, or divides by that."""
    inner = [part.args[0] for part in formula.atoms(sp.log)]
    inner += [part.base for part in formula.atoms(sp.Pow) if part.exp.is_negative]
    return any(all(term.free_symbols & states for term in sp.Add.make_args(part)) for part in inner)


class Resolution:
    def __init__(
        self, problem: Problem, probes: Probes, schedule: Schedule, observer: Observer
    ) -> None:
        rows, kinds, states = probes.rows, probes.observables, {*problem.model.states}
        self._observer, self._kind, self._kinds = observer, rows.observable, len(kinds)
        self._problem, self._rows, self._point = problem, rows, schedule.point_of_row
        estimated = {p.symbol for p in problem.parameters}
        scaled = np.array(
            [bool(o.formula.free_symbols & {*estimated, *o.placeholders}) for o in kinds], bool
        )
        self._least_peaks = np.zeros(len(kinds))
        np.fmax.at(self._least_peaks, rows.observable, np.abs(rows.value))
        # The data say nothing of how large a simulation is that has yet to be scaled to them.
        self._least_peaks[scaled] = 0.0
        # A sigma in proportion to the value weighs a tail as a logarithm does.
        zeros = dict.fromkeys(states, sp.S.Zero)
        relative = [o.transform != "lin" or o.sigma.xreplace(zeros) == 0 for o in kinds]
        self._logarithmic = np.array(relative, bool)[self._kind]
        singular = np.array([_is_singular(o.formula, states) for o in kinds], bool)
        self._singular = self._logarithmic | singular[self._kind]
        """The rows that magnify the error in a small state."""
        # A search holds an estimated factor on sigma at 1, whatever the units.
        varying = np.array([bool(o.sigma.free_symbols & states) for o in kinds], bool)[self._kind]
        given = rows.given_sigmas(kinds, len(estimated))
        self._sigma_tells = varying | (np.isfinite(given) & np.isfinite(rows.value))
        # Unequal weights, so that the errors of two states do not cancel. The start has none.
        self._weights = np.zeros((schedule.points, len(states)))
        places = {state: place for place, state in enumerate(problem.model.states)}
        for kind, observable in enumerate(kinds):
            read = [places[state] for state in observable.formula.free_symbols & states]
            self._weights[np.ix_(schedule.point_of_row[self._kind == kind], read)] = 1
        self._weights *= 1 - np.arange(len(states)) * 0.618 % 0.5
        for first, *_ in schedule.legs.values():
            if first.times[0] == first.start and not first.steady and first.node is None:
                self._weights[first.points][:1] = 0.0

    def depth(self, table: Table, prediction: Prediction, accuracy: Accuracy) -> float:
        """The depth that the rows need, which is that of `accuracy` if it will do."""
        if table.too_coarse:
            return accuracy.leap
        sizes, share = table.sizes * self._weights, accuracy.atol * accuracy.depth
        if not np.count_nonzero(np.abs(table.x) < share / (_ALLOWANCE * accuracy.rtol) * sizes):
            return accuracy.depth
        reach = np.abs(self._observer.along(table, sizes))
        value, peaks = np.abs(prediction.value), self._least_peaks.copy()
        np.fmax.at(peaks, self._kind, np.where(value < np.inf, value, 0.0))
        matters = peaks[self._kind]
        matters = np.where(self._sigma_tells, np.fmin(matters, value + prediction.sigma), matters)
        matters = np.where(self._singular, matters, np.maximum(matters, _LINEAR_FLOOR * reach))
        matters, error = np.where(self._logarithmic, value, matters), share * reach
        # Where its states are tiny, the derivative of a ratio overflows and tells nothing.
        tiny = ((table.x != 0) & (np.abs(table.x) < _TINY) & (sizes > 0)).any(axis=1)
        lost = self._singular & (tiny[self._point] | (error > matters / 10))
        if lost.any() or (self._void(prediction).any() and sizes[table.x == 0].any()):
            return accuracy.leap
        short = error > _ALLOWANCE * accuracy.rtol * matters
        needed = (accuracy.rtol * matters[short] / error[short]).min(initial=1.0)
        return max(accuracy.depth * needed, DEEPEST)

    def without_remainders(self, table: Table, accuracy: Accuracy) -> Prediction:
        """The rows, with zero for each state that lies below its tolerance.

        Fails if that leaves a measurement with no value.
        """
        vanished = np.abs(table.x) < _ALLOWANCE * accuracy.atol * accuracy.depth * table.sizes
        table.x[vanished], table.dx[vanished] = 0.0, 0.0
        prediction = self._observer(table)
        if len(void := np.flatnonzero(self._void(prediction) & np.isfinite(self._rows.value))):
            raise SimulationFailure(
                f"{self._problem.place_of(self._rows, void[0])} is a ratio or a logarithm of "
                f"states that have decayed to zero, or below {DEEPEST:g} of their size"
            )
        return prediction

    def _void(self, prediction: Prediction) -> Flags:
        """The rows with no value on their scale, as is a logarithm's once its states are zero."""
        return ~np.isfinite(prediction.value) | (self._logarithmic & (prediction.value == 0))
