import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import least_squares

from driftfit.data.joint import scale_absolute, scale_relative
from driftfit.study import limits

JOINT = {"normalise": "joint"}
ABSOLUTE = {"normalise": {"method": "joint", "error": "absolute"}}


def by_dense_least_squares(signal, point, gel, relative):
    """The same model with the last factor eliminated, by a general solver."""
    points, gels = point.max() + 1, gel.max() + 1
    contrast = np.vstack((np.eye(gels - 1), -np.ones(gels - 1)))

    def residuals(x):
        model = x[:points][point] * np.exp(contrast @ x[points:])[gel]
        return np.log(model / signal) if relative else model - signal

    start = np.r_[np.bincount(point, signal) / np.bincount(point), np.zeros(gels - 1)]
    lower = np.r_[np.full(points, 0 if relative else -np.inf), np.full(gels - 1, -np.inf)]
    fit = least_squares(residuals, start, "cs", (lower, np.inf), xtol=1e-14, ftol=None, gtol=None)
    variance = 2 * fit.cost / (len(signal) - len(start))
    covariance = variance * np.linalg.inv(fit.jac.T @ fit.jac)
    factors = np.exp(contrast @ fit.x[points:])
    return {
        "values": fit.x[:points],
        "value_errors": np.sqrt(np.diag(covariance)[:points]),
        "factors": factors,
        "factor_errors": factors
        * np.sqrt(np.diag(contrast @ covariance[points:, points:] @ contrast.T)),
        "noise": np.sqrt(variance),
    }


@settings(derandomize=True, deadline=None, database=None, max_examples=40)
@given(st.integers(1, 7), st.integers(1, 7), st.integers(0, 1000), st.booleans())
def test_any_overlap_agrees_with_a_general_solver(points, gels, seed, relative):
    rng = np.random.default_rng(seed)
    # Point 0 joins all gels, every point is on some gel, and further lanes fall anywhere.
    point = np.r_[np.zeros(gels, int), np.arange(points), rng.integers(points, size=8)]
    gel = np.r_[np.arange(gels), rng.integers(gels, size=points + 8)]
    signal = rng.uniform(1, 9, points)[point] * rng.uniform(0.3, 3, gels)[gel]
    signal *= rng.lognormal(0, 0.15, len(signal))
    scaling = (scale_relative if relative else scale_absolute)(signal, point, gel)
    for name, expected in by_dense_least_squares(signal, point, gel, relative).items():
        np.testing.assert_allclose(getattr(scaling, name), expected, 1e-5, 1e-8, err_msg=name)


@pytest.mark.parametrize("scale", [scale_relative, scale_absolute])
def test_a_long_chain_of_gels_gives_back_the_true_factors(scale):
    rng = np.random.default_rng(1)
    gel = np.repeat(np.arange(300), 12)
    point = 10 * gel + np.tile(np.arange(12), 300)
    logs = rng.normal(size=300)
    factors = np.exp(logs - logs.mean())
    scaling = scale(1e7 * rng.uniform(1, 9, point.max() + 1)[point] * factors[gel], point, gel)
    np.testing.assert_allclose(scaling.factors, factors, rtol=1e-7)


def test_sigma_is_the_error_model_on_the_transforms_scale(lab):
    content = "time,replicate,y\n0,a,1\n1,a,4\n0,b,8\n1,b,8\n"
    # The log ratios are log 8 and log 2, so each of the four residuals is log(2) / 2 in size.
    noise = np.log(2)
    tables = lab.prepare(content, y=JOINT | {"sigma": "data"}).tables
    np.testing.assert_allclose(tables["gels"]["factor"], [0.5, 2])
    np.testing.assert_allclose(tables["measurements"]["value"], [2, 8, 4, 4])
    np.testing.assert_allclose(tables["measurements"]["sigma"], noise * np.sqrt([8, 32, 8, 32]))
    logs = lab.measurements(content, y=JOINT | {"sigma": "data", "transform": "log10"})
    np.testing.assert_allclose(logs["sigma"], np.log10(2))

    tables = lab.prepare(content, y=ABSOLUTE | {"sigma": "data"}).tables
    # With complete gels the fit is the best approximation of rank one.
    noise = np.linalg.svd([[1, 4], [8, 8]]).S[1]
    expected = noise / tables["gels"]["factor"].repeat(2)
    np.testing.assert_allclose(tables["measurements"]["sigma"], expected)


def test_gels_that_cannot_be_aligned(lab, monkeypatch):
    header = "time,replicate,y\n"
    assert "['a', 'b'], ['c']" in lab.mistake(header + "0,a,1\n0,b,2\n1,c,3\n", y=JOINT)
    negative = header + "0,a,-1\n0,b,-2\n1,a,3\n1,b,6\n"
    assert "error: absolute" in lab.mistakes(negative, y=JOINT)[0]
    np.testing.assert_allclose(
        lab.measurements(negative, y=ABSOLUTE)["value"], np.sqrt(2) * np.array([-1, 3, -1, 3])
    )
    for rows in ("0,a,1\n0,b,-2\n1,a,3\n1,b,-5\n", "0,a,0\n0,b,0\n1,a,3\n2,b,5\n"):
        assert "no positive factor" in lab.mistake(header + rows, y=ABSOLUTE)
    monkeypatch.setattr(limits, "TABLE_JOINT_GELS", 1)
    assert "at most 1" in lab.mistake(negative, y=ABSOLUTE)


def test_a_single_shared_lane_leaves_no_error_to_estimate(lab):
    content = "time,replicate,y\n0,a,1\n0,b,4\n1,b,6\n"
    assert lab.prepare(content, y=JOINT).tables["gels"]["std_error"].isna().all()
    assert "observables.y.sigma" in lab.mistake(content, y=JOINT | {"sigma": "data"})


@pytest.mark.parametrize("y", [JOINT, ABSOLUTE])
def test_the_published_mapk_blots(lab, reference, y):
    path = reference / "mapk-blots" / "MAPK_raw.tab"
    tables = lab.prepare(
        path, table={"columns": {"replicate": "Experiment"}}, observables={"pERK1": y, "pMEK": y}
    ).tables
    for name, gels in (("pERK1", "125"), ("pMEK", "1235")):
        raw = pd.read_table(path).dropna(subset=name)
        point = raw.groupby(["Condition", "Time"]).ngroup().to_numpy()
        gel = raw.groupby("Experiment").ngroup().to_numpy()
        expected = by_dense_least_squares(raw[name].to_numpy(), point, gel, y is JOINT)
        factors, aligned = (tables[t][tables[t]["observable"] == name] for t in ("gels", "aligned"))
        assert factors["replicate"].tolist() == list(gels)
        assert aligned["gels"].tolist() == np.bincount(point).tolist()
        np.testing.assert_allclose(factors["factor"], expected["factors"], rtol=1e-5)
        np.testing.assert_allclose(aligned["value"], expected["values"], rtol=1e-5)
        np.testing.assert_allclose(aligned["std_error"], expected["value_errors"], rtol=1e-5)
