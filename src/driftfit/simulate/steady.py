"""The steady state that a simulation runs into, and its derivatives.

This is the retraction of the hybrid method (Fiedler et al., BMC Syst Biol 10:80, 2016). It always
begins at the experiment's own state, so no result depends on an earlier call.

The state is integrated over spans that grow a thousandfold, until it stands still over the last
nine tenths of one, which lie beyond any one-off switch. A small rate alone would not do: x' = 1 is
small beside a large enough x. At an isolated, attracting root, Newton's method polishes it and the
implicit function theorem gives its derivatives. Otherwise the state depends on the way to it, and
so the sensitivities are integrated.

A degenerate root, as of 2 A -> B, is approached like a power of time, and so never to within the
tolerances. Its mark is that the slowest relaxation time grows in step with the spans.

A state may also rest on a plateau, before a late input or a very slow process takes effect. A
strict simulation runs on through the later spans to find that out.
"""

from dataclasses import replace

import numpy as np
from scipy.linalg.lapack import dgeev

from driftfit.numerics.arrays import Floats
from driftfit.simulate.accuracy import Accuracy
from driftfit.simulate.failure import SimulationFailure
from driftfit.simulate.manifold import Linearisation, Manifold
from driftfit.simulate.state import Formulas, State
from driftfit.simulate.waits import awaited_times, scheduled_times

_SPANS = 1e3 ** np.arange(1, 6)
# e-foldings after which a mode has died out.
_DECAYED = 20.0
# So many absolute tolerances are near enough to a degenerate root.
_NEARLY = 1e4
# BDF keeps a weakly damped mode ringing. A state within this share of an attracting root is there.
_RINGING = 1e-6
# A strict simulation fails if a state still moves by this share, and rounding may do as much.
_ROUNDED = 1e-2


