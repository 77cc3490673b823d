"""The best scales s, offsets b and sigmas t within their bounds, for given F and G (see roles.py).

With the weights w = 1 / sigma^2, and sums over the n rows of one parameter:

    linear scales and offsets   the weighted least squares of m on F and 1
    a scale on a log scale      h(s) = sum w (h(m) - h(F)) / sum w
    a scale of the noise too    v = 1 / s solves  v^2 sum W m^2 - v sum W m F = n,  W = 1 / (t G)^2
    a sigma                     the root mean square residual over G; for Laplace noise, the mean

The cost has one minimum in each, so cutting one off at its bounds is exact. Where scales and
sigmas depend on each other, the two are solved for in turn, with Aitken's acceleration.
"""

import numpy as np

from driftfit.estimate.inner.roles import NONE, Roles
from driftfit.estimate.likelihood import Likelihood
from driftfit.numerics.arrays import Flags, Floats, Indices
from driftfit.numerics.bounded_quadratic import bounded_quadratic
from driftfit.numerics.scales import Scales
from driftfit.problem.definition import Problem
from driftfit.simulate.observer import Prediction

_ROUNDS = 20
_SETTLED = 1e-5


class _Group:
    """The rows in which some parameters have one role."""

    def __init__(self, parameter_of_row: Indices, among: Flags | bool = True) -> None:
        self.rows = np.flatnonzero((parameter_of_row != NONE) & among)
        self.parameters, self._which = np.unique(parameter_of_row[self.rows], return_inverse=True)
        self.of_row = parameter_of_row[self.rows]
        self.count = np.bincount(self._which)

    def __bool__(self) -> bool:
        return bool(len(self.rows))

    def sum(self, terms: Floats) -> Floats:
        return np.bincount(self._which, terms[self.rows]).astype(float, copy=False)


