"""Random paths, against the exact solution of dA = -k A dt + g dW on the same Wiener path."""

import numpy as np
import pytest
import sympy as sp
from scipy import stats

from driftfit.estimate.objective import TIGHT
from driftfit.problem.mathematics import TIME, symbol
from driftfit.simulate.paths import Noise, RandomFlow, compound_poisson, wiener
from driftfit.simulate.simulator import Hooks

A = symbol("A")


@pytest.fixture
def end_of(write_study, objective_of):
    text = "observables: {a: {formula: A, sigma: 1}}\nparameters: {k: {bounds: [0.01, 1e4]}}"
    objective = objective_of(write_study(text, "time,a\n1,1\n"))

    def simulate(noise, sources, k=0.5):
        flow, ends = RandomFlow(objective.simulator, noise, None), []
        for flow.increments in sources:
            ends += [*objective.course.predict(np.array([k]), TIGHT, 0, Hooks(flow=flow)).value]
        return np.array(ends)

    return simulate


@pytest.mark.parametrize(
    ("scheme", "order"), [("euler", 0.5), ("milstein", 1.0), ("semi-implicit", 0.5)]
)
def test_the_strong_order(end_of, scheme, order):
    kicks = np.random.default_rng(0).normal(0, 2**-5, (400, 1024))
    exact, counts, errors = 2 * np.exp(-0.5 - 0.5 + kicks.sum(axis=1)), 2 ** np.arange(6, 11), []
    for count in counts:
        sources = [lambda *_, own=own: own for own in kicks.reshape(400, count, 1, -1).sum(axis=3)]
        errors.append(np.abs(end_of(Noise({A: A}, 1 / count, scheme), sources) - exact).mean())
    assert -np.polyfit(np.log(counts), np.log(errors), 1)[0] == pytest.approx(order, abs=0.1)


@pytest.mark.parametrize("scheme", ["euler", "milstein"])
def test_a_steep_hill_term_in_the_diffusion_does_not_overflow(end_of, scheme):
    k = symbol("k")
    large, small = ((unit * A) ** k for unit in (sp.Float(1e20), sp.Float(1)))
    ends = [
        end_of(Noise({A: g}, 0.01, scheme), [wiener(np.random.default_rng(0))], 20.5)
        for g in (large / (sp.Float(1e20) ** k + large), small / (1 + small))
    ]
    assert ends[0] == pytest.approx(ends[1], rel=1e-9)


def test_the_semi_implicit_scheme_stays_stable_where_euler_does_not(end_of):
    ends = {
        scheme: end_of(
            Noise({A: sp.Float(1)}, 0.01, scheme), [wiener(np.random.default_rng(0))], 1e3
        )
        for scheme in ("euler", "semi-implicit")
    }
    assert abs(ends["semi-implicit"]) < 0.1 < 1e10 < abs(ends["euler"])


def test_compound_poisson_noise_has_its_variance_and_its_share_of_quiet_paths(end_of):
    sources = [compound_poisson(np.random.default_rng(0), rate=2.0)] * 4000
    ends = end_of(Noise({A: sp.Float(3)}, 0.01), sources)
    assert ends.var() == pytest.approx(9 * 2 * (1 - np.exp(-1)), rel=0.1)
    assert np.isclose(ends, 2 * 0.995**100).mean() == pytest.approx(np.exp(-2), abs=0.02)


def test_steps_are_cut_at_doses_windows_and_pulses(objective_for):
    model = (
        "A' = piecewise(100, time > 1.23 && time < 1.24, 0) + 50 * exp(-(100 * (time - 7.3))^2)\n"
    )
    model += "A = 0; at time >= 2: A = A + 1; at time > 2: A = 2 * A; at 1.5 after time > 3: A = 0"
    objective = objective_for(model, "A", [1, 2, 4, 6, 10])
    flow = RandomFlow(objective.simulator, Noise({}, 1.0), wiener(np.random.default_rng(0)))
    found = objective.course.predict(np.empty(0), TIGHT, 0, Hooks(flow=flow)).value
    assert found == pytest.approx([0, 2, 4, 0, np.sqrt(np.pi) / 2], abs=0.01)


