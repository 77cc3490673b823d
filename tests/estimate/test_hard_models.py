"""Whole fits of models with events, pulses and odd scales, against scipy on the exact solution."""

import numpy as np
import pytest
from numpy import exp, maximum
from scipy.integrate import quad
from scipy.linalg import expm
from scipy.optimize import least_squares
from scipy.signal import lfilter
from scipy.special import erf

import driftfit
from driftfit.estimate.methods import method_of, objective_of
from driftfit.estimate.multistart.edges import off_the_edge
from driftfit.estimate.objective import TIGHT
from driftfit.estimate.reduced import Reduced
from driftfit.estimate.steady.inspection import inspect
from driftfit.estimate.verdicts import about_noise_at_events
from driftfit.numerics.trust_region import Status
from driftfit.stages.check import check
from driftfit.study.file import open_study

T = np.array([0, 0.5, 1, 2, 3, 4, 5, 6, 8, 12.0])


def hill(t, k, q):
    def inflow(s):
        return 1 / (1 + (1.5 / (3 * (1 - exp(-s / 2)))) ** q)

    return np.array(
        [quad(lambda s, end=end: inflow(s) * exp(k * (s - end)), 0, end)[0] for end in t]
    )


def pulse(t, k, q):
    return (
        q
        * 0.025
        * np.sqrt(np.pi)
        * exp(k * (2.5 - t) + (k / 40) ** 2)
        * (1 + erf(20 * (t - 2.5) - k / 40))
    )


def washout(t, k, q):
    return q / k * (exp(-k * maximum(t - 4, 0)) - exp(-k * t))


def trough(t, k, q):
    return q * exp(-k * t) + (t > 4) * q * exp(-k * (t - 4))


def delayed(t, k, q):
    return (t > 3.5) * q * exp(-k * (t - 3.5))


MODELS = {
    "hill": ("A' = 1.5 - A / 2; x' = A^q / (1.5^q + A^q) - k * x; A = 0; x = 0", hill),
    "pulse": ("x' = q * exp(-((time - 2.5) / 0.05)^2) - k * x; x = 0", pulse),
    "washout": ("x' = q * u - k * x; x = 0; u = 1; at time >= 4: u = 0", washout),
    "flag": ("x' = piecewise(q, u == 0, 0) - k * x; x = 0; u = 0; at time >= 4: u = 1", washout),
    "switch": ("x' = piecewise(0, time > 4, q) - k * x; x = 0", washout),
    "trough": ("x' = -k * x; x = q; at time > 4: x = x + q", trough),
    "delay": ("x' = -k * x; x = 0; at 2 after time > 1.5: x = q", delayed),
    "deep decay": ("x' = -10 * k * x; x = q", lambda t, k, q: q * exp(-10 * k * t)),
}
TRUE = np.array([0.3, 0.7])


@pytest.mark.parametrize("method", ["multistart", "shooting, intervals: 6"])
@pytest.mark.parametrize("name", MODELS)
def test_the_estimates_and_their_errors(name, method, write_study, csv, optimum_of):
    model, exact = MODELS[name]
    transform, inverse = (np.log, np.exp) if name == "deep decay" else (np.array, np.array)
    sigma = 0.02 * (1 if name == "deep decay" else exact(T, *TRUE).max())
    data = transform(exact(T, *TRUE)) + np.random.default_rng(0).normal(0, sigma, len(T))
    best = least_squares(lambda p: (transform(exact(T, *p)) - data) / sigma, TRUE, xtol=1e-12)
    errors = np.sqrt(np.diag(np.linalg.inv(best.jac.T @ best.jac)))
    study = f"""
        observables:
          y: {{formula: x, sigma: {sigma}, transform: {"log" if name == "deep decay" else "lin"}}}
        parameters: {{k: {{bounds: [0.01, 3]}}, q: {{bounds: [0.1, 5]}}}}
        fit: {{starts: 4, method: {method}}}
    """
    found = optimum_of(write_study(study, csv(time=T, y=inverse(data)), model + "; k = 1; q = 1"))
    assert (found.values - best.x) / errors == pytest.approx(0, abs=1e-2)
    assert found.errors.std_error == pytest.approx(errors, rel=1e-2)
    assert found.verification.passed


