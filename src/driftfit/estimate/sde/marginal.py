"""The refit with no weights to choose: drift, diffusion and noise by their marginal likelihood.

Over an interval, the noise D dW moves the state away from the ODE's path by a jump of covariance

    Q = sum_j D_j^2 Q_j,    Q_j' = J Q_j + Q_j J' + e_j e_j',

with the Jacobian J along that path. With Q = L L' and jump = L u, Sommer's objective is the
negative log density of the data and all u. Laplace's approximation integrates u out at its best
value:

    -ln p(data) = that objective  +  sum ln sigma  +  ln det R,

where R is the triangular factor that the block QR gives for u. It is exact for a linear model.

The gradient is by differences, with the nodes moving as their best values do. The search's
curvature is Gauss-Newton for the drift and the average information for the noise (Gilmour, Thompson
and Cullis, Biometrics 51:1440, 1995). The final errors come from second differences.
"""

import math
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np

from driftfit.estimate.box import holding, search_box
from driftfit.estimate.fisher import Information, uncertainty
from driftfit.estimate.objective import Objective
from driftfit.estimate.outcome import Outcome
from driftfit.estimate.sde.propagation import Propagation
from driftfit.estimate.shooting.covariance import NodalSolution, nodal_solution
from driftfit.estimate.shooting.gaps import CONTINUITY, Gaps
from driftfit.estimate.shooting.gauss_newton import Settings, solve
from driftfit.estimate.shooting.grid import Grid
from driftfit.estimate.shooting.linearisation import LEAST_DAMPING, Linearisation
from driftfit.estimate.shooting.segments import ROUGH, SHALLOW, Path, Segments
from driftfit.numerics.arrays import Floats, Indices
from driftfit.numerics.block_qr import Rows
from driftfit.numerics.steps import Quadratic
from driftfit.numerics.trust_region import Function, Status, Stopping, minimise
from driftfit.simulate.failure import SimulationFailure

_ACCURACY = replace(ROUGH, rtol=1e-7, atol=1e-10, follow=False, max_steps=20_000)
# So that L is regular, each jump has a slack: this share of its noise and the absolute tolerance,
# but no more than the second share of its state's size.
_OF_NOISE, _SLACK = 0.03, 1e-4
# A state that the noise moves by less than this share of its size stays continuous.
_UNREACHED = 1e-12
# A free first value has a normal prior around the model's, this many times its state's size wide.
_VAGUE = 10.0
_ROUNDS = 6
# A descent may end this far above a point that it has passed.
_UPHILL = 0.005
# An interval is too long if the noise bends the path by this share of a jump's standard deviation,
# or changes a jump's variance by this share.
_BEND, _TILT = 0.2, 0.6


@dataclass(frozen=True)
class _Point:
    path: Path
    parts: Floats
    """D_j^2 Q_j: (noisy, nodes, n, n)"""
    here: Linearisation
    sides: Indices
    value: float


