"""Changes of the parameters that only rescale hidden states and their jumps.

No measurement sees them. A weight on such a jump seems to, but it merely fixes the state's unit. So
each hidden state gets one more unknown c, which stretches its gaps by 1 + c at no cost, and the
directions that then have no information are taken out of the Fisher information.
"""

from dataclasses import dataclass, replace

import numpy as np

from driftfit.estimate.fisher import Information, null_space
from driftfit.estimate.shooting.linearisation import LEAST_DAMPING, Linearisation
from driftfit.numerics.arrays import Floats, Indices
from driftfit.numerics.block_qr import Rows, factorise

_ROUNDING = 1e-6


@dataclass(frozen=True)
class Symmetries:
    parameters: Floats
    """(directions, parameters), on their scales."""
    stretches: Floats
    """(directions, states): c"""

    def hidden_from(self, information: Information) -> Information:
        root, scaled = information.root, self.parameters * information.sizes
        # A state that reaches no measurement stretches freely, and moves parameters by rounding.
        if (length := np.linalg.norm(scaled)) < _ROUNDING:
            return information
        shares = np.linalg.pinv(scaled, rcond=_ROUNDING / length).T * information.sizes
        return replace(information, root=root - root @ self.parameters.T @ shares)


def symmetries(here: Linearisation, sides: Indices, sizes: Floats) -> Symmetries:
    """`sizes` are those of the parameters' effects on the data."""
    chain, problem, n = here.chain, here.segments.objective.problem, here.segments.states
    hidden = [not any(o.formula.has(s) for o in problem.observables) for s in problem.model.states]
    gaps = here.path.gaps * hidden * ~here.gaps.closing * ~here.segments.grid.first[:, None]
    if not gaps.any():
        return Symmetries(np.zeros((0, len(sizes))), np.zeros((0, n)))
    rows = here.limits.as_residuals(sides) + chain.rows
    stretched = replace(
        chain,
        rows=Rows(np.insert(rows.matrix, [-1] * n, 0.0, axis=1), rows.node),
        arrivals=np.insert(chain.arrivals, [-1] * n, gaps[:, :, None] * np.eye(n), axis=2),
    )
    damping = np.sqrt(LEAST_DAMPING * here.energy) / np.broadcast_to(here.scale, gaps.shape)
    root = factorise(stretched, damping).reduced[:, :-1]
    effects = np.append(sizes, np.linalg.norm(here.gaps.residuals(gaps)) * gaps.any(axis=0))
    found = null_space(Information(root, effects))
    return Symmetries(found[:, :-n], found[:, -n:])
