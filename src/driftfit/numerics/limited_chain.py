"""The least squares of a chain, with bounds on its parameters and limits on some of its rows.

A limit that is active joins the residuals with a heavy weight M, which keeps the chain's structure
(the method of weighting: Van Loan, SIAM J Numer Anal 22:851, 1985). Its multiplier is M^2 times
what is left of it. Limits are made active where they are passed, and let go where they pull
inwards. Limits that cannot all be met end in a compromise, which shows in what is left of them.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from driftfit.numerics.arrays import Floats, Indices
from driftfit.numerics.block_qr import Chain, Factor, Rows, factorise

_ROUNDS = 20


@dataclass(frozen=True)
class Limits:
    rows: Rows
    lower: Floats
    upper: Floats
    heavy: Floats
    """M"""

    def target(self, sides: Indices) -> Floats:
        return np.where(sides > 0, self.upper, np.where(sides < 0, self.lower, 0.0))

    def as_residuals(self, sides: Indices) -> Rows:
        active = self.rows.shifted(-self.target(sides)).matrix * self.heavy[:, None]
        return Rows(active[sides != 0], self.rows.node[sides != 0])


class Damping(NamedTuple):
    """Positive factors that make each step a residual too."""

    parameters: Floats
    nodes: Floats


@dataclass(frozen=True)
class Step:
    parameters: Floats
    nodes: Floats
    gaps: Floats
    """u: the gaps after the step, in units of their spread."""
    sides: Indices
    """For each limit, -1 or 1 if it is held at its lower or upper end, and else 0."""
    forces: Floats
    """The size of each limit's multiplier."""
    factor: Factor


def solve_limited(
    chain: Chain, limits: Limits, sides: Indices, bounds: Floats, damping: Damping
) -> Step:
    """`sides` is a guess, and `bounds` is (2, m)."""
    equal = limits.lower == limits.upper
    sides = np.where(equal, 1, sides)
    # A limit is let go once at most, so that the active set cannot cycle.
    final = equal
    for _ in range(_ROUNDS):
        factor = factorise_limited(chain, limits, sides, damping)
        parameters = _bounded(factor.reduced, bounds, damping.parameters)
        nodes, gaps = factor.follow(parameters)
        values = limits.rows.matrix[:, -1] + limits.rows.change(parameters, nodes)
        outwards = sides * (values - limits.target(sides))
        step = Step(parameters, nodes, gaps, sides, np.abs(outwards) * limits.heavy**2, factor)
        slack = 1e-6 / limits.heavy
        passed = (values > limits.upper + slack).astype(int) - (values < limits.lower - slack)
        kept = final | (outwards > 0)
        final = final | ((sides != 0) & ~kept)
        wanted = np.where((sides != 0) & kept, sides, passed)
        if np.array_equal(wanted, sides):
            break
        sides = wanted
    return step


def factorise_limited(chain: Chain, limits: Limits, sides: Indices, damping: Damping) -> Factor:
    rows = limits.as_residuals(sides) + chain.rows
    return factorise(replace(chain, rows=rows), damping.nodes)


def _bounded(reduced: Floats, bounds: Floats, damping: Floats) -> Floats:
    step, free = np.zeros(len(damping)), bounds[0] < bounds[1]
    if not free.any():
        return step
    matrix = np.vstack([reduced[:, :-1][:, free], np.diag(damping[free])])
    side = np.concatenate([-reduced[:, -1], np.zeros(free.sum())])
    sizes = np.linalg.norm(matrix, axis=0)
    matrix, (lower, upper) = matrix / sizes, bounds[:, free] * sizes
    found = np.linalg.lstsq(matrix, side, rcond=1e-15)[0]
    if ((found < lower) | (found > upper)).any():
        from scipy.optimize import lsq_linear  # slow to import, and often not needed

        found = lsq_linear(matrix, side, (lower, upper), method="bvls", tol=1e-15).x
    step[free] = found / sizes
    return step