def ends_of(objective, noise, count):
    flow = RandomFlow(objective.simulator, noise, wiener(np.random.default_rng(0)))
    paths = (
        objective.course.predict(np.empty(0), TIGHT, 0, Hooks(flow=flow)) for _ in range(count)
    )
    return np.array([path.value[-1] for path in paths])


@pytest.mark.parametrize("scheme", ["euler", "milstein", "semi-implicit"])
@pytest.mark.parametrize("edge", [0, 1])
def test_an_extinct_population_stays_extinct(scheme, edge, objective_for):
    """Feller's diffusion dN = r N dt + sqrt(N) dW, also with N as the distance below a ceiling."""
    size = "A" if edge == 0 else "(1 - A)"
    objective = objective_for(f"A' = 0.3 * (A - {edge}); A = 0.5", size, [6])
    ends = ends_of(objective, Noise({A: sp.sqrt(1 - A if edge else A)}, 0.005, scheme), 2000)
    assert ends.min() == 0
    assert np.mean(ends == 0) == pytest.approx(np.exp(-0.3 / (1 - np.exp(-1.8))), abs=0.035)
    assert ends.mean() == pytest.approx(0.5 * np.exp(1.8), abs=3 * ends.std() / np.sqrt(2000))


@pytest.mark.parametrize(
    ("inflow", "growth", "variance"), [(0.02, 0.2, 4), (0.1, -1, 1), (0.6, -1, 1)]
)
def test_arrivals_at_a_boundary_give_the_gamma_law(inflow, growth, variance, objective_for):
    objective = objective_for(f"A' = {inflow} + {growth} * A; A = 0", "A", [14])
    ends = ends_of(objective, Noise({A: sp.sqrt(variance * A)}, 0.07), 3000)
    law = stats.gamma(2 * inflow / variance, scale=variance * np.expm1(14 * growth) / (2 * growth))
    shares = np.array([0.1, 0.5, 0.9, 0.97])
    below = np.mean(ends[:, None] <= law.ppf(shares), axis=0)
    assert (np.abs(below - shares) < 3.5 * np.sqrt(shares * (1 - shares) / 3000)).all()
    assert ends.min() > 0 or inflow < 0.1


def test_noise_that_is_no_root_stops_at_its_boundary(objective_for):
    ends = ends_of(objective_for("A' = A; A = 0.01", "A", [4]), Noise({A: A**0.75}, 0.05), 500)
    assert ends.min() == 0


def test_a_rate_that_points_outwards_crosses_the_boundary(objective_for):
    ends = ends_of(
        objective_for("A' = -1; A = 0.1", "A", [9]), Noise({A: sp.sqrt(A) / 9}, 0.01), 50
    )
    assert ends == pytest.approx(-8.9, abs=0.05)


@pytest.mark.parametrize(
    ("event", "opens", "time"),
    [
        ("", 0, 0.25),
        ("at time % 24 == 0: A = 0, y = 0", 0, 48.25),
        ("at 24 after time >= 24: A = 0, y = 0", 0, 48.25),
        ("", 48, 48.25),
    ],
    ids=["start", "reset", "delayed reset", "noise that sets in"],
)
def test_noise_reaches_a_second_state_within_one_step(event, opens, time, objective_for):
    """The integral of a Wiener process over a time t has the variance t^3 / 3."""
    objective = objective_for(f"A' = 0; y' = A; A = 0; y = 0; {event}", "y", [time])
    size = sp.Piecewise((1, sp.Ge(TIME, opens)), (0, True)) if opens else sp.S.One
    ends = ends_of(objective, Noise({A: size}, 0.6), 2000)
    assert ends.std() == pytest.approx(np.sqrt(0.25**3 / 3), rel=0.03 + 3 / np.sqrt(4000))