class Inner:
    def __init__(self, problem: Problem, roles: Roles, likelihood: Likelihood) -> None:
        self.roles, self.likelihood = roles, likelihood
        self.measured = problem.measurements.value
        self.scales = Scales(p.scale for p in problem.parameters)
        self.lower, self.upper = problem.bounds
        logarithmic, laplace = likelihood.transforms.logarithmic, likelihood.laplace
        inner_offset = np.append(roles.inner, False)[roles.offset]
        self.linear = _Group(roles.scale, ~logarithmic & ~roles.scaled_noise)
        self.logarithmic = _Group(roles.scale, logarithmic)
        self.scaled_noise = _Group(roles.scale, roles.scaled_noise)
        self.offsets = _Group(roles.offset, inner_offset)
        self.normal, self.laplace = _Group(roles.sigma, ~laplace), _Group(roles.sigma, laplace)
        self.neutral = np.ones(roles.inner.sum())
        self.neutral[np.isin(np.flatnonzero(roles.inner), self.offsets.parameters)] = 0.0
        self._every = {name: _Group(getattr(roles, name)) for name in ("scale", "offset", "sigma")}
        weighed = (roles.scale != NONE) | inner_offset
        pairs = {
            (parameter, sigma)
            for role in (roles.scale, roles.offset)
            for parameter, sigma in zip(role[weighed], roles.sigma[weighed], strict=True)
            if parameter != NONE
        }
        self._coupled = bool(self.scaled_noise) or len(pairs) > len(dict(pairs))

    def solve(self, neutral: Prediction, values: Floats) -> tuple[Floats, Prediction]:
        """`values` with the inner parameters at their best, and the prediction there.

        `neutral` is the prediction at `values`, whose inner entries are `self.neutral`.
        """
        roles = self.roles
        # Two more entries, so that NONE picks a factor of 1 and NONE - 1 an offset of 0.
        best = np.concatenate([values, [0.0, 1.0]])
        offset = np.where(roles.offset == NONE, NONE - 1, roles.offset)
        f, g = neutral.value - best[offset], neutral.sigma
        # With little noise a scale is that of plain least squares, which is the better first guess.
        best[self.normal.parameters] = 1e-6
        value, base = self._sweep(best, f, g, offset)
        for _ in range(_ROUNDS if self._coupled else 0):
            first = best[self.normal.parameters]
            value, base = self._sweep(best, f, g, offset)
            second = best[self.normal.parameters]
            if not (np.abs(second - first) > _SETTLED * second).any():
                break
            self._sweep(best, f, g, offset)
            self._set(
                best, self.normal.parameters, _limit(first, second, best[self.normal.parameters])
            )
            value, base = self._sweep(best, f, g, offset)
        scale = best[roles.scale]
        sigma = base * best[roles.sigma]
        values = best[:-2]
        if not neutral.d_value.size:
            return values, Prediction(value, sigma, neutral.d_value, neutral.d_sigma)
        d_value = neutral.d_value * scale[:, None]
        d_sigma = neutral.d_sigma * (sigma / g)[:, None]
        slope = self.scales.slope(values)
        for matrix, group, size in (
            (d_value, self._every["scale"], f),
            (d_value, self._every["offset"], np.ones(len(f))),
            (d_sigma, self._every["sigma"], base),
            (d_sigma, self.scaled_noise, sigma / scale),
        ):
            matrix[group.rows, group.of_row] = size[group.rows] * slope[group.of_row]
        return values, Prediction(value, sigma, d_value, d_sigma)

    def best_sigmas(self, prediction: Prediction, values: Floats) -> Floats:
        """`values` with the inner sigmas at their best, from the prediction at `values`."""
        best = np.concatenate([values, [0.0, 1.0]])
        self._solve_sigmas(best, prediction.value, prediction.sigma / best[self.roles.sigma])
        return best[:-2]

    def _sweep(self, best: Floats, f: Floats, g: Floats, offset: Indices) -> tuple[Floats, Floats]:
        """Improve `best`, and return the simulation and sigma / t there."""
        self._solve_scales(best, f, g, best[offset])
        scale = best[self.roles.scale]
        value, base = scale * f + best[offset], np.where(self.roles.scaled_noise, g * scale, g)
        self._solve_sigmas(best, value, base)
        return value, base

    def _set(self, best: Floats, parameters: Indices, values: Floats) -> None:
        # fmax and fmin turn the NaN of 0 / 0, where no value is better than another, into a bound.
        best[parameters] = np.fmin(np.fmax(values, self.lower[parameters]), self.upper[parameters])

    def _solve_scales(self, best: Floats, f: Floats, g: Floats, offset: Floats) -> None:
        m, weight = self.measured, (g * best[self.roles.sigma]) ** -2.0
        if self.offsets:
            self._solve_with_offsets(best, f, offset, weight)
        elif group := self.linear:
            weighted = weight * f
            self._set(
                best, group.parameters, group.sum(weighted * (m - offset)) / group.sum(weighted * f)
            )
        if group := self.logarithmic:
            # In natural logarithms, whichever base each row has.
            weight_ln = weight / self.likelihood.transforms.slope(np.ones(len(m))) ** 2
            mean = group.sum(weight_ln * np.log(m / f)) / group.sum(weight_ln)
            self._set(best, group.parameters, np.exp(mean))
        if group := self.scaled_noise:
            squares, cross = group.sum(weight * m * m), group.sum(weight * m * f)
            root = np.sqrt(cross * cross + 4 * squares * group.count)
            self._set(best, group.parameters, 2 * squares / (cross + root))

    def _solve_with_offsets(self, best: Floats, f: Floats, offset: Floats, weight: Floats) -> None:
        parameters = np.concatenate([self.linear.parameters, self.offsets.parameters])
        design = np.zeros((len(f), len(best)))
        design[self.linear.rows, self.linear.of_row] = f[self.linear.rows]
        design[self.offsets.rows, self.offsets.of_row] = 1.0
        rows = np.union1d(self.linear.rows, self.offsets.rows)
        design = design[rows][:, parameters]
        known = (best[self.roles.scale] * f + offset)[rows] - design @ best[parameters]
        weighted = design.T * weight[rows]
        matrix, side = weighted @ design, weighted @ (self.measured[rows] - known)
        if np.isfinite(matrix).all():
            best[parameters] = bounded_quadratic(
                matrix, side, self.lower[parameters], self.upper[parameters]
            )

    def _solve_sigmas(self, best: Floats, value: Floats, base: Floats) -> None:
        if self.normal or self.laplace:
            misses = (self.likelihood.measured - self.likelihood.transforms.scaled(value)) / base
        if group := self.normal:
            self._set(best, group.parameters, np.sqrt(group.sum(misses * misses) / group.count))
        if group := self.laplace:
            self._set(best, group.parameters, group.sum(np.abs(misses)) / group.count)


def _limit(first: Floats, second: Floats, third: Floats) -> Floats:
    """Where positive sequences are heading, if their logarithms converge geometrically."""
    last = np.log(third / second)
    ratio = np.fmin(np.fmax(last / np.log(second / first), 0.0), 0.99)
    return third * np.exp(np.clip(last * ratio / (1 - ratio), -2.0, 2.0))
