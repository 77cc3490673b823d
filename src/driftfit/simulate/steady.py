"""The steady state that a simulation runs into, and its derivatives.

The state is integrated over spans that grow a thousandfold, until it stands still over the last
nine tenths of one. A small rate alone would not do: x' = 1 is small beside a large enough x.

Where the state is an isolated, attracting root of the rates f among the states with the same
conserved quantities g, Newton's method polishes it, and the implicit function theorem gives

    [df/dx] dx     [      -df/dc dc      ]
    [dg/dx]     =  [dg(start) - dg/dc dc ],

where each law replaces the rate of one state. Otherwise the state depends on the way to it, and
the sensitivities are integrated along that way.
"""

import numpy as np

from driftfit.numerics.arrays import Floats
from driftfit.problem.model import Model
from driftfit.simulate.flow import Flow
from driftfit.simulate.integrator import Accuracy, SimulationFailure
from driftfit.simulate.state import Formulas, State

_SPANS = 1e3 ** np.arange(1, 6)
# e-foldings after which a mode has died out.
_DECAYED = 20.0


class SteadyStates:
    def __init__(self, model: Model, flow: Flow, time_scale: float) -> None:
        self.model, self.flow = model, flow
        self.spans = time_scale * _SPANS
        laws = model.conserved_quantities() if model.states else []
        self.laws = Formulas(flow.layout, laws)
        held = [law.free_symbols & {*model.states} for law in laws]
        self.replaced = flow.layout.of(
            min(own.difference(*(other for other in held if other is not own)), key=str)
            for own in held
        )
        self.kept = np.setdiff1d(np.arange(len(model.states)), self.replaced)

    def __call__(self, start: State, accuracy: Accuracy) -> State:
        state = State(start.z, start.dz[:, :0])
        for span in self.spans:
            times = start.z[-1] + np.array([span / 10, span])
            try:
                (earlier, x), dx = self.flow(state, times, accuracy)
            except SimulationFailure as failure:
                raise SimulationFailure(f"no steady state is reached: {failure}") from None
            state = state.moved(times[1], x, dx[1])
            tolerance = 100 * (accuracy.rtol * np.abs(x) + accuracy.atol * self.flow.scale)
            drift = np.abs(x - earlier) / tolerance
            if (drift > 1).any():
                continue
            decay = self._slowest_decay(state)
            if decay * span > _DECAYED:
                return self._at_root(start, state, tolerance)
            if decay * self.spans[-1] <= _DECAYED:
                return start.moved(times[1], x, self._integrated(start, times, accuracy))
        name = self.model.states[int(drift.argmax())]
        raise SimulationFailure(f"no steady state is reached: '{name}' keeps drifting")

    def _integrated(self, start: State, times: Floats, accuracy: Accuracy) -> Floats:
        if not start.dz.size:
            return start.dz[: len(self.model.states)]
        return self.flow(start, times, accuracy)[1][1]

    def _system(self, state: State) -> tuple[Floats, Floats, Floats]:
        """f, df/dc, and df/dx with the laws in the rows that they replace."""
        assert self.flow.integrator is not None
        z, n = state.z, len(self.model.states)
        f, matrix, df_dc = self.flow.integrator.linearise(z[self.flow.layout.dynamic], z[:n], z[-1])
        matrix[self.replaced] = self.laws(State(z, np.eye(len(z), n)))[1]
        return f, df_dc, matrix

    def _slowest_decay(self, state: State) -> float:
        """The rate at which the slowest mode dies out; 0 where linearising tells nothing."""
        if self.model.events or not len(self.kept):
            return 0.0
        matrix, kept, replaced = self._system(state)[2], self.kept, self.replaced
        if not np.isfinite(matrix).all():
            return 0.0
        follow = matrix[replaced][:, kept] / matrix[replaced, replaced][:, None]
        reduced = matrix[kept][:, kept] - matrix[kept][:, replaced] @ follow
        decay = -np.linalg.eigvals(reduced).real.max()
        return decay if decay > 1e-14 * np.abs(reduced).max() else 0.0

    def _at_root(self, start: State, state: State, tolerance: Floats) -> State:
        n = len(self.model.states)
        totals, d_totals = self.laws(start)
        f, df_dc, matrix = self._system(state)
        resting = start.moved(state.z[-1], state.z[:n], np.zeros((n, 1)))
        now, d_now = self.laws(resting)
        sides = np.column_stack([-f, -df_dc @ start.dz[self.flow.layout.dynamic]])
        sides[self.replaced] = np.column_stack([totals - now, d_totals - d_now])
        try:
            solution = np.linalg.solve(matrix, sides)
        except np.linalg.LinAlgError:
            raise SimulationFailure("the steady state is degenerate") from None
        x, step = state.z[:n], solution[:, 0]
        # Polishing is no licence to move to another root, or across zero.
        safe = (np.abs(step) <= 10 * tolerance).all()
        polished = np.where(safe & ((x + step) * x > 0), x + step, x)
        return start.moved(state.z[-1], polished, solution[:, 1:])