CHAIN = "-> A; v * u; A -> B; k * A; B -> ; q * B * B / (B + K); A = 0; B = B0; u = 1"
METHODS = {
    "multistart": "fit: {starts: 4}",
    "shooting": "fit: {method: shooting, starts: 3}",
    "steady start": "fit: {starts: 4}",
    "newton-flow": "fit: {starts: 3}\nsteady_states: newton-flow",
    "sde": "sde: {noise: [B], weight: auto, ode_fit: false}",
}


@pytest.mark.parametrize(("amount", "hour"), [(1e-15, 1), (1e9, 3600)])
@pytest.mark.parametrize("method", METHODS)
def test_the_units_do_not_matter(method, amount, hour, write_study, csv, optimum_of):
    times, random = np.linspace(0, 12, 25), np.random.default_rng(1)
    steady = method in ("steady start", "newton-flow")
    b = 2 - exp(-times / 2) + np.cumsum(random.normal(0, 0.04, 25)) + random.normal(0, 0.02, 25)
    a = 1 - exp(-times) / (1 + steady) + random.normal(0, 0.02, 25)

    def fit(amount, hour):
        units = {"v": amount / hour, "k": 1 / hour, "q": 1 / hour} | (
            {} if steady else {"B0": amount}
        )
        study = "observables:\n  a: {formula: A, sigma: estimate}\n"
        study += f"  b: {{formula: B, sigma: {0.03 * amount}}}\nparameters:\n"
        for name, unit in units.items():
            least = 0 if name == "B0" else 0.05 * unit
            study += f"  {name}: {{bounds: [{least}, {10 * unit}], start: {unit}}}\n"
        study += "conditions: {rest: {u: 0.5}, c: {u: 1, steady_state: rest}}\n" * steady
        values = f"; K = {0.5 * amount}; B0 = {amount}; v = 1; k = 1; q = 1"
        data = csv(condition="c", time=times * hour, a=a * amount, b=b * amount)
        found = optimum_of(write_study(study + METHODS[method], data, CHAIN + values))
        scale = np.array(list(units.values()))
        return found.values[: len(scale)] / scale, found.errors.std_error[: len(scale)] / scale

    (plain, errors), (scaled, scaled_errors) = fit(1, 1), fit(amount, hour)
    assert (scaled - plain) / errors == pytest.approx(0, abs=0.05)
    assert scaled_errors == pytest.approx(errors, rel=0.05)


@pytest.mark.parametrize("amount", [1e-15, 1e12])
def test_a_scale_bridges_the_units_of_model_and_data(amount, write_study, csv, optimum_of):
    study = """
        observables: {y: {formula: x, sigma: 1, scale: shared}}
        parameters: {k: {bounds: [0.01, 3]}}
        fit: {starts: 2}
    """
    model = f"x' = -k * x; x = {amount}; k = 1"
    found = optimum_of(write_study(study, csv(time=T, y=800 * exp(-0.3 * T)), model))
    assert found.values == pytest.approx([0.3, 800 / amount], rel=1e-5)


def test_a_scale_bridges_a_dose_in_other_units(write_study, csv, optimum_of):
    study = "observables: {y: {formula: x, sigma: 1, scale: shared}}\nfit: {starts: 1}"
    path = write_study(
        study, csv(time=T[1:], y=800 * exp(-T[1:])), "x' = -x; x = 0; at time > 0: x = 1e-15"
    )
    assert optimum_of(path).values == pytest.approx([8e17], rel=1e-5)


