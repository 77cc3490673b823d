import numpy as np
import pytest
from driftfit.estimate.shooting.refit import refit
from scipy.linalg import expm
from scipy.optimize import least_squares

from driftfit.estimate.box import nominal_point
from driftfit.estimate.fisher import uncertainty
from driftfit.estimate.shooting.gauss_newton import information
from driftfit.estimate.shooting.grid import make_grid
from driftfit.estimate.shooting.segments import Segments
from driftfit.study.file import open_study
from driftfit.study.methods import Sde


@pytest.fixture
def refit_of(objective_of):
    def run(path, **changes):
        objective = objective_of(path)
        grid = make_grid(objective.problem, open_study(path).study.sde.model_copy(update=changes))
        sigma = objective.evaluate(objective.problem.nominal).prediction.sigma
        start = nominal_point(objective)
        found = refit(Segments(objective, grid, sigma), start, start).path
        return found, uncertainty(objective, found.point, information(found))

    return run


@pytest.mark.parametrize(
    ("weight", "objective", "p"), [(1.0, 20.72093, 0.28957), (0.0, 0.30530, 0.51616)]
)
def test_sommers_wiener_exponential(refit_of, root, weight, objective, p):
    path, found = refit_of(root / "config" / "studies" / "wiener.yaml", weight=weight)
    assert (path.objective, found.estimate[0]) == pytest.approx((objective, p), abs=1e-5)


def test_a_hidden_noisy_state_in_two_conditions_agrees_with_scipy(write_study, refit_of):
    """B is observed and continuous, A jumps, and both conditions start from a steady state."""
    times, doses = np.arange(0, 4.01, 0.5), {"low": 2.0, "high": 4.0}
    random = np.random.default_rng(1)
    data = {
        name: 1 + u * times / 5 + random.normal(0, 0.2, len(times)) for name, u in doses.items()
    }
    study = write_study(
        """
        observables:
          a: {formula: B, sigma: 0.2}
        conditions:
          rest: {u: 1}
          low: {u: 2, steady_state: rest}
          high: {u: 4, steady_state: rest}
        parameters:
          k: {bounds: [0.01, 10]}
          q: {bounds: [0.01, 10]}
        sde: {noise: [A], intervals: 4, weight: {A: 3}}
        """,
        "condition,time,a\n"
        + "".join(f"{c},{t},{v}\n" for c in doses for t, v in zip(times, data[c], strict=True)),
        "-> A; u; A -> B; k * A; B -> ; q * B; A = 0; B = 0; k = 1; q = 1; u = 1",
    )

    def residuals(x):
        k, q = x[:2]
        parts = []
        for (name, u), nodes in zip(doses.items(), x[2:].reshape(2, 3), strict=True):
            step = expm(0.5 * np.array([[-k, 0, u], [k, -q, 0], [0, 0, 0]]))
            state = np.array([1 / k, 1 / q, 1])
            for time, value in zip(times, data[name], strict=True):
                if time in (1, 2, 3):
                    parts.append(3 * (nodes[int(time) - 1] - state[0]))
                    state[0] = nodes[int(time) - 1]
                parts.append((value - state[1]) / 0.2)
                state = step @ state
        return parts

    expected = least_squares(residuals, np.ones(8), xtol=1e-14, ftol=1e-14)
    errors = np.sqrt(np.diag(np.linalg.inv(expected.jac.T @ expected.jac)))
    path, found = refit_of(study)
    assert path.objective == pytest.approx(expected.cost, rel=1e-7)
    assert found.estimate == pytest.approx(expected.x[:2], rel=1e-4)
    assert found.std_error == pytest.approx(errors[:2], rel=1e-3)


@pytest.mark.parametrize(
    ("intervals", "expected"),
    [
        (3, [0.1, 0.2]),
        ([0, 0.1, 0.3], [0.1]),
        ([0.1, 0.3, 0.5], [0.1, 0.3]),
        ([0, 0.1, 0.2], [0.1, 0.2]),
    ],
)
def test_where_the_nodes_stand(write_study, problem_of, intervals, expected):
    text = "observables:\n  a: {formula: A, sigma: 1}\n"
    problem = problem_of(write_study(text, "time,a\n0.1,1\n0.2,1\n0.3,1\n"))
    grid = make_grid(problem, Sde(noise=["A"], intervals=intervals, weight=1))
    assert grid.nodes[0].tolist() == expected
