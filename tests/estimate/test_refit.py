import numpy as np
import pytest
from scipy.linalg import expm
from scipy.optimize import least_squares

from driftfit.analyse.diffusion import diffusion_from_jumps
from driftfit.estimate.shooting.grid import inner_nodes
from driftfit.study.file import open_study

WIENER = {"noise": "X", "intervals": list(range(11))}


@pytest.mark.parametrize(
    ("weight", "objective", "p"), [(1.0, 20.72093, 0.28957), (0.0, 0.30530, 0.51616)]
)
def test_sommers_wiener_exponential(optimum_of, studies, weight, objective, p):
    found = optimum_of(studies / "wiener.yaml", sde=WIENER | {"weight": weight})
    assert (found.outcome.objective, found.values[0]) == pytest.approx((objective, p), abs=1e-5)


@pytest.mark.parametrize("aid", [{"homotopy": 1000}, {"lifting": True}, {"starts": 2}])
def test_each_aid_to_convergence_ends_at_the_same_optimum(optimum_of, studies, aid):
    found = optimum_of(studies / "wiener.yaml", sde=WIENER | {"weight": 1} | aid)
    assert found.outcome.objective == pytest.approx(20.72093, abs=1e-5)


def test_a_heavy_weight_on_one_node_closes_that_jump_alone(optimum_of, studies):
    weights = [1, 1, 1, 1e6, 1, 1, 1, 1, 1]
    found = optimum_of(studies / "wiener.yaml", sde=WIENER | {"weight": {"X": weights}})
    assert (np.abs(found.solution.path.gaps[1:, 0]) < 1e-9).tolist() == [w > 1 for w in weights]


def test_refinement_adds_its_nodes_where_the_path_jumps(write_study, optimum_of, csv):
    times = np.arange(161) / 20
    values = 2 * np.exp(-times / 2) + (times >= 4.5) * np.exp((4.5 - times) / 2)
    text = """
        observables: {a: {formula: A, sigma: 0.01}}
        parameters: {k: {bounds: [0.01, 10]}}
        sde: {noise: A, intervals: 4, weight: 0.1, refine: 2}
        """
    found = optimum_of(write_study(text, csv(time=times, a=values)))
    assert found.solution.segments.grid.time.tolist() == [0, 2, 4, 4.5, 5, 6]
    assert found.values == pytest.approx([0.5], rel=1e-4)


def test_detected_jumps_give_the_rate_and_the_size_of_the_jumps(write_study, optimum_of, csv):
    times, jumps = np.arange(201) / 20, {1.025: 1.0, 3.525: -0.7, 5.025: 2.0, 8.025: 0.6}
    values = 2 * np.exp(-times / 2)
    values += sum(size * (times > at) * np.exp((at - times) / 2) for at, size in jumps.items())
    text = """
        observables: {a: {formula: A, sigma: 1}}
        parameters: {k: {bounds: [0.01, 10]}}
        sde: {noise: A, detect: 0.3, weight: 0}
        """
    path = write_study(text, csv(time=times, a=values))
    found = optimum_of(path)
    assert found.solution.segments.grid.time[1:] == pytest.approx(list(jumps))
    assert found.values == pytest.approx([0.5], rel=1e-6)
    size, _ = diffusion_from_jumps(found, open_study(path).study.sde)["diffusion_A"]
    assert size == pytest.approx(np.std(list(jumps.values()), ddof=1), rel=1e-6)


def test_a_hidden_noisy_state_in_two_conditions_agrees_with_scipy(write_study, optimum_of):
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
    found = optimum_of(study)
    assert found.outcome.objective == pytest.approx(expected.cost, rel=1e-7)
    assert found.values == pytest.approx(expected.x[:2], rel=1e-4)
    assert found.errors.std_error == pytest.approx(errors[:2], rel=1e-3)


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
    assert inner_nodes(problem, intervals)[0].tolist() == expected


@pytest.mark.parametrize("weight", [300, 1e6])
def test_a_very_heavy_weight_gives_the_ode_fit(optimum_of, studies, weight):
    found = optimum_of(studies / "wiener.yaml", sde=WIENER | {"weight": weight})
    assert found.values == pytest.approx([0.34613, -0.84115], abs=2e-3)
