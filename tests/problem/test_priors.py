import math

import pytest
from scipy import stats

from driftfit.problem.priors import FAMILIES, Prior

CASES = {
    "normal": ((4, 2), stats.norm(4, 2)),
    "laplace": ((3, 5), stats.laplace(3, 5)),
    "cauchy": ((3, 5), stats.cauchy(3, 5)),
    "log-normal": ((1, 2), stats.lognorm(2, scale=math.e)),
    "log-laplace": ((1, 0.5), stats.loglaplace(2, scale=math.e)),
    "gamma": ((3, 5), stats.gamma(3, scale=5)),
    "chisquare": ((5,), stats.chi2(5)),
    "exponential": ((3,), stats.expon(scale=3)),
    "rayleigh": ((3,), stats.rayleigh(scale=3)),
    "uniform": ((2, 8), stats.uniform(2, 6)),
    "log-uniform": ((3, 6), stats.loguniform(3, 6)),
}


@pytest.mark.parametrize("family", FAMILIES)
def test_density_slope_and_quantiles_agree_with_scipy(family):
    arguments, expected = CASES[family]
    prior = Prior(family, arguments)
    cost, slope, curvature = prior.terms(4.5)
    assert cost == pytest.approx(-expected.logpdf(4.5))
    difference = (expected.logpdf(4.5 - 1e-6) - expected.logpdf(4.5 + 1e-6)) / 2e-6
    assert slope == pytest.approx(difference, abs=1e-7)
    assert curvature >= 0
    assert prior.quantile(0.3, -math.inf, math.inf) == pytest.approx(expected.ppf(0.3))


def test_a_prior_on_the_parameter_scale_has_no_jacobian():
    prior = Prior("normal", (1, 0.5), scale="log10")
    assert prior.terms(100.0)[0] == pytest.approx(-stats.norm(1, 0.5).logpdf(2))
    assert prior.quantile(0.5, 1e-9, 1e11) == pytest.approx(10)


def test_outside_the_support_the_cost_is_infinite():
    assert Prior("uniform", (2, 8)).terms(9.0)[0] == math.inf
    assert Prior("log-normal", (0, 1)).terms(0.0)[0] == math.inf