class Marginal:
    def __init__(
        self,
        objective: Objective,
        grid: Grid,
        noisy: Indices,
        scale: Floats,
        pieces: int | None = None,
    ) -> None:
        """The objective's last parameters are the diffusion constants of the `noisy` states."""
        self.objective, self.noisy, self.scale = objective, noisy, scale
        self.propagation = Propagation(objective.problem.model, grid, noisy, scale, pieces)
        self.segments = Segments(objective, grid, further=self.propagation.probes)
        self.box = search_box(objective)

    def descend(self, outcome: Outcome, stopping: Stopping, hold: int | None = None) -> Outcome:
        start = np.array(outcome.point)
        base, slopes = (start, self._nodes(outcome)), np.zeros((1, 1, len(start)))
        settled: dict[bytes, _Point] = {}
        visited: list[tuple[float, tuple[Floats, Floats], Floats]] = []

        def settle(point: Floats) -> _Point:
            if point.tobytes() not in settled:
                found = self._settled(point, base[1] + slopes @ (point - base[0]))
                settled.clear()
                settled[point.tobytes()] = found
            return settled[point.tobytes()]

        def value(point: Floats) -> float:
            try:
                return settle(point).value
            except SimulationFailure:
                return math.inf

        def quadratic(point: Floats) -> Quadratic | None:
            nonlocal base, slopes
            try:
                found = settle(point)
                root, moves = self._curvature(found)
                gradient = self._gradient(found, root, moves, box.lower < box.upper)
            except SimulationFailure:
                return None
            base, slopes = (point, found.path.nodes), moves
            visited.append((found.value, base, slopes))
            return Quadratic(found.value, gradient, root.T @ root)

        box = holding(self.box, start, hold)
        found = minimise(Function(value, quadratic), start, box, stopping)
        if visited and (lowest := min(visited, key=lambda one: one[0]))[0] < found.value - _UPHILL:
            # Led by the gradient alone, the descent has wandered. It ends with no step uphill.
            _, base, slopes = lowest
            last = minimise(Function(value, quadratic), base[0], box, replace(stopping, noise=0.0))
            steps = found.iterations + last.iterations
            found = replace(found, point=last.point, value=last.value, iterations=steps)
        reason = "the first path cannot be simulated" if found.status == Status.FAILED else ""
        iterations, nodes = outcome.iterations + found.iterations, base[1].ravel().tolist()
        point = found.point.tolist()
        return Outcome(
            outcome.start, found.status, found.value, point, iterations, 0.0, reason, None, nodes
        )

    def polish(self, outcome: Outcome, hold: int | None = None) -> Outcome:
        return self.descend(
            outcome, Stopping(3e-4 if hold is None else 1e-2, iterations=30, noise=1.0), hold
        )

    def too_long(self, outcome: Outcome, most: int) -> Indices:
        """The nodes after which the noise does not move the path linearly, worst first.

        Each node is pushed both ways by half of the next jump, or of its standard deviation.
        """
        grid = self.segments.grid
        path = self.segments.path(np.array(outcome.point), self._nodes(outcome), ROUGH)
        parts = self._parts(path)
        covariance, gaps = parts.sum(axis=0), self._gaps(parts, path)
        variances = covariance[:, self.noisy, self.noisy] + 1e-300
        sizes = np.maximum(np.sqrt(variances), np.abs(path.gaps[:, self.noisy])) / 2
        push = (covariance[:, :, self.noisy] * (sizes / variances)[:, None]).sum(axis=2)
        push = np.roll(push, -1, axis=0)
        # A node near a bound is pushed no further than that.
        lower, upper = self.segments.bounds
        room = np.minimum(path.nodes - lower, upper - path.nodes).clip(min=0)
        push = np.clip(push, -room, room)
        try:
            ends = [self.segments.path(path.point, path.nodes + s * push, ROUGH) for s in (-1, 1)]
            low, high = (self._parts(end).sum(axis=0) for end in ends)
        except SimulationFailure:
            return np.zeros(0, dtype=np.intp)
        second = sum(end.nodes - end.gaps for end in ends) - 2 * (path.nodes - path.gaps)
        tilt = gaps.inverse @ (high - low) @ gaps.inverse.transpose(0, 2, 1)
        bend = np.maximum(
            np.linalg.norm(gaps.residuals(second), axis=1) / _BEND,
            np.abs(tilt).max(axis=(1, 2)) / _TILT,
        )
        worst = np.argsort(-np.where(grid.first, 0.0, bend), kind="stable")[: max(most, 0)]
        return worst[(bend[worst] > 1) & ~grid.first[worst]] - 1

    def solution(self, outcome: Outcome) -> NodalSolution:
        found = self._settled(np.array(outcome.point), self._nodes(outcome))
        solution = nodal_solution(self.segments, found.here.gaps, found.path)
        root, moves = self._curvature(found)
        drift = solution.information.sizes > 0
        sizes = np.where(drift, solution.information.sizes, np.linalg.norm(root, axis=0))
        # Under a tiny sigma the noise absorbs nearly all of every effect, which makes none unseen.
        kept = (np.linalg.norm(root, axis=0) / np.where(sizes > 0, sizes, np.inf))[drift]
        sizes[drift] *= min(100 * kept.max(initial=0.0), 1.0) or 1.0
        # A diffusion constant is stretched with its state.
        directions = solution.symmetries.parameters.copy()
        directions[:, -len(self.noisy) :] = solution.symmetries.stretches[:, self.noisy] / math.log(
            10
        )
        unseen = replace(solution.symmetries, parameters=directions)
        information = unseen.hidden_from(Information(root, sizes))
        with suppress(SimulationFailure):
            information = self._observed(found, information, moves)
        return replace(solution, information=information)

    def _nodes(self, outcome: Outcome) -> Floats:
        return np.reshape(outcome.nodes, (-1, len(self.scale)))

    def _settled(self, point: Floats, nodes: Floats) -> _Point:
        """With the best nodes for the covariances along their own path."""
        path = self.segments.path(point, nodes, _ACCURACY)
        settings = Settings(replace(self.box, lower=point, upper=point), _ACCURACY, 1e-4, 6, 1e-7)
        parts = self._parts(path)
        for _ in range(_ROUNDS):
            gaps = self._gaps(parts, path)
            found = solve(self.segments, gaps, path, settings)
            path = found.path
            if found.reason:
                # Rounding in a step leaves a trace in a state that is zero, so take what arrives.
                exact = np.where(gaps.closing, np.nan, path.nodes)
                path = self.segments.path(point, exact, _ACCURACY)
            if not found.iterations:
                break
            # In full, the covariances and the path may chase each other.
            parts = 0.3 * parts + 0.7 * self._parts(path)
        if found.reason:
            raise SimulationFailure(found.reason)
        return self._scored(path, found.sides)

    def _parts(self, path: Path) -> Floats:
        diffusion = self.objective.linear(path.point)[-len(self.noisy) :]
        return self.propagation.covariances(path.further, diffusion)

    def _gaps(self, parts: Floats, path: Path) -> Gaps:
        given, first = self.segments.given, self.segments.grid.first[:, None]
        total = parts.sum(axis=0)
        depths = self.segments.depths(path)
        spreads = np.sqrt(np.abs(np.diagonal(total, axis1=1, axis2=2)))
        unreached = spreads <= _UNREACHED * depths * self.scale
        unreached[:, self.noisy] = False
        closing = given | (unreached & ~first)
        # Where a small state matters, its slack is a share of its own value.
        most = _SLACK * depths * (SHALLOW + (1 - SHALLOW) * depths) * self.scale
        least = _ACCURACY.atol * self.scale
        slack = np.minimum(_OF_NOISE * spreads + least, most)
        slack = np.where(first, _VAGUE * self.scale, slack)
        slack = np.where(closing, CONTINUITY * depths * self.scale, slack)
        floor = slack**2 + 1e-12 * spreads**2
        spread = np.linalg.cholesky(total + floor[:, :, None] * np.eye(len(self.scale)))
        return Gaps(spread.astype(float), np.ones(given.shape), closing)

    def _scored(self, path: Path, sides: Indices) -> _Point:
        """The marginal likelihood of the model as linearised along a path."""
        parts = self._parts(path)
        here = Linearisation(
            self.segments, path, self._gaps(parts, path), self.box, self.scale, True
        )
        plain = here.factor(LEAST_DAMPING, 0 * sides)
        best = here.factor(LEAST_DAMPING, sides) if sides.any() else plain
        gained = np.sum(best.reduced[:, -1] ** 2) - np.sum(here.chain.rows.matrix[:, -1] ** 2)
        value = path.found.objective + float(gained) / 2 + plain.log_determinant()
        return _Point(path, parts, here, sides, value)

    def _curvature(self, found: _Point) -> tuple[Floats, Floats]:
        """The root of the search's curvature, and ds/dp of the best nodes."""
        chain, residuals, n = found.here.chain, found.path.found.residuals, len(self.scale)
        count, m = len(residuals.value), len(found.path.point)
        # A weight that changes acts on the best nodes as twice that change in its residual does.
        keep = np.ones(len(chain.rows.node), dtype=bool)
        keep[count : count + residuals.b.any(axis=1).sum()] = False
        rows, arrivals = chain.rows.matrix[keep], chain.arrivals.copy()
        rows[:count, n:-1] -= 2 * residuals.value[:, None] * residuals.b[:, :m]
        covariance = chain.spread @ chain.spread.transpose(0, 2, 1)
        forces = np.linalg.solve(covariance, found.path.gaps[:, :, None])
        shares = np.moveaxis((found.parts @ forces)[..., 0], 0, 2)
        arrivals[:, :, -1 - len(self.noisy) : -1] += 2 * math.log(10) * shares
        widened = replace(chain, rows=Rows(rows, chain.rows.node[keep]), arrivals=arrivals)
        factor = found.here.factor(LEAST_DAMPING, found.sides, widened)
        drift = residuals.a[:, :m].any(axis=0) | chain.arrivals[:, :, n:-1].any(axis=(0, 1))
        return factor.reduced[:, :-1] * np.where(drift, 1.0, math.sqrt(0.5)), factor.slopes()

    def _shifted(self, found: _Point, moves: Floats, step: Floats) -> float:
        path = found.path
        moved = self.segments.path(path.point + step, path.nodes + moves @ step, _ACCURACY)
        return self._scored(moved, found.sides).value - found.value

    def _gradient(self, found: _Point, root: Floats, moves: Floats, free: np.ndarray) -> Floats:
        point, sizes = found.path.point, np.linalg.norm(root, axis=0)
        gradient = np.zeros(len(point))
        for index in np.flatnonzero(free):
            length = 1 / max(1e3 / self.box.unit[index], 100 * sizes[index])
            length *= 1 if point[index] + length <= self.box.upper[index] else -1
            rise = self._shifted(found, moves, length * np.eye(len(point))[index])
            gradient[index] = rise / length - length * sizes[index] ** 2 / 2
        return gradient

    def _observed(self, found: _Point, rough: Information, moves: Floats) -> Information:
        """Second differences, half a rough standard error along each axis that the data see."""
        point, unit = found.path.point, self.box.unit
        covariance = uncertainty(self.objective, point, rough).covariance
        variances, vectors = np.linalg.eigh(covariance / np.outer(unit, unit))
        axes = (vectors * np.sqrt(np.maximum(variances, 0.0))).T * unit
        room = np.minimum(point - self.box.lower, self.box.upper - point)
        inside = (np.abs(axes) <= np.minimum(room, unit)).all(axis=1)
        axes = axes[inside & (variances > 1e-10 * variances.max())]

        def second(axis: Floats) -> float:
            return 4 * sum(self._shifted(found, moves, side * axis) for side in (-0.5, 0.5))

        hessian = np.diag([second(axis) for axis in axes]).reshape(len(axes), len(axes))
        for i, j in combinations(range(len(axes)), 2):
            both = second(axes[i] + axes[j]) - hessian[i, i] - hessian[j, j]
            hessian[i, j] = hessian[j, i] = both / 2
        values, turns = np.linalg.eigh(hessian)
        # The rough root takes these axes to orthonormal ones, and only those are stretched.
        images = rough.root @ axes.T @ turns
        stretch = (images * (np.sqrt(np.maximum(values, 1e-2)) - 1)) @ images.T
        return replace(rough, root=rough.root + stretch @ rough.root)
