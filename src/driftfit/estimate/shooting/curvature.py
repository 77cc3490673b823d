"""The curvature that Gauss-Newton leaves out, learnt segment by segment.

Where noise has left a segment with large residuals, or the path hangs on a threshold, its cost
bends in ways that first derivatives do not show. Damping all nodes for the sake of that one would
slow the whole fit. So each segment keeps a matrix A over its node and the parameters, from sized
symmetric rank-one updates (partitioned updating: Griewank and Toint, Numer Math 39:119, 1982), and
a stiffness of its node for whatever A fails to foretell. Both enter a step as further rows.
"""

import numpy as np

from driftfit.estimate.shooting.linearisation import Linearisation, Values
from driftfit.numerics.arrays import Floats
from driftfit.numerics.block_qr import Rows

# A segment's strongest directions, which alone are used.
_RANK = 2
# An update that is closer than this to orthogonal to its step is not to be trusted.
_LEAST_COSINE = 0.02


class Curvature:
    def __init__(self, here: Linearisation) -> None:
        count, self._states = here.path.nodes.shape
        self._units = np.append(here.scale, here.box.unit)
        self._free = np.append(np.ones(self._states), 1.0 * (here.box.lower < here.box.upper))
        self._matrices = np.zeros((count, len(self._units), len(self._units)))
        self.stiffness = np.zeros(count)
        """In units of the states' sizes."""
        self.rows = Rows(np.zeros((0, len(self._units) + 1)), np.zeros(0, dtype=np.intp))

    def cost(self, parameters: Floats, nodes: Floats) -> float:
        stiff = self.stiffness @ np.sum((nodes / self._units[: self._states]) ** 2, axis=1)
        return float(stiff + np.sum(self.rows.change(parameters, nodes) ** 2)) / 2

    def learn(
        self, here: Linearisation, there: Linearisation, defects: Values, forces: Floats
    ) -> None:
        """From a trial, accepted or not. `forces` are the multipliers of the gaps."""
        count, n, chain = len(self.stiffness), self._states, here.chain
        moves = there.path.point - here.path.point, there.path.nodes - here.path.nodes
        steps = np.column_stack([moves[1], np.tile(moves[0], (count, 1))]) / self._units
        measured = len(here.path.found.residuals.value)
        node, rows = chain.rows.node[:measured], here.predicted(*moves)[0][:measured]

        # Twice what each segment cost beyond the promise, and the change that shows in its slope.
        missed = defects[0][:measured]
        beyond = np.bincount(node, missed * (2 * rows + missed), count)
        gaps = 2 * np.sum(forces * defects[1], axis=1)
        beyond += np.roll(gaps + np.sum(here.gaps.residuals(defects[1]) ** 2, axis=1), -1)
        weights = (here.weight / there.weight)[:, None]
        turned = (
            there.chain.rows.matrix[:measured, :-1] * weights - chain.rows.matrix[:measured, :-1]
        )
        arrivals = (chain.arrivals - there.chain.arrivals)[:, :, :-1]
        changes = np.roll(np.einsum("ki,kij->kj", forces, arrivals), -1, axis=0)
        np.add.at(changes, node, rows[:, None] * turned)
        changes *= self._units * self._free

        used = np.bincount(self.rows.node, self.rows.change(*moves) ** 2, count)
        lengths = (
            np.sum(steps[:, :n] ** 2, axis=1) + 0.1 * np.sum(steps[:, n:] ** 2, axis=1) + 1e-12
        )
        needed = (beyond - np.maximum(used, np.sum(changes * steps, axis=1))) / lengths
        now = self.stiffness
        self.stiffness = np.clip(needed, now / 3, 30 * (now + here.energy / count))
        self._update(steps, changes)

    def _update(self, steps: Floats, changes: Floats) -> None:
        pushed = np.einsum("kij,kj->ki", self._matrices, steps)
        foretold, found = (np.sum(v * steps, axis=1) for v in (pushed, changes))
        sizing = np.abs(found) / np.maximum(np.abs(foretold), np.abs(found) + 1e-300)
        misses = changes - sizing[:, None] * pushed
        along = np.sum(misses * steps, axis=1)
        floor = (
            _LEAST_COSINE * np.linalg.norm(misses, axis=1) * np.linalg.norm(steps, axis=1) + 1e-300
        )
        self._matrices *= sizing[:, None, None]
        gains = np.divide(1.0, along, out=np.zeros(len(along)), where=np.abs(along) > floor)
        self._matrices += gains[:, None, None] * misses[:, :, None] * misses[:, None, :]
        self._matrices = np.nan_to_num(self._matrices, nan=0.0, posinf=0.0, neginf=0.0)
        values, vectors = np.linalg.eigh(self._matrices)
        node, which = np.nonzero(values[:, -_RANK:] > 0)
        roots = (
            np.sqrt(values[:, -_RANK:][node, which, None]) * vectors[:, :, -_RANK:][node, :, which]
        )
        self.rows = Rows(np.column_stack([roots / self._units, np.zeros(len(node))]), node)