@pytest.mark.parametrize("key", ["simulation: {diffusion: {w: 1}}", "sde: {noise: w}"])
def test_noise_on_a_volume_needs_amounts(key, write_study, mistakes_of, problem_of):
    study = "observables: {a: {formula: A, sigma: 1}}\n" + key
    model = "compartment V; V := 2 * w; w' = 1 - w; w = 1; species A in V; A = 2"
    assert "the volume of 'A' without diluting" in mistakes_of(write_study(study, model=model))
    problem_of(write_study(study, model=model.replace("species", "substanceOnly species")))
    assert "rate rule w' = 0" in mistakes_of(write_study(study, model="A' = -w; A = 1; w = 1"))


def test_the_step_is_chosen_for_the_rates(write_study, cli):
    study = (
        "observables: {a: {formula: A, sigma: 1}}\nsimulation: {diffusion: {A: 1e-9}, exact: true"
    )
    data, model = "time,a\n1,1\n25,1\n49,1\n", "A' = -2 * A; A = 1; at time % 24 == 0: A = A + 1"
    values, done = synthetic_values(cli, write_study(study + "}", data, model))
    assert (values, done.stderr) == (pytest.approx([np.exp(-2)] * 3, rel=0.005), "")
    assert (
        "step is too long"
        in cli("simulate", write_study(study + ", step: 0.2}", data, model)).stderr
    )


def synthetic_values(cli, path):
    done = cli("simulate", path)
    return np.array([float(line.split(",")[-2]) for line in done.stdout.splitlines()[1:]]), done


@pytest.mark.parametrize(
    ("model", "diffusion", "spread"),
    [
        ("A' = 150 * (1 - A); A = 1", "A: 1", np.sqrt(1 / 300)),
        ("A' = v; v' = -900 * A - 5 * v; A = 0; v = 0", "v: 1", np.sqrt(1 / (2 * 5 * 900))),
        # What enters within a tenth of a usual step decays for half a time unit.
        (
            "A' = -6 * A; A = 0",
            "A: 'piecewise(10, abs(time - floor(time) - 0.5045) < 0.0005, 0)'",
            np.sqrt(0.1) * np.exp(-6 * 0.4955),
        ),
    ],
    ids=["fast relaxation", "oscillator", "window"],
)
def test_the_step_suits_the_noise_where_the_ode_rests(model, diffusion, spread, write_study, cli):
    study = "observables: {a: {formula: A, sigma: 1}}\n"
    study += f"simulation: {{exact: true, diffusion: {{{diffusion}}}"
    data = "time,a\n" + "".join(f"{time},1\n" for time in range(1, 301))
    values, done = synthetic_values(cli, write_study(study + "}", data, model))
    assert (values.std(), done.stderr) == (pytest.approx(spread, rel=0.15), "")
    given = write_study(study + ", step: 0.01}", data, model)
    assert "step is too long" in cli("simulate", given).stderr


def test_the_time_of_first_passage_is_right_on_long_steps(objective_for):
    """With a drift of 0.8 and unit noise, the mean time to leave (-1, 1) is tanh(0.8) / 0.8."""
    model = "A' = 0.8; A = 0; when = 0; at abs(A) > 1 && when == 0: when = time"
    objective, random = objective_for(model, "when", [12]), np.random.default_rng(0)
    hooks = Hooks(flow=RandomFlow(objective.simulator, Noise({A: sp.S.One}, 0.1), wiener(random)))
    times = [objective.course.predict(np.empty(0), TIGHT, 0, hooks).value for _ in range(4000)]
    assert np.mean(times) == pytest.approx(np.tanh(0.8) / 0.8, abs=0.04)


