"""Joint scaling: fit the values and the gel factors of overlapping gels together.

Reading i lies on gel g(i) and measures point p(i), one condition at one time:

    relative error:   log y_i = log v_p + b_g + e_i
    absolute error:       y_i = v_p exp(b_g) + e_i        e_i ~ N(0, s^2),  sum_g b_g = 0

The gel factors are f = exp(b). The first model is linear: the additive two-way layout. The second
is solved by Gauss-Newton steps in b, with v at its closed-form optimum (variable projection). With
n readings, P points and G gels, s^2 = RSS / (n - P - G + 1).

Each row of the Jacobian J has one entry for a point and one for a gel, so

    J'J = [ D_p  C   ]      D_p (P,) and D_g (G,) diagonal,  C (P, G) sparse.
          [ C'   D_g ]

The larger diagonal block is eliminated, which leaves a dense Schur complement of size min(P, G).
J'J has one null vector u, since scaling all values up and all factors down changes nothing.
Holding one unknown fixed gives a generalised inverse H. With c'x the mean of the b part of x, and
c'u = 1, Q = I - u c' moves a solution onto the constraint, and the covariance is s^2 Q H Q'.
"""

from dataclasses import dataclass

import numpy as np
from scipy import linalg, sparse
from scipy.sparse.csgraph import connected_components

_ITERATIONS = 500
_BLOCK_ENTRIES = 2_000_000


@dataclass(frozen=True)
class Scaling:
    values: np.ndarray
    value_errors: np.ndarray
    factors: np.ndarray
    factor_errors: np.ndarray
    noise: float
    """s. It is NaN, like the standard errors, where no reading is left over to estimate it."""
    freedom: int


def overlapping_groups(point: np.ndarray, gel: np.ndarray) -> np.ndarray:
    """For each gel, the number of the group that shared points connect it to."""
    gels = gel.max() + 1
    size = gels + point.max() + 1
    links = sparse.coo_array((np.ones(len(gel)), (gel, gels + point)), shape=(size, size))
    return connected_components(links, directed=False)[1][:gels]


def scale_relative(signal: np.ndarray, point: np.ndarray, gel: np.ndarray) -> Scaling:
    """Signals are positive, gels connected, and points and gels numbered from 0 with no gaps."""
    logs, ones = np.log(signal), np.ones(len(signal))
    system = _NormalEquations(point, gel, ones, ones, -np.ones(point.max() + 1))
    a, b = system.solve(logs)
    noise, freedom = _noise(logs - a[point] - b[gel], len(a) + len(b))
    a_errors, b_errors = (noise * np.sqrt(variance) for variance in system.variances())
    values, factors = np.exp(a), np.exp(b)
    return Scaling(values, values * a_errors, factors, factors * b_errors, noise, freedom)


