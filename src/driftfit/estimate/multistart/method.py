"""One start, from its first point to its outcome, with tolerances that tighten as it earns them."""

import math
import time
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np

from driftfit.estimate import verdicts
from driftfit.estimate.box import holding, nominal_point
from driftfit.estimate.fisher import Information
from driftfit.estimate.method import Differentiable, Solution, path_slopes
from driftfit.estimate.multistart.edges import off_the_edge
from driftfit.estimate.multistart.evolution import evolve
from driftfit.estimate.multistart.exact import ROUNDING, exact_fit, fits_exactly
from driftfit.estimate.multistart.proposals import Proposals, choose_parent
from driftfit.estimate.objective import TIGHT, Objective
from driftfit.estimate.outcome import Outcome
from driftfit.estimate.reduced import Reduced
from driftfit.estimate.steady.methods import lifted_descent
from driftfit.estimate.variational.flow import BoundaryFailure
from driftfit.numerics.arrays import Floats
from driftfit.numerics.simplex import nelder_mead
from driftfit.numerics.steps import Box
from driftfit.numerics.trust_region import Minimum, Status, Stopping, minimise
from driftfit.numerics.walls import along_walls
from driftfit.problem.probes import Probes
from driftfit.simulate.accuracy import Accuracy
from driftfit.simulate.failure import SimulationFailure
from driftfit.store.closeness import AGREEMENT, AS_GOOD
from driftfit.study.methods import Fit, SteadyStates

_DRAWS = 10
LOOSE = Accuracy(1e-5, 1e-8, 100.0, max_steps=5_000, retries=0, follow=True, relax=True)
_FINE = Accuracy(1e-7, 1e-10, 100.0, max_steps=20_000, retries=1, follow=True)
_POLISHING = Stopping(1e-12, iterations=300, noise=1e-6)
_LAST, _PROFILING = Stopping(1e-4, iterations=300), Stopping(2e-4, iterations=200)
# An error this large in the objective moves the end of a 95 % interval by 0.3 % of its reach.
_PROFILE_ERROR = 0.01