@pytest.mark.parametrize(
    ("k", "g", "times", "paths"), [(1, 0.1, [40], 40), (2, 0.8, [1, 25, 49], 250)]
)
def test_the_step_follows_a_decay_on_a_logarithmic_scale(k, g, times, paths, write_study, cli):
    """Within a tenth of the spread of log A, and three standard errors of the mean."""
    study = "observables: {a: {formula: A, transform: log, sigma: 1}}\n"
    study += f"simulation: {{exact: true, diffusion: {{A: {g} * A}}}}\n"
    study += "conditions:\n" + "".join(f"  c{i}: {{}}\n" for i in range(paths))
    data = "condition,time,a\n" + "".join(f"c{i},{t},1\n" for i in range(paths) for t in times)
    values, _ = synthetic_values(cli, write_study(study, data, f"A' = -{k} * A; A = 1e6"))
    ends = np.log(values[len(times) - 1 :: len(times)] / 1e6)
    allowed = g * np.sqrt(times[-1]) * (0.1 + 3 / np.sqrt(paths))
    assert ends.mean() == pytest.approx(-times[-1] * (k + g**2 / 2), abs=allowed)


def test_a_root_that_vanishes_at_a_ceiling_needs_no_shorter_step(write_study, cli):
    """The Wright-Fisher diffusion, whose paths come close to 1."""
    study = "observables: {a: {formula: A, sigma: 1}}\n"
    study += "simulation: {exact: true, step: 0.001, diffusion: {A: 0.5 * sqrt(A * (1 - A))}}"
    model = "A' = 0.05 * (0.7 - A); A = 0.9999"
    data = "time,a\n" + "".join(f"{time},1\n" for time in range(1, 9))
    assert synthetic_values(cli, write_study(study, data, model))[1].stderr == ""
    last_digit = model.replace("0.9999", "1 - 2^-53")
    assert synthetic_values(cli, write_study(study, data, last_digit))[1].stderr == ""


@pytest.mark.parametrize(("transform", "sigma"), [("lin", 1e-3), ("log10", 1e-5)])
def test_the_step_suits_precise_measurements(transform, sigma, write_study, cli):
    study = f"observables: {{a: {{formula: A, transform: {transform}, sigma: {sigma}}}}}\n"
    study += "simulation: {diffusion: {A: 1e-5}}\n"
    times = np.arange(1, 41) / 4
    data = "time,a\n" + "".join(f"{time},1\n" for time in times)
    values, _ = synthetic_values(cli, write_study(study, data, "A' = -0.1 * A; A = 100"))
    exact = 100 * np.exp(-0.1 * times)
    residuals = (values - exact if transform == "lin" else np.log10(values / exact)) / sigma
    assert abs(residuals.mean()) < 3 / np.sqrt(len(times))


def test_noise_at_a_thermostat(objective_for):
    """Between drifts of -a and a, the density is Laplace's, with an SD of g^2 / (sqrt(2) a)."""
    objective = objective_for("A' = piecewise(3, A < 0, -3); A = 0", "A", np.arange(1, 601) / 5)
    noise = Noise({A: sp.Float(0.2)}, 0.1)
    flow = RandomFlow(objective.simulator, noise, wiener(np.random.default_rng(0)))
    values = objective.course.predict(np.empty(0), TIGHT, 0, Hooks(flow=flow)).value
    assert values.std() == pytest.approx(0.2**2 / np.sqrt(2) / 3, rel=0.15)


def test_the_step_suits_a_strong_multiplicative_noise(write_study, cli):
    study = "observables: {a: {formula: A, sigma: 1}}\n"
    study += "simulation: {exact: true, diffusion: {A: 1.2 * A}}"
    data = "time,a\n" + "".join(f"{time},1\n" for time in range(10, 610, 10))
    values, _ = synthetic_values(cli, write_study(study, data, "A' = 0.72 * A; A = 1"))
    assert np.diff(np.log(values)).mean() == pytest.approx(0, abs=3 * 1.2 * np.sqrt(10 / 59))