def test_the_tail_of_a_logarithmic_observable_is_predicted(write_study, csv):
    study = "observables: {y: {formula: x, sigma: 0.1, transform: log}}\nfit: {starts: 1}\n"
    study += "parameters: {k: {bounds: [0.1, 10]}}\npredictions: {quantities: [y], times: [80]}"
    result = driftfit.fit(write_study(study, csv(time=T, y=exp(-T)), "x' = -k * x; x = 1; k = 1"))
    assert np.log(result.predictions["value"].item()) == pytest.approx(-80, rel=1e-5)


def test_the_bundled_doses_give_back_their_true_values(studies, optimum_of):
    found = optimum_of(studies / "repeated-doses.yaml")
    misses = (found.values - [0.15, 0.4, 2, 1.5, 0.08, 0.05, 0.4]) / found.errors.std_error
    assert np.abs(misses).max() < 3


def test_shooting_closes_the_gaps_of_a_state_with_a_huge_placeholder(write_study, csv, optimum_of):
    model = "a' = k; x' = piecewise(time - since, time > since, 0); a = 0; x = 0; since = 1e9\n"
    model += "k = 1; q = 1; at a > q: since = time"
    study = "observables: {y: {formula: x, sigma: 0.1}}\nparameters: {q: {bounds: [0.5, 5]}}\n"
    data = maximum(T - 2.3, 0) ** 2 / 2 + np.random.default_rng(0).normal(0, 0.1, len(T))
    best = least_squares(lambda q: (maximum(T - q, 0) ** 2 / 2 - data) / 0.1, [2.3], xtol=1e-12)
    path = write_study(study + "fit: {method: shooting, starts: 3}", csv(time=T, y=data), model)
    found = optimum_of(path)
    assert found.values == pytest.approx(best.x, rel=1e-5)
    assert found.errors.std_error == pytest.approx(1 / np.linalg.norm(best.jac), rel=1e-3)


@pytest.mark.parametrize(
    ("events", "doses"),
    [
        ("at time >= 0, t0 = false: x = x + 2", [0]),
        ("at time >= 20: x = x + 2", [20]),
        ("at 3 after time > 18, fromTrigger = false: x = x + 2", [21]),
        ("due = 4; at time > due: x = x + 2, due = due + 4", [4, 8, 12, 16, 20]),
    ],
    ids=["at the start", "at the last sample", "pending", "by a counter"],
)
def test_future_paths_go_on_with_the_events_of_the_past(events, doses, write_study, csv):
    def mean(t):
        return sum(
            2 * exp(-maximum(t - s, 0) / 2) * (t >= s + 1e-9 * ("due" in events)) for s in doses
        )

    times, random = np.arange(41) / 2, np.random.default_rng(0)
    noise = lfilter([0.05], [1, -exp(-0.25)], random.normal(size=41)) + random.normal(0, 0.02, 41)
    study = """
        observables: {y: {formula: x, sigma: 0.02}}
        sde: {noise: [x], ode_fit: false}
        predictions: {quantities: [x], times: [20.5, 22], paths: 60}
    """
    model = f"x' = -x / 2; x = 0\n{events}"
    found = driftfit.fit(
        write_study(study, csv(time=times, y=mean(times) + noise), model)
    ).predictions
    assert found["band"].tolist() == ["paths"] * 2
    assert found["value"].to_numpy() == pytest.approx(mean(np.array([20.5, 22])), abs=0.12)
    assert (found["upper"] - found["lower"]).max() < 0.5


