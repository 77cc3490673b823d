"""The covariance of the parameters and node values under the active constraints.

It is the linear approximation of Sommer (dissertation, Heidelberg University, section 2.5). With
the best node values s(p) for each p, the block QR gives the information of p, and

    Cov s = Cov (s | p) + ds/dp Cov p ds/dp'.
"""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from driftfit.estimate.box import search_box
from driftfit.estimate.fisher import Information
from driftfit.estimate.method import Solution
from driftfit.estimate.shooting.gaps import Gaps
from driftfit.estimate.shooting.linearisation import LEAST_DAMPING, Linearisation
from driftfit.estimate.shooting.phases import relaxed
from driftfit.estimate.shooting.segments import Path, Segments
from driftfit.estimate.shooting.small_states import smallness, without_traces
from driftfit.estimate.shooting.symmetry import Symmetries, symmetries
from driftfit.numerics.arrays import Floats
from driftfit.numerics.block_qr import Factor
from driftfit.problem.probes import Probes

# Only the least damping keeps the error of a value finite that nothing determines. It then lies
# beyond this multiple of its state's size.
_UNSEEN = 1e6


@dataclass(frozen=True, kw_only=True)
class NodalSolution(Solution):
    segments: Segments
    path: Path
    gaps: Gaps
    factor: Factor
    symmetries: Symmetries

    def node_slopes(self) -> tuple[Floats, Floats, Floats]:
        """`slopes` of the node values, from before any event at their time, node by node."""
        variances = np.diagonal(self.factor.covariances(), axis1=1, axis2=2)
        unseen = variances > (_UNSEEN * self.segments.scale(self.path)) ** 2
        slopes = self.factor.slopes().reshape(self.path.nodes.size, len(self.path.point))
        return self.path.nodes.ravel(), slopes, np.where(unseen, np.nan, variances).ravel()


def nodal_solution(segments: Segments, gaps: Gaps, path: Path) -> NodalSolution:
    objective, scale = segments.objective, segments.scale(path)
    path = without_traces(segments, path, gaps.closing)
    box, depths = search_box(objective), segments.depths(path)
    gaps = gaps.rescaled(np.minimum(depths, smallness(path, scale)))
    here = Linearisation(segments, path, gaps, box, scale, expected=True)
    none = np.zeros(len(here.limit_sizes), dtype=np.intp)
    # Some damping, so that a direction which the data do not see cannot run into a limit.
    sides = Linearisation(segments, path, gaps, box, scale).step(1e-6, none).sides
    factor = here.factor(LEAST_DAMPING, sides)
    # Neither a heavy constraint nor a long unstable path says how large an effect on the data is.
    soft = relaxed(segments, np.full(path.nodes.shape, np.inf), path)
    soft = replace(soft, spread=soft.spread * depths[:, :, None])
    plain = Linearisation(segments, path, soft, box, scale, expected=True)
    sizes = np.linalg.norm(plain.factor(LEAST_DAMPING, none).reduced, axis=0)
    root = factor.reduced[:, :-1]
    held = np.linalg.norm(here.limits.as_residuals(sides).matrix[:, segments.states : -1], axis=0)
    information = Information(root, np.where(sizes[:-1] > 0, sizes[:-1], 1e-6 * held))
    unseen = symmetries(here, sides, information.sizes)

    def trace(probes: Probes) -> Floats:
        return segments.trace(path, probes).value

    def slopes(probes: Probes) -> tuple[Floats, Floats, Floats]:
        found = segments.trace(path, probes, derivatives=True)
        direct, own = np.split(found.d_value, [len(path.point)], axis=1)
        node = segments.grid.node_of(probes.rows.experiment, probes.rows.time)
        covariances = factor.covariances()[node]
        unseen = np.diagonal(covariances, axis1=1, axis2=2) > (_UNSEEN * scale) ** 2
        variances = np.einsum("ij,ijk,ik->i", own, covariances, own)
        variances[(unseen & (own != 0)).any(axis=1)] = np.nan
        return found.value, direct + np.einsum("ij,ijp->ip", own, factor.slopes()[node]), variances

    estimated = np.sum(box.lower < box.upper) + np.sum(gaps.price == 0)
    freedom = int(len(objective.problem.measurements) + np.count_nonzero(sides) - estimated)
    return NodalSolution(
        path.found,
        unseen.hidden_from(information),
        freedom,
        trace,
        slopes,
        partial(segments.differentiable, path),
        float(np.sum(gaps.residuals(path.gaps) ** 2)),
        int(np.sum(gaps.price == 0) - np.count_nonzero(sides)),
        segments=segments,
        path=path,
        gaps=gaps,
        factor=factor,
        symmetries=unseen,
    )
