"""The equations of a steady state, with a model's conservation laws taken into account.

A steady state is a root of the rates f among the states with the same conserved quantities g as the
state that it is reached from. Each law replaces the rate of one state, which makes the Jacobian

    M = [df/dx of the kept states; dg/dx]

regular at an isolated root. The implicit function theorem then gives

    M dx = [-df/dc dc; dg(start) - dg/dc dc].
"""

from dataclasses import dataclass

import numpy as np

from driftfit.numerics.arrays import Floats
from driftfit.problem.definition import Problem
from driftfit.simulate.flow import Flow
from driftfit.simulate.state import Formulas, State


@dataclass(frozen=True)
class Linearisation:
    rates: Floats
    matrix: Floats
    """M"""
    df_dc: Floats


class Manifold:
    def __init__(self, problem: Problem, flow: Flow, frozen: bool) -> None:
        """With `frozen`, the model's time stands still."""
        model = self.model = problem.model
        self.flow, self.frozen, self.states = flow, frozen, len(model.states)
        laws = model.conserved_quantities(problem.fixed_stoichiometries) if model.states else []
        self._laws = Formulas(flow.layout, laws)
        held = [law.free_symbols & {*model.states} for law in laws]
        self.replaced = flow.layout.of(
            min(own.difference(*(other for other in held if other is not own)), key=str)
            for own in held
        )
        self.kept = np.setdiff1d(np.arange(self.states), self.replaced)
        self._along_states = np.eye(flow.layout.size, self.states)
        self._weights = flow.layout.of(
            {s for law in laws for s in law.free_symbols} - {*model.states}
        )
        """Where the constants of the laws stand in z."""
        self._fixed_laws: Floats | None = None
        if not len(self._weights):
            self._fixed_laws = self.laws(State(np.zeros(flow.layout.size), self._along_states))

    def laws(self, state: State) -> Floats:
        """dg/dx (laws, states). Each law is linear in the states."""
        if self._fixed_laws is not None:
            return self._fixed_laws
        return np.ascontiguousarray(self._laws(State(state.z, self._along_states))[1])

    def linearise(self, state: State) -> Linearisation:
        assert self.flow.integrator is not None
        f, matrix, df_dc = self.flow.integrator.linearise(state, self.frozen)
        matrix[self.replaced] = self.laws(state)
        return Linearisation(f, matrix, df_dc)

    def growth(self, matrix: Floats) -> float:
        """The rate at which the least stable mode grows: 0 if that is within rounding of it."""
        return float(self.modes(matrix).max())

    def modes(self, matrix: Floats) -> Floats:
        """The rate at which each mode grows, and at least one."""
        kept, replaced = self.kept, self.replaced
        if not (len(kept) and np.isfinite(matrix).all()):
            return np.zeros(1)
        follow = matrix[replaced][:, kept] / matrix[replaced, replaced][:, None]
        reduced = matrix[kept][:, kept] - matrix[kept][:, replaced] @ follow
        rates = np.linalg.eigvals(reduced).real
        return np.where(np.abs(rates) > 1e-14 * np.abs(reduced).max(), rates, 0.0)

    def newton_side(self, start: State, x: Floats, rates: Floats) -> Floats:
        """M times the Newton step from x."""
        side = -rates
        side[self.replaced] = self.laws(start) @ (start.z[: self.states] - x)
        return side

    def implicit_side(self, start: State, x: Floats, df_dc: Floats) -> Floats:
        """M times the derivatives of the root x."""
        side = -df_dc @ start.dz[self.flow.dynamic]
        if len(self.replaced):
            side[self.replaced] = self._laws(start)[1]
            if np.count_nonzero(start.dz[self._weights]):
                side[self.replaced] -= self._laws(start.moved(0.0, x, 0.0))[1]
        return side

    def place(self, start: State, time: float, values: Floats, slopes: Floats) -> State:
        """The state with these values of the kept states, and the start's conserved quantities."""
        x, dx = np.zeros(self.states), np.zeros((self.states, slopes.shape[1]))
        x[self.kept], dx[self.kept] = values, slopes
        if len(self.replaced):
            laws = self.laws(start)
            own = laws[np.arange(len(laws)), self.replaced]
            x[self.replaced] = laws @ (start.z[: self.states] - x) / own
            change = self._laws(start)[1] - self._laws(start.moved(time, x, dx))[1]
            dx[self.replaced] = change / own[:, None]
        return start.moved(time, x, dx)