@pytest.mark.parametrize("method", ["multistart", "shooting"])
def test_a_tiny_seed_of_a_long_growth(method, write_study, csv, optimum_of):
    def exact(decades):
        return 1 / (1 + 10**-decades * exp(-times))

    times = np.arange(0, 44, 2.0)
    data = exact(-15) + np.random.default_rng(0).normal(0, 0.01, len(times))
    best = least_squares(lambda p: (exact(p[0]) - data) / 0.01, [-15], xtol=1e-14)
    study = (
        "observables: {y: {formula: x, sigma: 0.01}}\nparameters: {q: {bounds: [1e-17, 1e-13]}}\n"
    )
    study += f"fit: {{method: {method}, starts: 3}}"
    found = optimum_of(
        write_study(study, csv(time=times, y=data), "x' = x * (1 - x); x = q; q = 1e-15")
    )
    assert found.values / 10**best.x == pytest.approx(1, rel=1e-4)
    error = np.log(10) / np.linalg.norm(best.jac)
    assert found.errors.std_error / found.values == pytest.approx(error, rel=1e-2)


def test_an_estimate_that_is_tiny_beside_its_range_is_not_on_a_bound(write_study, csv, optimum_of):
    study = "observables: {y: {formula: x, sigma: 1e-11}}\nparameters: {q: {bounds: [0, 1]}}"
    path = write_study(study, csv(time=T, y=1e-9 * exp(-T)), "x' = -x; x = q; q = 1")
    error = optimum_of(path, fit={"starts": 3}).errors.std_error
    assert error * np.linalg.norm(exp(-T)) / 1e-11 == pytest.approx(1, rel=1e-4)


def test_the_units_of_a_hidden_noisy_state_do_not_matter(write_study, csv):
    random = np.random.default_rng(0)
    hidden = lfilter([0.2], [1, -0.8], random.normal(size=40))
    y = 1 + lfilter([0.4], [1, -0.6], hidden) + random.normal(0, 0.02, 40)

    def fit(small, large):
        study = f"""
            observables: {{y: {{formula: y, sigma: {0.02 * large}}}}}
            parameters: {{m: {{bounds: [{-5 * small}, {5 * small}]}}, k: {{bounds: [0.05, 5]}}}}
            sde: {{noise: [x], ode_fit: false}}
            predictions: {{quantities: [y], times: [25], paths: 50}}
        """
        model = f"x' = k * (m - x); y' = {large / small} * x - y; x = {small}; y = {large}\n"
        data = csv(time=np.arange(40) / 2, y=y * large)
        result = driftfit.fit(write_study(study, data, model + f"k = 1; m = {small}"))
        band = result.predictions[["value", "lower", "upper"]].to_numpy()[0]
        return [*result.parameters["estimate"] / [small, 1, small], *band / large]

    assert fit(1e-15, 1e9) == pytest.approx(fit(1, 1), rel=0.02)


def test_a_linear_parameter_fifteen_decades_below_its_bounds(write_study, csv, optimum_of):
    study = "observables: {y: {formula: x + z, sigma: 1e-11}}\nfit: {starts: 3}\n"
    study += "parameters: {k: {bounds: [1e-6, 0.01]}, v: {bounds: [-1, 1]}}"
    model, t = "x' = -k * x; z' = v; x = 1e-9; z = 0; k = 1e-3; v = 0", 3600 * T
    data = csv(time=t, y=1e-9 * exp(-1e-4 * t) + 3e-15 * t)
    assert optimum_of(write_study(study, data, model)).values == pytest.approx(
        [1e-4, 3e-15], rel=1e-4, abs=0
    )


def test_shooting_through_the_division_of_a_growing_cell(write_study, csv, optimum_of):
    study = "observables: {y: {formula: x, sigma: 0.3}}\nfit: {method: shooting, starts: 2}\n"
    study += "parameters: {k: {bounds: [0.03, 1]}, q: {bounds: [1, 4]}}"
    model = "compartment V = 1; species x in V; V' = k * V; -> x; q * V; x = 0; k = 0.1; q = 1\n"
    model += "at time > 2.5: V = V / 2, x = x / 2"
    found = optimum_of(write_study(study, csv(time=T, y=2 / 0.3 * (1 - exp(-0.3 * T))), model))
    assert found.values == pytest.approx([0.3, 2], rel=1e-5)


