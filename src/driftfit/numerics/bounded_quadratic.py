"""A small convex quadratic within bounds, by the primal active-set method."""

import numpy as np

from driftfit.numerics.arrays import Floats


def bounded_quadratic(matrix: Floats, side: Floats, lower: Floats, upper: Floats) -> Floats:
    """The x between the bounds that minimises x'Ax / 2 - b'x, for a positive semidefinite A."""
    size = np.sqrt(np.diag(matrix))
    size = np.where(size > 0, size, 1.0)
    a, b = matrix / np.outer(size, size) + 1e-13 * np.eye(len(size)), side / size
    low, high = lower * size, upper * size
    x = np.clip(np.linalg.solve(a, b), low, high)
    free = (x > low) & (x < high)
    for _ in range(0 if free.all() else 10 * len(x)):
        move = np.zeros(len(x))
        move[free] = np.linalg.solve(a[free][:, free], (b - a @ x)[free])
        ends = np.where(move > 0, high, low)
        shares = np.divide(ends - x, move, out=np.full(len(x), np.inf), where=move != 0)
        if shares[first := shares.argmin()] < 1:
            x += shares[first] * move
            x[first], free[first] = ends[first], False
            continue
        x += move
        inward = np.where(free, 0.0, (b - a @ x) * np.where(x <= low, 1.0, -1.0))
        if inward.max() <= 1e-12 * np.abs(b).max():
            break
        free[inward.argmax()] = True
    return np.where(x <= low, lower, np.where(x >= high, upper, x / size))
