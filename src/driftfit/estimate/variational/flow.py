"""The path under the best input, in place of a simulation.

Each solution is the first guess for the next. Without one, a homotopy begins where the input
follows its own measurements alone, and raises the weights of the other data step by step.
"""

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from driftfit.estimate.likelihood import Likelihood
from driftfit.estimate.variational.functional import functional_of
from driftfit.estimate.variational.system import augmented
from driftfit.numerics.arrays import Floats
from driftfit.numerics.collocation import Collocation, Solved
from driftfit.numerics.covariance import covariance_root
from driftfit.problem.inputs import EXPERIMENT
from driftfit.simulate.accuracy import Accuracy
from driftfit.simulate.failure import SimulationFailure
from driftfit.simulate.functions import Columnwise
from driftfit.simulate.simulator import Simulator
from driftfit.simulate.state import Passage, State

_POINTS_A_WIDTH = 1.5
_INTERVALS = (40, 2000)
# The first interval is halved so often, for modes that die out at once.
_GRADING = 5
_TOLERANCE = 1e-4
_HOMOTOPY_STEPS = 30
_GUESSING = Accuracy(1e-4, 1e-8, max_steps=5_000, retries=0)


class BoundaryFailure(SimulationFailure):
    """The boundary value problem of the inputs has not converged."""


class InputFlow:
    def __init__(self, simulator: Simulator, likelihood: Likelihood) -> None:
        self._make: Callable[[int, int], _Course] = partial(_Course, simulator, likelihood)
        self._count = len(simulator.problem.experiments)
        self._place = simulator.layout.index[EXPERIMENT]
        self.use_mesh(1)

    def use_mesh(self, density: int) -> None:
        self.courses = [self._make(index, density) for index in range(self._count)]

    def forget(self) -> None:
        for course in self.courses:
            course.solved = None

    def __call__(self, state: State, times: Floats, _: Accuracy) -> Passage:
        return Passage(*self.courses[int(state.z[self._place])](state, times))

    def spreading(self, state: State, times: Floats, _: Accuracy) -> Passage:
        """A flow whose last columns of derivatives are what the inputs' own freedom does."""
        x, roots = self.courses[int(state.z[self._place])].spread(state, times)
        return Passage(x, np.pad(roots, [(0, 0), (0, 0), (state.dz.shape[1] - x.shape[1], 0)]))