def test_shooting_down_a_decay_of_thirty_decades(write_study, csv, optimum_of):
    study = "observables: {y: {formula: c, sigma: 0.05, transform: log}}\n"
    study += "parameters: {k: {bounds: [1, 3]}, q: {bounds: [0.5, 2]}}\n"
    study += "fit: {method: shooting, starts: 2, intervals: 4}"
    model = "c -> ; k * c; c -> p; q * c - 1.5 * p; c = 1; p = 0; k = 1; q = 1"
    t = np.array([0, 0.1, 0.5, 1, 2, 5, 20, 50, 100])
    data = csv(time=t, y=[expm(np.array([[-3.2, 1.5], [1.2, -1.5]]) * end)[0, 0] for end in t])
    assert optimum_of(write_study(study, data, model)).values == pytest.approx([2, 1.2], rel=1e-4)


def test_an_input_that_nothing_measures(write_study, csv, optimum_of):
    study = "observables: {y: {formula: x, sigma: 0.1}}\ninputs: {u: {knots: 2}}\nfit: {starts: 2}"
    path = write_study(study, csv(time=T, y=3 * (1 - exp(-T))), "x' = u - x; x = 0; u = 0")
    assert optimum_of(path).values == pytest.approx([3] * 4, rel=1e-4)


def test_noise_through_a_jump_in_volume_is_warned_of(write_study, problem_of):
    model = "compartment V = 1; species x in V; x -> ; x * V; x = 1; at time > 1.5: V = 10"
    path = write_study("observables: {a: {formula: x, sigma: 1}}\nsde: {noise: x}", model=model)
    (text,) = about_noise_at_events(problem_of(path))
    assert "a jump in the volume of 'x'" in text


def test_future_paths_take_the_step_that_their_own_rates_need(write_study, csv):
    study = "observables: {y: {formula: x, sigma: 0.05}}\nparameters: {k: {bounds: [0.2, 20]}}\n"
    study += "sde: {noise: x}\nfit: {starts: 2}\npredictions: {times: [4200], quantities: [y]}"
    t = np.r_[0.2, 0.4, 0.6, 80 * np.arange(1, 51)]
    data = csv(time=t, y=np.random.default_rng(0).normal(0, 0.4, len(t)))
    bands = driftfit.fit(write_study(study, data, "x' = -k * x; x = 0; k = 2")).predictions
    ((lower, upper),) = bands.loc[bands["method"] == "sde", ["lower", "upper"]].to_numpy()
    # Each draw has its own rate and diffusion, so the band is wider than the data's 0.8.
    assert -2.5 < lower < -0.5 and 0.5 < upper < 2.5


def test_a_flow_converges_beside_a_state_that_rests_at_zero(studies):
    source = open_study(studies / "ngf-erk.yaml").with_keys(hypotheses={})
    source = source.with_keys(steady_states={"method": "newton-flow"}).with_fit(independent=True)
    method = method_of(objective_of(check(source).problem, source.study), source.study)
    assert {method.run(start).status for start in range(6)} == {Status.CONVERGED}


def test_an_observable_with_the_name_of_a_state_is_predicted(write_study, csv):
    study = "observables: {x: {formula: x / 20, sigma: 0.05}}\npredictions: {times: [5]}\n"
    study += "parameters: {k: {bounds: [0.01, 3]}}\nfit: {starts: 2}"
    path = write_study(study, csv(time=T, x=10 * exp(-0.3 * T)), "x' = -k * x; x = 200; k = 1")
    assert driftfit.fit(path).predictions["value"].item() == pytest.approx(10 * exp(-1.5))


def test_a_flow_begins_on_the_manifold_where_it_has_to(write_study, optimum_of):
    study = "observables: {y: {formula: x, sigma: 0.05, transform: log}}\nfit: {starts: 2}\n"
    study += "parameters: {k: {bounds: [0.1, 10]}}\nsteady_states: newton-flow"
    path = write_study(study, "time,y\ninf,2.1\n", "x' = k - x; x = 0; k = 1")
    assert optimum_of(path).values == pytest.approx([2.1], rel=1e-5)


