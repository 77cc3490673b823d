"""The examples of Fiedler et al., BMC Syst Biol 10:80 (2016)."""

from dataclasses import replace
from typing import get_args

import numpy as np
import pytest

from driftfit.estimate.multistart.method import LOOSE, Multistart
from driftfit.estimate.multistart.plan import seen_by
from driftfit.estimate.objective import TIGHT, Objective
from driftfit.estimate.reduced import Reduced
from driftfit.estimate.steady.flow import DescentFlow
from driftfit.estimate.steady.lifted import Lifted
from driftfit.estimate.steady.verdicts import formula_fault
from driftfit.simulate.simulator import Hooks
from driftfit.stages.check import check
from driftfit.study.file import open_study
from driftfit.study.hypotheses import alternatives
from driftfit.study.methods import Fit, SteadyMethod

ROUTES = pytest.mark.parametrize(
    "accuracy", [TIGHT, replace(TIGHT, relax=True)], ids=["simulated", "relaxed"]
)


@pytest.fixture
def study(root):
    return lambda name: open_study(root / "config" / "studies" / f"{name}.yaml")


def steady_states(objective, values, accuracy):
    """Each site's states, and their derivatives to the linear parameters."""
    found = []

    def settle(site, start):
        found.append(site.finder(start, accuracy))
        return found[-1]

    objective.course.predict(values, accuracy, len(values), Hooks(settle=settle))
    return [(s.z[:2], s.dz[:2] / objective.scales.slope(values)) for s in found]


@ROUTES
def test_the_conversion_matches_equations_21_and_24(study, accuracy):
    objective = Objective(check(study("conversion")).problem)
    ((x, slopes),) = steady_states(objective, np.array([3.0, 0.7]), accuracy)
    assert x == pytest.approx([0.7 / 3.7, 3 / 3.7], rel=1e-10)
    assert slopes[0] == pytest.approx([-x[0] / 3.7, (1 - x[0]) / 3.7], rel=1e-9)


@ROUTES
def test_the_dose_response_matches_equation_27(study, accuracy):
    def equation(dose, k1, k2, k3, k4, k5, total, _):
        receptor = k3 * k1 * dose / (k1 * dose + k2)
        return np.array([receptor, total * (receptor + k4) / (receptor + k4 + k5)])

    values = np.array([30, 0.2, 0.6, 0.01, 2, 7, 1])
    found = steady_states(Objective(check(study("ngf-erk")).problem), values, accuracy)
    for dose, (x, slopes) in zip((0, 0.008, 0.04, 0.2, 1, 5), found, strict=True):
        exact = [equation(dose, *values + step).imag * 1e30 for step in 1e-30j * np.eye(7)]
        assert x == pytest.approx(equation(dose, *values), rel=1e-9)
        assert slopes == pytest.approx(np.array(exact).T, rel=1e-7, abs=1e-12)


@pytest.mark.parametrize("method", get_args(SteadyMethod))
@pytest.mark.parametrize("name", ["conversion", "ngf-erk"])
def test_each_method_reaches_the_optimum_with_no_polishing(study, name, method):
    source = study(name)
    problem, settings = check(source).problem, source.study.steady_states
    chosen = settings.model_copy(update={"method": method})
    search = Multistart(Objective(problem, method == "analytic"), Fit(), chosen)
    best = min(map(search.run, range(3)), key=lambda outcome: outcome.objective)
    assert best.status == "converged"
    if name == "conversion":
        assert 10 ** np.array(best.point) == pytest.approx([4, 1], rel=5e-3)
    else:
        analytic = Multistart(Objective(problem, True), Fit())
        assert best.objective == pytest.approx(analytic.polish(analytic.run(0)).objective, abs=0.01)


@pytest.mark.parametrize("newton", [False, True])
@pytest.mark.parametrize("retraction", [None, 1e4])
@pytest.mark.parametrize("state", [0.05, 0.95])
def test_the_flows_find_the_manifold_and_the_optimum(study, newton, retraction, state):
    lifted = Lifted(Reduced(Objective(check(study("conversion")).problem)), LOOSE)
    start = np.array([0.0, 0.0, state])
    assert abs(lifted(start).rates[0]) == pytest.approx(0.9)
    found = DescentFlow(lifted, newton, retraction).follow(start)
    assert 10**found.point == pytest.approx([4, 1], rel=5e-3)


def test_the_lifted_derivatives_agree_with_differences(study):
    lifted = Lifted(Reduced(Objective(check(study("raf-mek-erk")).problem)), TIGHT)
    point = np.random.default_rng(0).uniform(0.1, 0.5, lifted.parameters + lifted.states)
    here, steps = lifted(point), 1e-3 * np.eye(len(point))
    pairs = [(lifted(point + step), lifted(point - step)) for step in steps]
    slopes = [(a.objective.value - b.objective.value) / 2e-3 for a, b in pairs]
    assert here.objective.gradient == pytest.approx(slopes, rel=1e-3, abs=2e-3)
    rates = np.array([(a.rates - b.rates) / 2e-3 for a, b in pairs]).T
    assert here.d_rates == pytest.approx(rates, rel=1e-4, abs=1e-8)


@pytest.mark.parametrize("name", ["conversion", "ngf-erk", "raf-mek-erk"])
def test_the_bundled_formulas_are_the_steady_states(study, name):
    for source in (study(name), *alternatives(study(name)).values()):
        assert formula_fault(Objective(check(source).problem, True)) is None


def test_the_real_blots_prefer_the_feedback(study, reference):
    def best(source):
        search, outcomes = Multistart(Objective(check(source).problem), source.study.fit), []
        for start in range(40):
            outcomes.append(search.run(start, [outcomes[i] for i in seen_by(start)]))
        return min(outcome.objective for outcome in outcomes)

    source = study("raf-mek-erk-real")
    feedback, without = best(source), best(alternatives(source)["no feedback"])
    assert feedback <= -58.58 + 0.1
    assert 2 * (without - feedback) - np.log(72) > 10
