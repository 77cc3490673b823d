"""PEtab's prior distributions.

A prior is a density of u, where u is the parameter's value, or its logarithm for PEtab v1's
`parameterScale...` types. No Jacobian is added for the scale of the search, as PEtab specifies.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from driftfit.numerics.scales import LOG_BASE
from driftfit.study.schema import Scale

_HALF_LOG_2PI = 0.5 * math.log(2 * math.pi)
Terms = tuple[float, float, float]


@dataclass(frozen=True)
class _Family:
    arguments: str
    valid: Callable[..., bool]
    terms: Callable[..., Terms]
    """-log density at u, its slope, and a curvature that is never negative."""
    scipy: Callable[..., tuple[str, tuple[float, ...]]]
    support: Callable[..., tuple[float, float]]


def _normal(u: float, mean: float, sd: float) -> Terms:
    z = (u - mean) / sd
    return _HALF_LOG_2PI + math.log(sd) + z * z / 2, z / sd, sd**-2


def _laplace(u: float, centre: float, scale: float) -> Terms:
    z = (u - centre) / scale
    return math.log(2 * scale) + abs(z), np.sign(z) / scale, scale**-2 / max(abs(z), 1e-6)


def _cauchy(u: float, centre: float, scale: float) -> Terms:
    z = (u - centre) / scale
    weight = 2 / (1 + z * z)
    return math.log(math.pi * scale * (1 + z * z)), weight * z / scale, weight / scale**2


def _gamma(u: float, shape: float, scale: float) -> Terms:
    constant = math.lgamma(shape) + shape * math.log(scale)
    if shape == 1:
        return constant + u / scale, 1 / scale, 0.0
    value = constant - (shape - 1) * math.log(u) + u / scale
    return value, 1 / scale - (shape - 1) / u, max(shape - 1, 0) / u**2


def _rayleigh(u: float, scale: float) -> Terms:
    z = u / scale
    return math.log(scale / z) + z * z / 2, z / scale - 1 / u, scale**-2 + u**-2


def _of_logarithm(terms: Callable[..., Terms]) -> Callable[..., Terms]:
    def transformed(u: float, *arguments: float) -> Terms:
        value, slope, curvature = terms(math.log(u), *arguments)
        return value + math.log(u), (slope + 1) / u, curvature / u**2

    return transformed


def _located(terms: Callable[..., Terms], scipy: str) -> _Family:
    return _Family(
        "a centre and a positive scale",
        lambda _, scale: scale > 0,
        terms,
        lambda centre, scale: (scipy, (centre, scale)),
        lambda *_: (-math.inf, math.inf),
    )


def _positive(
    arguments: str, valid: Callable[..., bool], terms: Callable[..., Terms], scipy: Any
) -> _Family:
    return _Family(arguments, valid, terms, scipy, lambda *_: (0.0, math.inf))


FAMILIES = {
    "normal": _located(_normal, "norm"),
    "laplace": _located(_laplace, "laplace"),
    "cauchy": _located(_cauchy, "cauchy"),
    "log-normal": _positive(
        "the mean and the positive SD of the natural logarithm",
        lambda _, sd: sd > 0,
        _of_logarithm(_normal),
        lambda mean, sd: ("lognorm", (sd, 0, math.exp(mean))),
    ),
    "log-laplace": _positive(
        "the centre and the positive scale of the natural logarithm",
        lambda _, scale: scale > 0,
        _of_logarithm(_laplace),
        lambda centre, scale: ("loglaplace", (1 / scale, 0, math.exp(centre))),
    ),
    "gamma": _positive(
        "a positive shape and a positive scale",
        lambda shape, scale: shape > 0 and scale > 0,
        _gamma,
        lambda shape, scale: ("gamma", (shape, 0, scale)),
    ),
    "chisquare": _positive(
        "the positive degrees of freedom",
        lambda dof: dof > 0,
        lambda u, dof: _gamma(u, dof / 2, 2),
        lambda dof: ("chi2", (dof,)),
    ),
    "exponential": _positive(
        "a positive scale",
        lambda scale: scale > 0,
        lambda u, scale: _gamma(u, 1, scale),
        lambda scale: ("expon", (0, scale)),
    ),
    "rayleigh": _positive(
        "a positive scale",
        lambda scale: scale > 0,
        _rayleigh,
        lambda scale: ("rayleigh", (0, scale)),
    ),
    "uniform": _Family(
        "a lower and a greater upper end",
        lambda a, b: a < b,
        lambda _, a, b: (math.log(b - a), 0.0, 0.0),
        lambda a, b: ("uniform", (a, b - a)),
        lambda a, b: (a, b),
    ),
    "log-uniform": _Family(
        "a positive lower and a greater upper end",
        lambda a, b: 0 < a < b,
        lambda u, a, b: (math.log(u * math.log(b / a)), 1 / u, 0.0),
        lambda a, b: ("loguniform", (a, b)),
        lambda a, b: (a, b),
    ),
}

# PEtab v1's name for each prior that it has: (family, whether it is on the parameter's scale).
V1_TYPES = {
    "uniform": ("uniform", False),
    "normal": ("normal", False),
    "laplace": ("laplace", False),
    "logNormal": ("log-normal", False),
    "logLaplace": ("log-laplace", False),
    "parameterScaleUniform": ("uniform", True),
    "parameterScaleNormal": ("normal", True),
    "parameterScaleLaplace": ("laplace", True),
}


def complaint(family: str, arguments: tuple[float, ...]) -> str | None:
    """What is wrong with a distribution's arguments, if anything."""
    try:
        if all(map(math.isfinite, arguments)) and FAMILIES[family].valid(*arguments):
            return None
    except TypeError:
        pass
    return f"a {family} prior takes {FAMILIES[family].arguments}. Correct its parameters."