def test_the_table_of_steady_states_is_as_deep_as_the_fit(objective_of, write_study):
    study = "observables: {y: {formula: x, sigma: 0.1, transform: log}}"
    model = "x' = -5 * x * c; c' = -c / 10; x = 1e8; c = 1"
    (found,) = inspect(objective_of(write_study(study, "time,y\ninf,1\n", model)), np.empty(0))
    assert found.value[0] == pytest.approx(1e8 * exp(-50), rel=1e-4, abs=0)


@pytest.mark.parametrize("shift", [0, 1e-11, -1e-11])
def test_an_optimum_is_moved_off_the_edge_of_a_jump(shift, objective_of, write_study):
    """The reset passes the measurement at k = log(2), and the data lie on the near side."""
    study = "observables: {y: {formula: x, sigma: 0.1}}\nparameters: {k: {bounds: [0.1, 3]}}"
    model = "x' = k * x; x = 1; k = 1; at x > 2: x = 1"
    reduced = Reduced(objective_of(write_study(study, "time,y\n1,2.1\n", model)))
    edge = np.log10([np.log(2)])
    moved = off_the_edge(reduced, edge + shift, reduced.value(edge - 1e-6, TIGHT))
    assert -1e-5 <= (moved - edge).item() < -1e-9


def test_the_band_of_a_prediction_holds_a_variational_inputs_freedom(write_study, csv):
    study = "observables: {y: {formula: x, sigma: 0.02}, v: {formula: u, sigma: 0.02}}\n"
    study += "parameters: {k: {bounds: [0.01, 3]}}\nfit: {method: variational, starts: 1}\n"
    study += "inputs: {u: {}}\npredictions: {times: [5], quantities: [y]}"
    t, random, found = np.arange(0, 10.5, 0.5), np.random.default_rng(0), []
    x = 2 * (1 - exp(-t / 2)) + 2 * (np.sin(t / 2) - np.cos(t / 2) + exp(-t / 2)) / 2
    for _ in range(12):
        data = csv(time=t, y=random.normal(x, 0.02), v=random.normal(1 + np.sin(t / 2), 0.02))
        path = write_study(study, data, "x' = u - k * x; x = 0; u = 0; k = 0.5")
        found.append(driftfit.fit(path).predictions.iloc[0])
    assert sum(row["lower"] < x[10] < row["upper"] for row in found) >= 10
    widths = [row["upper"] - row["lower"] for row in found]
    assert max(widths) < 2 * 1.96 * 0.02
    path.write_text(path.read_text() + "\nuncertainty: {sampling: {steps: 100}}")
    row = driftfit.fit(path).predictions.iloc[0]
    assert row["upper"] - row["lower"] == pytest.approx(widths[-1], rel=0.25)


def test_a_variational_input_in_tiny_units(write_study, csv, optimum_of):
    study = "observables: {y: {formula: x, sigma: 1e-14}, v: {formula: u, sigma: 1e-14}}\n"
    study += "parameters: {k: {bounds: [1e-6, 1e-3]}}\nfit: {method: variational, starts: 2}\n"
    t = np.arange(0, 10.25, 0.25)
    x = 2 * (1 - exp(-t / 2)) + np.sin(t / 2) - np.cos(t / 2) + exp(-t / 2)
    data = csv(time=1e4 * t, y=1e-12 * x, v=1e-12 * (1 + np.sin(t / 2)))
    model = "x' = 1e-4 * u - k * x; x = 0; u = 0; k = 1e-4"
    found = optimum_of(write_study(study + "inputs: {u: {}}", data, model))
    assert found.values == pytest.approx([5e-5], rel=0.01)


