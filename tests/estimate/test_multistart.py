import numpy as np
import pytest
from scipy.optimize import curve_fit

from driftfit.estimate.fisher import Information, uncertainty
from driftfit.estimate.multistart.method import Multistart
from driftfit.estimate.multistart.plan import LAG, is_enough, seen_by
from driftfit.estimate.outcome import Outcome
from driftfit.study.methods import Fit

TIMES, VALUES = np.array([0, 1, 2, 4.0]), np.array([2.1, 1.2, 0.7, 0.3])
PARAMETERS = "parameters:\n  k: {bounds: [1e-2, 1e2]}\n  A0: {bounds: [0, 10]}\n"


def fit(objective, starts=6):
    method = Multistart(objective, Fit())
    best = method.polish(min(map(method.run, range(starts)), key=lambda o: o.objective))
    point = np.array(best.point)
    found = objective.evaluate(objective.linear(point), derivatives=True)
    return uncertainty(objective, point, Information.at(objective, found))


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
    method = Multistart(objective_of(write_study(text, data, "x' = k * x^2; x = 1; k = 1")), Fit())
    outcomes = [method.run(start) for start in range(10)]
    assert [10 ** o.point[0] for o in outcomes] == pytest.approx([0.2] * 10, rel=1e-3)


WAVE = """
observables:
  a: {formula: y, sigma: 0.1}
parameters:
  k: {bounds: [0, 40]}
  q: {bounds: [0, 40]}
"""


@pytest.fixture
def rugged(write_study, objective_of):
    """Rastrigin's function as squares: a local optimum at each pair of whole numbers."""
    model = (
        "y := piecewise(k - 13, time < 1, q - 31, time < 2, 5 * sin(pi * k), time < 3, "
        "5 * sin(pi * q)); k = 1; q = 1"
    )
    return objective_of(write_study(WAVE, "time,a\n0,0\n1,0\n2,0\n3,0\n", model))


def test_the_global_phase_crosses_local_optima(rugged):
    def median_objective(settings):
        return np.median([o.objective for o in map(Multistart(rugged, settings).run, range(10))])

    lowest = rugged.value(np.array([13.0, 31.0]))
    assert median_objective(Fit(explore=500)) - lowest < (median_objective(Fit()) - lowest) / 10


def test_every_other_start_perturbs_an_optimum_that_it_may_see(rugged):
    def parents(settings):
        method, outcomes = Multistart(rugged, settings), []
        for start in range(40):
            outcomes.append(method.run(start, [outcomes[i] for i in seen_by(start)]))
        return {o.start: o.parent for o in outcomes if o.parent is not None}

    perturbed = parents(Fit())
    assert list(perturbed) == list(range(LAG + 1, 40, 2))
    assert all(parent <= start - LAG for start, parent in perturbed.items())
    assert parents(Fit(independent=True)) == {}


def test_only_independent_starts_or_the_budget_end_an_open_search():
    def outcomes(parent, seconds=1.0):
        return [Outcome(i, "converged", 3.0, [], 1, seconds, parent=parent) for i in range(5)]

    assert is_enough(outcomes(None), cpu_minutes=1)
    assert not is_enough(outcomes(0), cpu_minutes=1)
    assert is_enough(outcomes(0, seconds=12.0), cpu_minutes=1)
