"""The simulation-based method: a stiff ODE in r whose resting points are the optima (equation 17).

    du/dr = -P g                      g = dJ/du + S' dJ/dX,   S = -(df/dX)^+ df/du
    dX/dr = S du/dr + lambda f

The first term keeps X on the manifold of steady states, and the second draws it there. P is I for
gradient descent, and (F + mu I)^-1 for Newton-type descent, with F the Fisher information along the
manifold. As printed, the paper's g has a minus sign too, which would go uphill.

A parameter slows down as it nears the bound that it heads for, so the flow stays inside the box.
By default lambda makes each site's slowest mode relax ten times faster than the descent's fastest.
"""

import math
from collections import deque
from dataclasses import dataclass

import numpy as np

from driftfit.estimate.steady.lifted import Lifted, state_sizes
from driftfit.numerics.arrays import Floats
from driftfit.numerics.rosenbrock import Slope, trajectory
from driftfit.numerics.steps import Quadratic, step_in_box
from driftfit.numerics.trust_region import Minimum, Status

_STEPS = 1000
_MU = 1e-2
_RELAXES_FASTER = 10.0
_NEGLIGIBLE = 1e-7
_TOLERANCE = 0.05
_PATIENCE = 30


@dataclass(frozen=True)
class _Field(Slope):
    along: Quadratic
    """The objective along the manifold."""
    off: float
    """The largest relative distance of a state from the manifold."""


class DescentFlow:
    def __init__(self, lifted: Lifted, newton: bool, retraction: float | None) -> None:
        self.lifted, self.newton, self.retraction = lifted, newton, retraction
        self.box, self.count = lifted.reduced.box, lifted.parameters
        self._floor = np.zeros(lifted.states)
        """The size below which each state counts as zero."""

    def __call__(self, start: Floats) -> Minimum:
        """It begins off the manifold, with each site in the state that enters it."""
        ends = self.lifted.ends_of_retraction(start)
        if ends is None:
            return Minimum(start, math.inf, Status.FAILED, 0)
        self._floor = _NEGLIGIBLE * state_sizes(ends)
        found = self.follow(np.concatenate([start, ends[0]]))
        # Off the manifold the objective may have no value, as for the logarithm of a zero.
        return self.follow(np.append(start, ends[1])) if found.status == Status.FAILED else found

    def follow(self, point: Floats) -> Minimum:
        found = Minimum(point[: self.count], math.inf, Status.FAILED, 0)
        values: deque[float] = deque(maxlen=_PATIENCE)
        for steps, (reached, field) in enumerate(trajectory(self._field, point, self._allowed)):
            parameters = self._inside(reached)
            values.append(field.along.value)
            slow = len(values) == _PATIENCE and max(values) - min(values) < 1e-3
            promised = step_in_box(field.along, parameters, self.box, 1.0)[1]
            if field.off < 1e-3 and (promised < 1e-4 or slow):
                return Minimum(parameters, field.along.value, Status.CONVERGED, steps)
            if steps == _STEPS:
                return Minimum(parameters, field.along.value, Status.ITERATION_LIMIT, steps)
            found = Minimum(parameters, field.along.value, Status.STALLED, steps)
        return found

    def _inside(self, point: Floats) -> Floats:
        return np.clip(point[: self.count], self.box.lower, self.box.upper)

    def _allowed(self, point: Floats) -> Floats:
        states = np.abs(point[self.count :]) + self._floor
        return _TOLERANCE * np.concatenate([self.box.unit, states])

    def _field(self, point: Floats) -> _Field | None:
        m, box, parameters = self.count, self.box, self._inside(point)
        local = self.lifted(np.concatenate([parameters, point[m:]]))
        if local is None:
            return None
        # Rows of the rates differ by many orders of magnitude, which would pass for a low rank.
        rows = np.abs(local.d_rates[:, m:]).max(axis=1, initial=1e-300)
        inverse = np.linalg.pinv(local.d_rates[:, m:] / rows[:, None]) / rows
        tangent = np.vstack([np.eye(m), -inverse @ local.d_rates[:, :m]])
        value, gradient, curvature = local.objective
        along = Quadratic(value, gradient @ tangent, tangent.T @ curvature @ tangent)

        g, fisher = along.gradient * box.unit, along.curvature * np.outer(box.unit, box.unit)
        room = np.where(g > 0, parameters - box.lower, box.upper - parameters) / box.unit
        pace = np.minimum(room, 1.0)
        braking = np.diag(np.where(room < 1, np.abs(g), 0.0))
        stiffness = pace[:, None] * fisher + braking
        if not np.isfinite(stiffness).all():
            return None
        gain = np.linalg.inv(stiffness + _MU * np.eye(m)) if self.newton else np.eye(m)
        descent, d_descent = -gain @ (pace * g), -gain @ stiffness
        # Turning on the spot must not stall the retraction, hence at least 1.
        fastest = 1.0 if self.newton else max(np.trace(stiffness), 1.0)

        factor = np.empty(len(local.rates))
        for block in self.lifted.blocks:
            slowest = np.abs(inverse[block, block]).sum(axis=1).max(initial=0.0)
            factor[block] = self.retraction or _RELAXES_FASTER * fastest * slowest
        velocity, jacobian = tangent @ (descent * box.unit), np.zeros((len(point), len(point)))
        jacobian[:, :m] = tangent @ (box.unit[:, None] * d_descent / box.unit)
        velocity[m:] += factor * local.rates
        jacobian[m:] += factor[:, None] * local.d_rates
        off = np.abs(inverse @ local.rates) / (np.abs(point[m:]) + self._floor)
        return _Field(velocity, jacobian, along, float(off.max(initial=0.0)))