def test_shooting_leaves_no_trace_in_a_state_that_is_zero(write_study, csv):
    study = "observables: {y: {formula: I, sigma: 0.01}}\nparameters: {k: {bounds: [0.5, 2]}}\n"
    study += "conditions: {infected: {I: 0.01}, mock: {I: 0}}\npredictions: {times: [200]}\n"
    study += "fit: {method: shooting, intervals: 4, starts: 2}"
    noise = np.random.default_rng(0).normal(0, 0.01, (2, len(T)))
    values = np.ravel(noise + np.outer([1, 0], 1 / (1 + 99 * exp(-T))))
    data = csv(condition=np.repeat(["infected", "mock"], len(T)), time=[*T, *T], y=values)
    path = write_study(study, data, "I' = k * I * (1 - I); I = 0; k = 1")
    rows = driftfit.fit(path).predictions.set_index("condition")
    assert rows["value"].to_dict() == {"infected": pytest.approx(1), "mock": 0}


def test_shooting_gives_no_band_to_a_deep_state_that_no_estimate_moves(write_study, csv):
    study = "observables: {y: {formula: x, sigma: 0.01}}\nparameters: {k: {bounds: [0.1, 1]}}\n"
    study += "fit: {method: shooting, intervals: 4, starts: 2}\n"
    study += "predictions: {times: [35], quantities: [R]}"
    model = "x' = -k * x; R' = piecewise(-5, time < 10, 2 * (1 - R)) * R; x = 1; R = 1; k = 0.3"
    row = driftfit.fit(write_study(study, csv(time=T, y=exp(-0.3 * T)), model)).predictions.iloc[0]
    assert [row["lower"], row["upper"]] == pytest.approx([0.5, 0.5], abs=0.01)


def test_a_late_switch_has_happened_at_the_time_inf(write_study, objective_of):
    model = "x' = 1 - x; x = 0; level := piecewise(2, time > 10, 1)"
    study = "observables: {y: {formula: level * x, sigma: 1}}"
    objective = objective_of(write_study(study, "time,y\ninf,2\n", model))
    assert objective.evaluate(np.empty(0)).prediction.value == pytest.approx([2])


def test_predictions_read_steady_formulas_late_and_check_them(write_study, csv):
    study = "observables: {y: {formula: x, sigma: 0.01}}\nparameters: {k: {bounds: [0.1, 3]}}\n"
    study += "steady_states: {method: analytic, formulas: {x: k * u}}\nfit: {starts: 2}\n"
    study += "predictions: {times: [1, inf], conditions: {usual: {}, fast: {d: 2}}}"
    model = "u := 1 - exp(-2 * time); x' = k * u - d * x; x = 0; k = 1; d = 1"
    result = driftfit.fit(write_study(study, csv(time=T, y=2 * (1 - exp(-T)) ** 2), model))
    last = result.predictions.groupby("condition")["value"].last()
    assert last.to_dict() == {"usual": pytest.approx(2)}
    assert "the state in 'fast' is not at rest" in " ".join(result.notes["text"])


def test_a_steady_start_has_the_measured_level_of_a_variational_input(write_study, csv, optimum_of):
    study = "observables: {y: {formula: x, sigma: 0.01}, v: {formula: u, sigma: 0.01}}\n"
    study += "parameters: {k: {bounds: [0.1, 3]}}\nfit: {method: variational, starts: 1}\n"
    study += "inputs: {u: {}}\nconditions: {a: {steady_state: a}}"
    data = csv(condition="a", time=T, y=4 + T / 5 - 0.4 * (1 - exp(-T / 2)), v=2 + T / 10)
    found = optimum_of(write_study(study, data, "x' = u - k * x; x = 0; u = 0; k = 1"))
    assert found.values == pytest.approx([0.5], rel=0.005)


