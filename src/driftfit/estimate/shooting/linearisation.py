"""The linear least-squares problem of one generalised Gauss-Newton step."""

from dataclasses import replace

import numpy as np

from driftfit.estimate.shooting.gaps import Gaps
from driftfit.estimate.shooting.segments import Path, Segments
from driftfit.numerics.arrays import Floats, Indices
from driftfit.numerics.block_qr import Chain, Factor, Rows
from driftfit.numerics.limited_chain import Damping, Limits, Step, factorise_limited, solve_limited
from driftfit.numerics.steps import Box

# The weight of an active constraint, beside that of all the data. With more, what is left of the
# constraint, and so its multiplier, would be lost in rounding.
_HEAVY = 3e4
# The share of its size that this weight may leave of a constraint.
_LEFT = 1e-7
# Keeps the factor regular where a node value or a parameter has no effect at all.
LEAST_DAMPING = 1e-22
# Of the least-squares rows, the gaps and the limits.
Values = tuple[Floats, Floats, Floats]


class Linearisation:
    def __init__(
        self,
        segments: Segments,
        path: Path,
        gaps: Gaps,
        box: Box,
        scale: Floats,
        expected: bool = False,
    ) -> None:
        """`expected` takes the Fisher information in place of the search's curvature."""
        self.segments, self.path, self.gaps, self.box, self.scale = segments, path, gaps, box, scale
        likelihood, residuals = segments.objective.likelihood, path.found.residuals
        fit, noise = map(self._arranged, likelihood.squares(residuals, expected))
        node, moves = segments.node_of_row[segments.measured], residuals.b.any(axis=1)
        self.weight = likelihood.root_weights(residuals) / residuals.sigma
        arrivals = self._arranged(np.concatenate([path.arriving, -path.gaps[:, :, None]], axis=2))
        rows = Rows(fit, node) + Rows(noise[moves], node[moves]) + self._priors()
        self.chain = Chain(rows, arrivals, gaps.spread, gaps.price)
        self.energy = float(np.sum(fit[:, -1] ** 2) + np.sum(gaps.residuals(path.gaps) ** 2))
        self.signal = float(np.sum((likelihood.measured * self.weight) ** 2))
        """The energy of the data themselves, of which the integrator's errors are a share."""
        self.energy = max(self.energy, 1e-12 * self.signal, 1e-30)
        self._bounded = np.nonzero(np.isfinite(segments.bounds).any(axis=0) & ~segments.given)
        self.limits, self.limit_sizes = self._limits()

    def step(
        self,
        damping: float,
        sides: Indices,
        defects: Values | None = None,
        curvature: tuple[Rows, Floats] | None = None,
    ) -> Step:
        """With a damping of 1, a large step in one parameter costs as much as all the residuals.

        `curvature` is further rows, and a stiffness for each node in units of the states' sizes.
        """
        chain, limits = self.chain, self.limits
        if defects:
            rows, gaps, limited = defects
            arrivals = chain.arrivals.copy()
            arrivals[:, :, -1] -= gaps
            chain = replace(chain, rows=chain.rows.shifted(rows), arrivals=arrivals)
            limits = replace(limits, rows=limits.rows.shifted(limited))
        if curvature:
            chain = replace(chain, rows=chain.rows + curvature[0])
        stiffness = curvature[1] if curvature else 0.0
        bounds = np.array([self.box.lower, self.box.upper]) - self.path.point
        return solve_limited(chain, limits, sides, bounds, self._damped(damping, stiffness))

    def factor(self, damping: float, sides: Indices, chain: Chain | None = None) -> Factor:
        """With these limits active."""
        return factorise_limited(chain or self.chain, self.limits, sides, self._damped(damping))

    def _damped(self, damping: float, stiffness: Floats | float = 0.0) -> Damping:
        count, cost = len(self.chain.price), damping * self.energy
        nodes = np.sqrt(np.full(count, cost / count) + stiffness)[:, None] / self.scale
        return Damping(np.sqrt(cost) / self.box.unit, nodes)

    def predicted(self, parameters: Floats, nodes: Floats) -> Values:
        """The rows, gaps and limits after a step."""
        chain, limited = self.chain, self.limits.rows
        return (
            chain.rows.matrix[:, -1] + chain.rows.change(parameters, nodes),
            self.path.gaps + nodes - chain.arriving(parameters, nodes),
            limited.matrix[:, -1] + limited.change(parameters, nodes),
        )

    def defects(self, trial: Path) -> Values:
        """What the linearisation misses at another path, with the noise levels as they are here."""
        rows, gaps, limited = self.predicted(
            trial.point - self.path.point, trial.nodes - self.path.nodes
        )
        residuals, missed = trial.found.residuals, np.zeros(len(rows))
        count = len(self.weight)
        missed[:count] = residuals.value * residuals.sigma * self.weight - rows[:count]
        return missed, trial.gaps - gaps, self.limited(trial) - limited

    def limited(self, path: Path) -> Floats:
        """The values of the point constraints, and then of the bounded node values."""
        return np.append(path.constraints.value, path.nodes[self._bounded])

    def violations(self, limited: Floats) -> Floats:
        beyond = np.maximum(self.limits.lower - limited, limited - self.limits.upper)
        return np.maximum(beyond - _LEFT * self.limit_sizes, 0.0)

    def length(self, parameters: Floats, nodes: Floats) -> float:
        """A step's size, in large steps of one parameter or of all nodes at once."""
        squares = np.sum((parameters / self.box.unit) ** 2) + np.mean((nodes / self.scale) ** 2)
        return float(np.sqrt(squares))

    def _arranged(self, block: Floats) -> Floats:
        """From the columns (parameters, node, 1) to the chain's (node, parameters, 1)."""
        m = len(self.path.point)
        return np.concatenate([block[..., m:-1], block[..., :m], block[..., -1:]], axis=-1)

    def _priors(self) -> Rows:
        _, slope, curvature = self.path.found.priors
        root = np.sqrt(np.maximum(curvature, 0.1 * np.abs(slope) / self.box.unit))
        own = np.flatnonzero(root)
        matrix = np.zeros((len(own), self.segments.states + len(root) + 1))
        matrix[np.arange(len(own)), self.segments.states + own] = root[own]
        matrix[:, -1] = slope[own] / root[own]
        return Rows(matrix, np.zeros(len(own), dtype=np.intp))

    def _limits(self) -> tuple[Limits, Floats]:
        segments, found = self.segments, self.path.constraints
        constraints, (node, state) = segments.objective.problem.constraints, self._bounded
        own = self._arranged(np.column_stack([found.d_value, found.value]))
        bounded = np.eye(segments.states, own.shape[1])[state]
        bounded[:, -1] = self.path.nodes[self._bounded]
        rows = Rows(own, segments.node_of_row[segments.constrained]) + Rows(bounded, node)
        lower = np.append([c.lower for c in constraints], segments.bounds[0, state])
        upper = np.append([c.upper for c in constraints], segments.bounds[1, state])
        sizes, energies = self._effects(rows, 1.0), np.full(len(rows.node), self.energy)
        if count := len(constraints):
            depths = segments.depths(self.path)
            sizes[:count] = self._effects(rows, depths[rows.node])[:count]
            # Precise data can pull on a constraint far harder than their residuals tell.
            data = self.chain.rows
            pull = np.sqrt(self.energy) * np.linalg.norm(self._effects(data, depths[data.node]))
            energies[:count] = max(self.energy, 3 * pull / (_LEFT * _HEAVY**2))
        sizes = np.maximum(sizes, np.maximum(1e-3 * np.abs(rows.matrix[:, -1]), 1e-100))
        return Limits(rows, lower, upper, _HEAVY * np.sqrt(energies) / sizes), sizes

    def _effects(self, rows: Rows, depths: Floats | float) -> Floats:
        """How far large steps in the node values and the parameters move each row."""
        moves = rows.matrix[:, :-1] * np.append(self.scale, self.box.unit)
        moves[:, : self.segments.states] *= depths
        return np.linalg.norm(moves, axis=1)