class SteadyStates:
    def __init__(self, manifold: Manifold, time_scale: float) -> None:
        self.manifold, self.model, self.flow = manifold, manifold.model, manifold.flow
        self.spans = time_scale * _SPANS
        self._longest_relaxation = float(self.spans[-1]) / _DECAYED
        self._autonomous = manifold.frozen or not self.model.depends_on_time
        # Events that read no state fire as the way to a steady start begins, or not at all.
        states = {*self.model.states}
        self.eventful = any(
            not manifold.frozen
            or e.delay is not None
            or (e.trigger.free_symbols & states and not self.model.is_timed(e))
            for e in self.model.events
        )
        """Whether events may change the conserved quantities on the way."""
        self._smooth = bool(len(manifold.kept)) and not self.eventful
        self._awaited_times, self._scheduled_times = (
            Formulas(self.flow.layout, [] if self._autonomous else times(self.flow.switched))
            for times in (awaited_times, scheduled_times)
        )

    def __call__(self, start: State, accuracy: Accuracy) -> State:
        quick = accuracy.relax and self._smooth and self._autonomous
        return (self._relaxed(start, accuracy) if quick else None) or self._simulated(
            start, replace(accuracy, longest_step=np.inf)
        )

    def entered(self, start: State, accuracy: Accuracy) -> State:
        """The state once the events have fired that are due as the way to a steady start begins."""
        if not (self.manifold.frozen and self.model.events):
            return start
        return self.flow(start, start.z[-1:], accuracy, frozen=True).ending(start, start.z[-1])

    def late(self, start: State, span: float | None = None) -> float:
        """The time of a steady state. Where it matters to no rate, the clock stays as it is."""
        return start.z[-1] + (0.0 if self._autonomous else span or self._spans(start)[0])

    def _spans(self, start: State) -> Floats:
        waits = self._awaited_times(start.without_derivatives())[0] - start.z[-1]
        return self.spans * max(
            20 * waits[np.isfinite(waits)].max(initial=0.0) / self.spans[0], 1.0
        )

    def _relaxed(self, start: State, accuracy: Accuracy) -> State | None:
        """The root that a rough simulation reaches, if it attracts."""
        manifold, z, integrator = self.manifold, start.z, self.flow.integrator
        assert integrator is not None
        laws = manifold.replaced, manifold.laws(start)
        try:
            ((x,), _, history), inverse, df_dc = integrator.relax(
                start, self.spans[0], accuracy, laws
            )
        except SimulationFailure:
            return None
        # These are the reciprocals of the eigenvalues of the Jacobian among the kept states.
        among_kept = inverse.take(manifold.kept, axis=0).take(manifold.kept, axis=1)
        # LAPACK itself, because numpy's wrapper costs five times the work.
        times = dgeev(among_kept, compute_vl=False, compute_vr=False)[0].tolist()
        if not -self._longest_relaxation < min(times) < -1e12 * max(*times, 0.0):
            return None
        slopes = inverse @ manifold.implicit_side(start, x, df_dc) if start.dz.size else 0.0
        return start.moved(z[-1], x, slopes, history)

    def _simulated(self, start: State, accuracy: Accuracy) -> State:
        state, elapsed = start.without_derivatives(), 0.0
        restless, was_creeping = "", False
        spans = self._spans(start)
        for span in spans:
            times = (
                state.z[-1] + np.array([span / 10, span]) - (0.0 if self._autonomous else elapsed)
            )
            try:
                passage = self.flow(state, times, accuracy, frozen=self.manifold.frozen)
            except SimulationFailure as failure:
                raise type(failure)(f"no steady state is reached: {restless or failure}") from None
            state, elapsed = passage.ending(state, self.late(start, span)), span
            x, (ranges, wait) = passage.x[-1], state.unrest(self.manifold.states)
            least = accuracy.atol * accuracy.depth * state.sizes(len(x)) + 1e-300
            tolerance = 200 * (accuracy.rtol * np.abs(x) + least)
            drift = ranges / tolerance
            here = self.manifold.linearise(state) if self._smooth else None
            modes = self.manifold.modes(here.matrix) if here else np.zeros(1)
            decay = -modes.max()
            if here and accuracy.least_steps and self._autonomous and not self.model.events:
                self._require_resolved(state, here, span)
            # A sink has a neutral mode, which must not hide the creeping one.
            creeps = 1 / _DECAYED < -modes[modes != 0].max(initial=-np.inf) * span <= _DECAYED
            near = (ranges <= _NEARLY * accuracy.atol * state.sizes(len(x))).all()
            degenerate, was_creeping = creeps and was_creeping and near, creeps
            if here and decay * span > _DECAYED and (drift > 1).any():
                reach = _RINGING * np.abs(x) + least
                if self._autonomous and self._is_near_root(start, x, here, reach):
                    drift, tolerance = 0 * drift, np.maximum(tolerance, reach)
            if not (degenerate or (drift <= 1).all()):
                name = self.model.states[int(drift.argmax())]
                restless = f"'{name}' keeps drifting or oscillating, or settles too slowly"
                continue
            if wait < np.inf:
                restless = "delayed events keep coming"
                continue
            # A time beyond the last span stands for never.
            waits = self._scheduled_times(state)[0] - state.z[-1]
            if ((waits > 0) & (waits < self.spans[-1] / 10)).any():
                restless = "scheduled events keep coming"
                continue
            attracts = here is not None and decay * span > _DECAYED
            may_leave = accuracy.least_steps and not (attracts and self._autonomous)
            if may_leave and (name := self._moves_later(state, spans[spans > span][:-1], accuracy)):
                restless = f"'{name}' settles too slowly"
                continue
            if here and attracts:
                return start.moved(
                    state.z[-1], *self._at_root(start, x, here, tolerance), state.history
                )
            if degenerate or decay * self._longest_relaxation <= 1:
                x = np.where(degenerate & (np.abs(x) < ranges), 0.0, x)
                x = _not_below_zero(start, x, tolerance)
                return start.moved(
                    state.z[-1], x, self._integrated(start, span, accuracy), state.history
                )
        raise SimulationFailure(f"no steady state is reached: {restless or 'the states creep on'}")

    def _moves_later(self, state: State, spans: Floats, accuracy: Accuracy) -> str:
        """The name of a state that one of these further spans moves, if there is one."""
        n, integrator = self.manifold.states, self.flow.integrator
        assert integrator is not None
        x, frozen = state.z[:n], self.manifold.frozen
        least = _NEARLY * accuracy.atol * state.sizes(n)
        jacobian = integrator.linearise(state, frozen)[1]
        fastest = np.nan_to_num(np.abs(jacobian.diagonal()), posinf=0.0).max()
        # What rounding may do over a span, and what is too slow ever to count.
        shares = _RINGING + spans * (
            10 * np.finfo(float).eps * fastest + 1 / self._longest_relaxation
        )
        for span, share in zip(spans[shares < 1], shares, strict=False):
            times = state.z[-1] + np.array([span])
            try:
                state = self.flow(state, times, accuracy, frozen=frozen).ending(state, times[0])
            except SimulationFailure:
                # So far out, a power of time may overflow, or a periodic switch use up the steps.
                break
            if (moved := np.abs(state.z[:n] - x) > share * np.abs(x) + least).any():
                return str(self.model.states[int(moved.argmax())])
        return ""

    def _integrated(self, start: State, span: float, accuracy: Accuracy) -> Floats:
        if not start.dz.size:
            return start.dz[: self.manifold.states]
        # The states may rest while the sensitivities move, so these need their own error test.
        times = start.z[-1] + np.array([span])
        careful = replace(accuracy, follow=False)
        return self.flow(start, times, careful, frozen=self.manifold.frozen).dx[0]

    def _require_resolved(self, state: State, here: Linearisation, span: float) -> None:
        """No tolerance shows what rounding in a fast exchange does to a slow balance."""
        n = self.manifold.states
        terms = np.abs(here.matrix) @ np.abs(state.z[:n])
        terms[self.manifold.replaced] = 0.0
        moved, rounding = state.unrest(n)[0], np.finfo(float).eps * terms * span
        if (lost := np.minimum(moved, rounding) > _ROUNDED * state.sizes(n)).any():
            raise SimulationFailure(
                f"the steady state of '{self.model.states[int(lost.argmax())]}' is lost in "
                "rounding, since the rates lie too many decades apart"
            )

    def _is_near_root(self, start: State, x: Floats, here: Linearisation, reach: Floats) -> bool:
        try:
            step = np.linalg.solve(here.matrix, self.manifold.newton_side(start, x, here.rates))
        except np.linalg.LinAlgError:
            return False
        return bool((np.abs(step) <= reach).all())

    def _at_root(
        self, start: State, x: Floats, here: Linearisation, tolerance: Floats
    ) -> tuple[Floats, Floats]:
        sides = (
            self.manifold.newton_side(start, x, here.rates),
            self.manifold.implicit_side(start, x, here.df_dc),
        )
        try:
            solution = np.linalg.solve(here.matrix, np.column_stack(sides)).astype(float)
        except np.linalg.LinAlgError:
            raise SimulationFailure("the steady state is degenerate") from None
        step = solution[:, 0]
        # Polishing is no licence to move to another root, or from above zero to below.
        safe = (np.abs(step) <= 10 * tolerance).all()
        polished = np.where(safe & ((x + step) * x > 0), x + step, x)
        return _not_below_zero(start, polished, tolerance), solution[:, 1:]


def _not_below_zero(start: State, x: Floats, tolerance: Floats) -> Floats:
    """With zero for each state that only numerical error has taken below it, so it has a root."""
    return np.where((x < 0) & (x > -tolerance) & (start.z[: len(x)] >= 0), 0.0, x)