class Multistart:
    def __init__(
        self,
        objective: Objective,
        settings: Fit,
        steady: SteadyStates = SteadyStates(),  # noqa: B008 - frozen
        first_is_nominal: bool = False,
        region: Floats | None = None,
    ) -> None:
        """`region` (2, parameters) is the part of the box to begin and descend in."""
        self.objective, self.settings = objective, settings
        self.first_is_nominal = first_is_nominal
        self.reduced = Reduced(objective)
        self.proposals = Proposals(self.reduced, region)
        self._narrow = None if region is None else self.reduced.part_of_box(region)
        self._holding: dict[int | None, Reduced] = {None: self.reduced}
        self._lifted_descent = lifted_descent(self.reduced, steady)

    def run(self, start: int, seen: Sequence[Outcome] = ()) -> Outcome:
        """`seen` are the outcomes of `plan.seen_by(start)`."""
        began = time.process_time()
        random = np.random.default_rng([self.settings.seed, start])
        self.objective.forget()
        seen = () if self.settings.independent else seen
        chosen = choose_parent(random, seen) if start % 2 and len(self.reduced.outer) else None
        target = min((outcome.objective for outcome in seen), default=math.inf) + 2 * AS_GOOD
        for point, parent, accuracy in self._beginnings(random, start, chosen):  # noqa: B007
            if self._lifted_descent:
                found = self._lifted_descent(point)
            else:
                found = self._first_descent(point, accuracy, target)
            if found.status != Status.FAILED:
                break
        refines = not self._lifted_descent and found.status != Status.FAILED
        if self.settings.local == "nelder-mead":
            refines = False
        if refines and found.value <= target:
            found = self._refined(found, replace(_FINE, relax=True), target)
        outcome = self._outcome(start, found)
        if refines and not abs(outcome.objective - found.value) <= AGREEMENT:
            # The looser tolerances, or the rough way to a steady state, have misled the descent.
            outcome = self._outcome(start, self._refined(found, _FINE, target))
        return replace(outcome, parent=parent, cpu_seconds=time.process_time() - began)

    def polish(self, outcome: Outcome, hold: int | None = None) -> Outcome:
        """Take a start's end point to the optimum at full accuracy."""
        if hold is not None:
            return self._held(outcome, hold)
        began = time.process_time()
        polished = self._exact(outcome) if fits_exactly(self.objective, outcome) else outcome
        if polished is outcome or not fits_exactly(self.objective, polished, ROUNDING):
            point = np.array(polished.point)[self.reduced.outer]
            near = self._descend(point, replace(TIGHT, follow=True), _POLISHING)
            # Sensitivities with an error test have the last word, which is mostly one evaluation.
            found = self._to_the_end(self.reduced, near.point, self.reduced.box, TIGHT, _LAST)
            found = replace(found, point=off_the_edge(self.reduced, found.point, found.value))
            polished = self._outcome(outcome.start, found, outcome.iterations + near.iterations)
        seconds = outcome.cpu_seconds + time.process_time() - began
        return replace(polished, parent=outcome.parent, cpu_seconds=seconds)

    def solution(self, outcome: Outcome) -> Solution:
        objective, values = self.objective, self.objective.linear(np.array(outcome.point))
        found = objective.evaluate(values, derivatives=True)

        def trace(probes: Probes) -> Floats:
            return (
                objective.simulator.course(probes).predict(values, TIGHT, 0, objective.hooks).value
            )

        def slopes(probes: Probes) -> tuple[Floats, Floats, Floats]:
            return path_slopes(objective, values, probes)

        freedom = len(found.prediction.value) - int(np.sum(objective.lower < objective.upper))
        information = Information.at(objective, found)
        if information.may_hide_a_null:
            with suppress(SimulationFailure), objective.simulator.stricter():
                information = Information.at(objective, objective.evaluate(values, TIGHT, True))
        remarks = verdicts.about_inner(objective.problem, self.reduced.inner)
        rows = partial(Differentiable.of, objective, np.array(outcome.point), found)
        return Solution(found, information, freedom, trace, slopes, rows, remarks=remarks)

    def _exact(self, outcome: Outcome) -> Outcome:
        """With the least residuals and the noise that suits them, if that is no worse."""
        objective, outer = self.objective, self.reduced.outer
        whole = exact_fit(objective, np.array(outcome.point))
        try:
            slopes = objective.evaluate(objective.linear(whole), derivatives=True).residuals.a
        except SimulationFailure:
            return outcome
        ends = np.where(slopes.any(axis=0), whole, [objective.lower, objective.upper])
        box = self.reduced.part_of_box(ends)
        found = minimise(self.reduced.function(TIGHT), whole[outer], box, Stopping(1e-4))
        exact = self._outcome(outcome.start, found, outcome.iterations)
        return exact if exact.objective <= outcome.objective + 1e-9 else outcome

    def _held(self, outcome: Outcome, hold: int) -> Outcome:
        """The optimum of the other parameters, at the search's accuracy where that will do."""
        if hold not in self._holding:
            self._holding[hold] = Reduced(self.objective, searched=hold)
        reduced, whole = self._holding[hold], np.array(outcome.point)
        point = whole[reduced.outer]
        box = holding(reduced.box, point, int(np.searchsorted(reduced.outer, hold)))
        found = self._to_the_end(reduced, point, box, _FINE, _PROFILING)
        accuracy, full = _FINE, reduced.value(found.point, TIGHT)
        if math.isfinite(full) and not abs(full - found.value) <= _PROFILE_ERROR:
            again = self._to_the_end(reduced, found.point, box, TIGHT, _PROFILING)
            if again.status != Status.FAILED:
                accuracy, found = TIGHT, again
        if found.status != Status.FAILED:
            whole = reduced.completed(found.point, accuracy)
        return Outcome(
            outcome.start, found.status, found.value, whole.tolist(), found.iterations, 0.0
        )

    def _first_descent(self, point: Floats, accuracy: Accuracy, target: float) -> Minimum:
        """In the narrow region if there is one, and then in the whole box."""
        function, iterations = self.reduced.function(accuracy), 0
        for box in filter(None, (self._narrow, self.reduced.box)):
            point = np.clip(point, box.lower, box.upper)
            if self.settings.local == "nelder-mead":
                found = nelder_mead(function.value, point, box)
            else:
                found = minimise(function, point, box, Stopping(2e-3, target))
            point, iterations = found.point, iterations + found.iterations
        return replace(found, iterations=iterations)

    def _beginnings(
        self, random: np.random.Generator, start: int, parent: Outcome | None
    ) -> Iterator[tuple[Floats, int | None, Accuracy]]:
        """Points to descend from, until one can be simulated."""
        if start == 0 and self.first_is_nominal:
            yield nominal_point(self.objective)[self.reduced.outer], None, _FINE
        for _ in range(_DRAWS if parent else 0):
            assert parent is not None
            yield self.proposals.perturbed(random, parent), parent.start, LOOSE
        for attempt in range(_DRAWS):
            # Some models need more steps or finer tolerances than most, everywhere.
            accuracy = LOOSE if attempt < _DRAWS - 2 else _FINE
            function = self.reduced.function(accuracy)
            point = min(self.proposals.drawn(random, start, attempt), key=function.value)
            if self.settings.explore and not attempt:
                point = evolve(
                    function.value, point, self.reduced.box, self.settings.explore, random
                )
            yield point, None, accuracy

    def _descend(self, point: Floats, accuracy: Accuracy, stopping: Stopping) -> Minimum:
        return minimise(self.reduced.function(accuracy), point, self.reduced.box, stopping)

    def _to_the_end(
        self, reduced: Reduced, point: Floats, box: Box, accuracy: Accuracy, stopping: Stopping
    ) -> Minimum:
        """A descent that no jump in the objective stops short."""
        function = reduced.function(accuracy)
        found = minimise(function, point, box, stopping)
        jumps = self.objective.problem.may_jump and found.status != Status.FAILED
        return along_walls(function, found, box, stopping) if jumps else found

    def _refined(self, found: Minimum, accuracy: Accuracy, target: float) -> Minimum:
        finer = self._descend(found.point, accuracy, Stopping(1e-4, target))
        iterations = found.iterations + finer.iterations
        return found if finer.status == Status.FAILED else replace(finer, iterations=iterations)

    def _outcome(self, start: int, found: Minimum, earlier_iterations: int = 0) -> Outcome:
        """With the objective at full accuracy, whichever accuracy led there."""
        iterations, failed = earlier_iterations + found.iterations, found.status == Status.FAILED
        try:
            values, evaluation = self.reduced.evaluate(
                found.point, _FINE if failed else TIGHT, failed
            )
        except BoundaryFailure as failure:
            return Outcome(start, Status.BVP_FAILED, math.inf, [], iterations, 0.0, str(failure))
        except SimulationFailure as failure:
            reason = str(failure)
        else:
            if not failed:
                point = self.objective.scaled(values).tolist()
                return Outcome(start, found.status, evaluation.objective, point, iterations, 0.0)
            reason = "the objective or its gradient is not finite"
        return Outcome(start, Status.FAILED, math.inf, [], iterations, 0.0, reason)
