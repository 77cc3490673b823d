import numpy as np
import pytest
from scipy.optimize import curve_fit

from driftfit.estimate.fisher import uncertainty
from driftfit.estimate.multistart import Multistart

TIMES, VALUES = np.array([0, 1, 2, 4.0]), np.array([2.1, 1.2, 0.7, 0.3])
PARAMETERS = "parameters:\n  k: {bounds: [1e-2, 1e2]}\n  A0: {bounds: [0, 10]}\n"


def fit(objective, starts=6):
    method = Multistart(objective, seed=0, first_is_nominal=False)
    best = method.polish(min(map(method.run, range(starts)), key=lambda o: o.objective))
    point = np.array(best.point)
    found = objective.evaluate(objective.linear(point), derivatives=True)
    return uncertainty(objective, point, objective.likelihood.information(found.residuals))


def scipy_fit(sigma):
    return curve_fit(
        lambda t, k, a: a * np.exp(-k * t), TIMES, VALUES, sigma=[sigma] * 4, absolute_sigma=True
    )


def test_estimates_and_errors_agree_with_scipy(write_study, objective_of):
    study = write_study("observables:\n  a: {formula: A, sigma: 0.1}\n" + PARAMETERS)
    found, (expected, covariance) = fit(objective_of(study)), scipy_fit(0.1)
    errors = np.sqrt(np.diag(covariance))
    assert found.estimate == pytest.approx(expected, rel=1e-5)
    assert found.std_error == pytest.approx(errors, rel=1e-4)
    assert found.upper[1] == pytest.approx(expected[1] + 1.96 * errors[1], rel=1e-4)
    assert found.upper[0] == pytest.approx(
        expected[0] * np.exp(1.96 * errors[0] / expected[0]), 1e-4
    )


def test_an_estimated_sigma_is_the_root_mean_square(write_study, objective_of):
    found = fit(objective_of(write_study("observables:\n  a: {formula: A}\n" + PARAMETERS)))
    k, a = scipy_fit(1)[0]
    sigma = np.sqrt(np.mean((a * np.exp(-k * TIMES) - VALUES) ** 2))
    assert found.estimate[2] == pytest.approx(sigma, rel=1e-4)
    assert found.std_error[2] == pytest.approx(sigma / np.sqrt(2 * 4), rel=1e-3)


def test_laplace_noise_finds_the_median(write_study, objective_of):
    text = "observables:\n  a: {formula: A + B, sigma: 1, noise: laplace}\n" + PARAMETERS
    study = write_study(text, "time,a\n0,1\n1,2\n2,2.5\n3,3\n4,9\n")
    assert fit(objective_of(study)).estimate[1] == pytest.approx(2.5, abs=1e-4)


def test_what_the_data_do_not_see_has_no_error(write_study, objective_of):
    text = "observables:\n  a: {formula: A, sigma: 0.1, scale: shared}\n" + PARAMETERS
    found = fit(objective_of(write_study(text)))
    assert found.std_error[0] == pytest.approx(np.sqrt(scipy_fit(0.1)[1][0, 0]), rel=1e-3)
    assert np.isnan(found.std_error[1:]).all()


def test_a_bound_holds_exactly(write_study, objective_of):
    text = "observables:\n  a: {formula: A, sigma: 0.1}\n" + PARAMETERS.replace("1e2", "0.3")
    found = fit(objective_of(write_study(text)))
    assert (found.estimate[0], found.on_bound.tolist()) == (0.3, [True, False])


def test_starts_that_blow_up_are_redrawn(write_study, objective_of):
    text = "observables:\n  a: {formula: x, sigma: 0.1}\nparameters:\n  k: {bounds: [1e-3, 1e2]}\n"
    data = "time,a\n" + "".join(f"{t},{1 / (1 - 0.2 * t)}\n" for t in range(5))
    method = Multistart(
        objective_of(write_study(text, data, "x' = k * x^2; x = 1; k = 1")), 0, False
    )
    outcomes = [method.run(start) for start in range(10)]
    assert [10 ** o.point[0] for o in outcomes] == pytest.approx([0.2] * 10, rel=1e-3)