def test_errors_in_the_derivatives_do_not_pass_for_information(write_study, csv, optimum_of):
    """After the pulse, only a * exp(k * c) shows."""
    t = np.array([10.0, 14, 20, 26, 30])
    study = "observables: {y: {formula: x, sigma: 0.03}}\nfit: {starts: 2}\n"
    study += "parameters: {a: {bounds: [1, 4]}, c: {bounds: [6.5, 9]}, k: {bounds: [0.02, 0.1]}}"
    model = "x' = a / (0.003 * sqrt(pi)) * exp(-((time - c) / 0.003)^2) - k * x; x = 0\n"
    y = 2 * exp(-0.05 * (t - 7.3))
    path = write_study(study, csv(time=t, y=y), model + "a = 2; c = 7.3; k = 0.05")
    slopes = np.column_stack([y, t * y]) / 0.03
    error = np.sqrt(np.linalg.inv(slopes.T @ slopes)[1, 1])
    found = optimum_of(path).errors.std_error
    assert found == pytest.approx([np.nan, np.nan, error], rel=1e-3, nan_ok=True)


def relaxing(rate, count):
    """An Ornstein-Uhlenbeck path around 5 with a standard deviation of 0.3, at whole times."""
    kept = exp(-rate)
    steps = np.random.default_rng(0).normal(0, 0.3 * np.sqrt(1 - kept**2), count - 1)
    return 5 + np.append(0.0, lfilter([1], [1, -kept], steps))


RELAXING = "observables: {y: {formula: x, sigma: 0.02}}\nparameters: {m: {bounds: [1, 10]}}\n"


@pytest.mark.parametrize(("intervals", "warned"), [("auto", False), (10, True)])
def test_noise_between_the_nodes_is_warned_of(intervals, warned, write_study, csv):
    study = RELAXING + f"sde: {{noise: x, intervals: {intervals}, ode_fit: false}}"
    data = csv(time=np.arange(41), y=relaxing(0.3, 41))
    result = driftfit.fit(write_study(study, data, "x' = 0.3 * (m - x); x = 5; m = 5"))
    assert result.notes["text"].str.contains("between the nodes").any() == warned


def test_future_paths_under_given_weights_allow_for_relaxation(write_study, csv):
    study = RELAXING + "sde: {noise: x, weight: 3, ode_fit: false}\n"
    study += "predictions: {times: [205], quantities: [x], paths: 600}"
    y = relaxing(1.5, 200)
    path = write_study(study, csv(time=np.arange(200), y=y), "x' = 1.5 * (m - x); x = 5; m = 5")
    band = driftfit.fit(path).predictions.iloc[0]
    assert band["upper"] - band["lower"] == pytest.approx(2 * 1.96 * y.std(), rel=0.15)


def test_a_deep_decay_under_a_sigma_in_proportion_to_it(write_study, csv, objective_of):
    study, t = "observables: {y: {formula: x, sigma: 0.1 * simulation}}", np.array([1, 40, 70.0])
    objective = objective_of(write_study(study, csv(time=t, y=exp(-t)), "x' = -x; x = 1"))
    assert objective.evaluate(np.empty(0)).chi2 < 1e-6


def test_the_final_size_of_an_epidemic_is_not_one_of_several_states(write_study):
    study = "observables: {y: {formula: S, sigma: 1e6}}\nparameters: {b: {bounds: [0.35, 0.45]}}\n"
    model = "S -> I; b * S * I / 1e9\nI -> ; 0.25 * I\nS = 1e9; I = 1; b = 0.4"
    result = driftfit.fit(write_study(study, "time,y\ninf,3.58e8\n", model), starts=2)
    assert not result.notes["text"].str.contains("several stable").any()


def test_a_formula_that_petab_itself_cannot_read(write_study):
    def fit(formula):
        study = f"observables: {{y: {{formula: '{formula}', sigma: 0.1}}}}"
        return driftfit.fit(write_study(study, "time,y\n0,1\n", "x' = -x; x = 1"), starts=1)

    assert fit(".5 * x * 3. * 1.e1").fit["simulation"].item() == pytest.approx(15)
    assert fit("(x > 0.5) * 2**2 + (x > 2)").fit["simulation"].item() == pytest.approx(4)