@pytest.mark.parametrize("scheme", ["euler", "milstein"])
def test_several_states_take_noise_of_their_own(scheme, write_study, cli):
    """log A and log B are Wiener processes with no drift, so their sum has the variance 1.69 t."""
    study = "observables: {a: {formula: A * B, sigma: 1}}\n"
    study += f"simulation: {{exact: true, scheme: {scheme}, diffusion: {{B: 1.2 * B, A: 0.5 * A}}}}"
    data = "time,a\n" + "".join(f"{time},1\n" for time in range(1, 401))
    model = "A' = 0.125 * A; B' = 0.72 * B; A = 1; B = 1"
    values, done = synthetic_values(cli, write_study(study, data, model))
    changes = np.diff(np.log(values))
    assert done.stderr == ""
    assert changes.mean() == pytest.approx(0, abs=3 * 1.3 / np.sqrt(399))
    assert changes.std() == pytest.approx(1.3, rel=3 / np.sqrt(2 * 399))


def test_noise_alone_is_reflected_at_a_floor(objective_for):
    objective = objective_for("A' = 0; A = 1e-3; at A < 0: A = 0", "A", [1])
    noise, random = Noise({A: sp.S.One}, 0.1), np.random.default_rng(0)
    hooks = Hooks(flow=RandomFlow(objective.simulator, noise, wiener(random)))
    ends = [objective.course.predict(np.empty(0), TIGHT, 0, hooks).value for _ in range(2000)]
    assert np.mean(ends) == pytest.approx(np.sqrt(2 / np.pi), abs=0.045)


@pytest.mark.parametrize(
    ("model", "count"),
    [
        ("A' = 1; A = 1; at A == 2: A = 1, n = n + 1", 7),
        ("A' = 1; A = 1; at A != 2: n = n + 1", 1),
        ("A' = -A; A = 1; c' = 1.1; c = 0; at c == 2: n = n + 1", 1),
        ("A' = -A; A = 1; c' = 1.1; c = 0; at c % 2 == 0: n = n + 1", 4),
        ("A' = -A; A = 1; c' = -1.1; c = 9; at c % 2 == 0: n = n + 1", 4),
        ("A' = -A; A = 1; c' = c / 3; c = 1; at c % 2 == 0, t0 = false: n = n + 1", 6),
        ("A' = -A; A = 1; c' = 1.1; c = 0; at c >= 2 && c <= 2: n = n + 1", 1),
    ],
)
def test_a_path_meets_each_threshold_that_it_crosses(model, count, objective_for):
    objective, random = objective_for(f"n = 0; {model}", "n", [7.5]), np.random.default_rng(0)
    noise = Noise({A: sp.Float(1e-6)}, 0.003)
    hooks = Hooks(flow=RandomFlow(objective.simulator, noise, wiener(random)))
    assert objective.course.predict(np.empty(0), TIGHT, 0, hooks).value == [count]


@pytest.mark.parametrize("trigger", ["A == 2", "A % 20 == 2", "(A + 18) % 20 == 0"])
def test_a_wiener_path_hits_a_level_that_jumps_pass_over(trigger, objective_for):
    """By the reflection principle, it gets from 1 to 2 by time 4 with the chance 2 Phi(-1/2)."""
    objective = objective_for(f"A' = 0; A = 1; n = 0; at {trigger}: n = 1", "n", [4])
    random = np.random.default_rng(0)
    for increments, share in ((wiener(random), 0.617), (compound_poisson(random, 3), 0)):
        noise = Noise({A: sp.S.One}, 0.2, jumps=not share)
        hooks = Hooks(flow=RandomFlow(objective.simulator, noise, increments))
        hits = [objective.course.predict(np.empty(0), TIGHT, 0, hooks).value for _ in range(1000)]
        assert np.mean(hits) == pytest.approx(share, abs=0.05)