def scale_absolute(signal: np.ndarray, point: np.ndarray, gel: np.ndarray) -> Scaling | None:
    """As `scale_relative`, for signals of any sign. None if no positive factors fit best."""
    unit = np.abs(signal).max()
    typical = np.bincount(gel, np.abs(signal)) / np.bincount(gel)
    if not typical.all():
        return None
    y = signal / unit
    # The floor keeps readings near zero, which this model barely weighs, from ruling the start.
    start = np.maximum(np.abs(y), 1e-2 * typical[gel] / unit)
    b = np.log(scale_relative(start, point, gel).factors)

    def project(b: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        f = np.exp(b)[gel]
        v = np.bincount(point, f * y) / np.bincount(point, f * f)
        return v, y - v[point] * f

    for _ in range(_ITERATIONS):
        v, residual = project(b)
        f = np.exp(b)
        try:
            system = _NormalEquations(point, gel, f[gel], v[point] * f[gel], -v)
        except linalg.LinAlgError:
            return None
        step = system.solve(residual)[1]
        size = np.abs(step).max()
        if size < 1e-9:
            noise, freedom = _noise(unit * residual, len(v) + len(b))
            v_errors, b_errors = (noise * np.sqrt(variance) for variance in system.variances())
            return Scaling(unit * v, v_errors, f, f * b_errors / unit, noise, freedom)
        if not np.isfinite(size) or np.abs(b).max() > 100:
            return None
        step /= max(size, 1)
        # Near the optimum, rounding hides the gain of a step that is still worth taking.
        enough = (residual @ residual) * (1 + 1e-13)
        while np.sum(project(b + step)[1] ** 2) > enough and np.abs(step).max() > 1e-7:
            step /= 2
        b = b + step
    return None


def _noise(residual: np.ndarray, unknowns: int) -> tuple[float, int]:
    freedom = len(residual) - unknowns + 1
    return (float(linalg.norm(residual) / np.sqrt(freedom)) if freedom else np.nan), freedom


class _NormalEquations:
    """J'J, factorised. Vectors hold the points first and then the gels."""

    def __init__(
        self,
        point: np.ndarray,
        gel: np.ndarray,
        by_point: np.ndarray,
        by_gel: np.ndarray,
        null_of_points: np.ndarray,
    ) -> None:
        self.points, gels = len(null_of_points), gel.max() + 1
        size = self.points + gels
        rows = np.tile(np.arange(len(point)), 2)
        columns = np.concatenate((point, self.points + gel))
        entries = np.concatenate((by_point, by_gel))
        self.jacobian = sparse.csr_array((entries, (rows, columns)), shape=(len(point), size))
        self.null = np.concatenate((null_of_points, np.ones(gels)))
        self.mean = np.concatenate((np.zeros(self.points), np.full(gels, 1 / gels)))

        normal = (self.jacobian.T @ self.jacobian).tocsr()
        diagonal = normal.diagonal()
        if not diagonal.all():
            raise linalg.LinAlgError("an unknown has no influence on any reading")
        kept, self.gone = sorted(np.split(np.arange(size), [self.points]), key=len)
        # Fixing the unknown that the data determine best keeps the rest well conditioned.
        self.kept = np.delete(kept, np.argmax(diagonal[kept] * self.null[kept] ** 2))
        self.pivots = diagonal[self.gone]
        coupling = normal[self.gone][:, self.kept]
        self.multipliers = (sparse.diags_array(1 / self.pivots) @ coupling).tocsr()
        schur = np.diag(diagonal[self.kept]) - (coupling.T @ self.multipliers).toarray()
        self.inverse = schur
        if len(schur):
            factor = linalg.cho_factor(schur, overwrite_a=True, check_finite=False)
            if np.any(np.diag(factor[0]) ** 2 < 1e-13 * diagonal[self.kept]):
                raise linalg.LinAlgError("a pivot is no more than rounding error")
            self.inverse = linalg.cho_solve(factor, np.eye(len(schur)), check_finite=False)

    def solve(self, residual: np.ndarray) -> list[np.ndarray]:
        """The least-squares solution of J x = residual whose gel part sums to zero."""
        x = self._apply_inverse(self.jacobian.T @ residual)
        return np.split(x - self.null * (self.mean @ x), [self.points])

    def variances(self) -> list[np.ndarray]:
        """The diagonal of Q H Q'."""
        diagonal = np.zeros(len(self.null))
        diagonal[self.kept] = np.diag(self.inverse)
        diagonal[self.gone] = 1 / self.pivots
        rows = _BLOCK_ENTRIES // max(len(self.kept), 1)
        for start in range(0, len(self.gone) if len(self.kept) else 0, rows):
            block = self.multipliers[start : start + rows]
            spread = block.multiply(block @ self.inverse).sum(axis=1)
            diagonal[self.gone[start : start + rows]] += spread
        h = self._apply_inverse(self.mean)
        diagonal += self.null * (self.null * (self.mean @ h) - 2 * h)
        return np.split(np.maximum(diagonal, 0), [self.points])

    def _apply_inverse(self, right: np.ndarray) -> np.ndarray:
        x = np.zeros(len(right))
        x[self.kept] = self.inverse @ (right[self.kept] - self.multipliers.T @ right[self.gone])
        x[self.gone] = right[self.gone] / self.pivots - self.multipliers @ x[self.kept]
        return x