class _Course:
    def __init__(
        self, simulator: Simulator, likelihood: Likelihood, experiment: int, density: int
    ) -> None:
        problem, self.flow = simulator.problem, simulator.flow
        self.functional = functional = functional_of(problem, likelihood, experiment)
        inputs = [one for one in problem.inputs if one.variational]
        system = augmented(
            tuple(problem.model.rates.items()),
            tuple((one.formula, one.positive) for one in inputs),
            tuple(series.formula for series in functional.series),
        )
        self.states = n = simulator.layout.states
        self.inputs = simulator.layout.of(one.formula for one in inputs)
        self.positive = self.inputs[[one.positive for one in inputs]]
        self.plain = np.setdiff1d(np.arange(n), self.inputs)
        wanted = _POINTS_A_WIDTH * (functional.end - functional.start) / functional.width
        mesh = np.linspace(
            functional.start, functional.end, density * math.ceil(np.clip(wanted, *_INTERVALS)) + 1
        )
        mesh = np.union1d(mesh, mesh[0] + (mesh[1] - mesh[0]) / 2.0 ** np.arange(1, _GRADING))
        self.bvp = Collocation(mesh, np.r_[self.plain, n + self.inputs], n + np.arange(n))
        weights = [number for prior in functional.priors for number in (prior.spread, prior.anchor)]
        self.tables, self.fields = [], []
        for at in (mesh, (mesh[:-1] + mesh[1:]) / 2):
            given = np.tile([*weights, 1.0], (len(at), 1))
            self.tables.append(
                np.column_stack([np.zeros((len(at), 2 * n)), at, functional.columns(at), given])
            )
            symbols = (*system.unknowns, *system.columns)
            self.fields.append(Columnwise(system.rates, symbols, len(at), simulator.layout.index))
        self.solved: Solved | None = None

    def __call__(self, state: State, times: Floats) -> tuple[Floats, Floats]:
        if times[-1] > self.functional.end:
            raise SimulationFailure("an input is not known beyond the last measurement")
        solved = self._solve(state, self.solved.values, 1.0) if self.solved else None
        self.solved = solved = solved or self._from_scratch(state)
        n, columns = self.states, state.dz.shape[1]
        x = self.bvp.interpolate(solved.values[:, :n], solved.rates[:, :n], times)
        dx = np.empty((len(times), n, 0))
        if columns:
            d_start = np.vstack([state.dz[self.plain], np.zeros((len(self.inputs), columns))])
            slopes = self.bvp.slopes(solved, d_start)
            d_rates = solved.d_rates[:, :n, : 2 * n] @ slopes + solved.d_rates[:, :n, 2 * n :]
            dx = self.bvp.interpolate(slopes[:, :n], d_rates, times)
        x[:, self.positive] = np.exp(x[:, self.positive])
        dx[:, self.positive] *= x[:, self.positive, None]
        return x, dx

    def spread(self, state: State, times: Floats) -> tuple[Floats, Floats]:
        """The states, and roots (times, states, states) of their covariance for known parameters.

        That covariance is the Green's function of the boundary value problem.
        """
        x, n, mesh = self(state.without_derivatives(), times)[0], self.states, self.bvp.mesh
        assert self.solved is not None
        green = np.stack([self.bvp.responses(self.solved, n + i)[:, :n] for i in range(n)], axis=1)
        green *= np.sign(green[:, self.inputs[0], self.inputs[0]].sum())
        middles, entries = (mesh[:-1] + mesh[1:]) / 2, green.reshape(len(green), -1).T
        covariance = np.array([np.interp(times, middles, entry) for entry in entries])
        roots = covariance_root(covariance.T.reshape(-1, n, n))
        roots[:, self.positive] *= x[:, self.positive, None]
        return x, roots

    def _solve(self, state: State, guess: Floats, trust: float) -> Solved | None:
        def field(values: Floats, middle: bool) -> tuple[Floats, Floats]:
            table = self.tables[middle]
            table[:, : 2 * self.states], table[:, -1] = values, trust
            return self.fields[middle](table, state.z, 2 * self.states, state.dz)

        start = np.r_[state.z[self.plain], np.zeros(len(self.inputs))]
        return self.bvp.solve(field, guess, start, _TOLERANCE)

    def _from_scratch(self, state: State) -> Solved:
        mesh, n = self.bvp.mesh, self.states
        guess, bare = np.zeros((len(mesh), 2 * n)), state.without_derivatives()
        guess[:, self.inputs] = np.column_stack([p.course(mesh)[0] for p in self.functional.priors])
        typical = guess[:, :n].copy()
        typical[:, self.positive] = np.exp(typical[:, self.positive])
        x = np.where(np.isin(range(n), self.inputs), typical.mean(axis=0), state.z[:n])
        guess[:, self.plain] = self.flow(bare.moved(mesh[0], x, 0.0), mesh, _GUESSING)[0][
            :, self.plain
        ]
        sizes = np.abs(guess[:, :n]).max(axis=0)
        sizes = np.where(sizes > 0, sizes, sizes.max() or 1.0)
        sizes[self.positive] = 1.0
        self.bvp.units = np.append(sizes, 1 / sizes)
        solved, power, stride = self._solve(bare, guess, 0.0), -6.0, 2.0
        for _ in range(_HOMOTOPY_STEPS):
            if solved is None or stride < 0.05:
                break
            tried = min(power + stride, 0.0)
            if found := self._solve(bare if tried else state, solved.values, 10**tried):
                if not tried:
                    return found
                solved, power, stride = found, tried, 1.5 * stride
            else:
                stride = (tried - power) / 3
        raise BoundaryFailure("the boundary value problem of the inputs does not converge")