@dataclass(frozen=True)
class Prior:
    family: str
    arguments: tuple[float, ...]
    scale: Scale = "lin"
    """The scale of u."""
    log_mass: float = 0.0
    """The log of the probability within the bounds, where the density is renormalised to them."""

    def terms(self, value: float) -> Terms:
        """-log density at a parameter value, with its slope and curvature in that value."""
        base = LOG_BASE[self.scale]
        try:
            u, du = (math.log(value) / base, 1 / (value * base)) if base else (value, 1.0)
            family = FAMILIES[self.family]
            lower, upper = family.support(*self.arguments)
            slack = 1e-12 * abs(u)
            if not lower - slack <= u <= upper + slack:
                return math.inf, 0.0, 0.0
            cost, slope, curvature = family.terms(u, *self.arguments)
        except (ValueError, ArithmeticError):
            return math.inf, 0.0, 0.0
        return cost + self.log_mass, slope * du, curvature * du * du

    def support(self) -> tuple[float, float]:
        lower, upper = FAMILIES[self.family].support(*self.arguments)
        return self._value(lower), self._value(upper)

    def mass(self, lower: float, upper: float) -> float:
        """The probability between two parameter values."""
        below, above = self._cumulative(lower, upper)
        return above - below

    def quantile(self, share: float, lower: float, upper: float) -> float:
        """The parameter value below which `share` of the mass between the bounds lies."""
        below, above = self._cumulative(lower, upper)
        value = self._value(self._distribution().ppf(below + share * (above - below)))
        return min(max(value, lower), upper)

    def _cumulative(self, lower: float, upper: float) -> tuple[float, float]:
        base = LOG_BASE[self.scale]
        ends = np.log([lower, upper]) / base if base else [lower, upper]
        below, above = self._distribution().cdf(ends)
        return float(below), float(above)

    def _value(self, u: float) -> float:
        base = LOG_BASE[self.scale]
        with np.errstate(over="ignore"):
            return float(np.exp(u * base) if base else u)

    def _distribution(self) -> Any:
        from scipy import stats  # half a second, which a problem with no priors need not pay

        name, arguments = FAMILIES[self.family].scipy(*self.arguments)
        return getattr(stats, name)(*arguments)
