"""Seeded random models with events and switches, in any order of states and any units.

DRIFTFIT_RANDOM_MODELS sets how many are drawn.
"""

import os
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from driftfit.estimate.multistart.method import LOOSE
from driftfit.estimate.objective import TIGHT, Objective
from driftfit.estimate.shooting.grid import make_grid
from driftfit.estimate.shooting.segments import FINE, Segments
from tests.simulate.random_models import PARAMETERS, TIMES, Reference, antimony, draw

pytestmark = pytest.mark.parametrize(
    "seed", range(int(os.environ.get("DRIFTFIT_RANDOM_MODELS", 12)))
)


@pytest.fixture
def build(write_study, objective_of):
    def build(model, units=None, time_unit=1.0, **form):
        units = units or dict.fromkeys(model.rates, 1.0)
        study = "observables:\n" + "".join(
            f"  y{state}: {{formula: {state} / {unit!r}, sigma: 1}}\n"
            for state, unit in units.items()
        )
        study += "parameters:\n" + "".join(f"  {p}: {{bounds: [0.01, 10]}}\n" for p in PARAMETERS)
        data = pd.DataFrame({"time": TIMES * time_unit} | {f"y{state}": 1.0 for state in units})
        text = antimony(model, units, time_unit, **form)
        return objective_of(write_study(study, data.to_csv(index=False), text))

    return build


def predict(objective, accuracy=TIGHT):
    """The values (times, states), and their derivatives."""
    rows = objective.problem.measurements
    found = objective.evaluate(objective.problem.nominal, accuracy, derivatives=True).prediction
    order = np.lexsort((rows.observable, rows.time))
    return found.value[order].reshape(len(TIMES), -1), found.d_value[order]


def test_values_and_derivatives_agree_with_scipy_in_any_units_and_order(seed, build):
    model, random = draw(seed), np.random.default_rng([seed, 1])
    units = {state: float(10.0 ** random.choice([-15, -6, 0, 9])) for state in model.rates}
    time_unit = float(random.choice([1, 3600, 1e-3]))
    objective = build(model, units, time_unit, order=list(random.permutation(list(units))))

    def reference(name, decades):
        values = model.values | {name: model.values[name] * 10**decades}
        return Reference(replace(model, values=values)).path()

    expected = reference("k", 0)
    slopes = np.column_stack(
        [(reference(name, 1e-6) - reference(name, -1e-6)).ravel() / 2e-6 for name in PARAMETERS]
    )
    size = np.abs(slopes).max()
    for accuracy, tolerance, slope_tolerance in (
        (TIGHT, 1e-6, 1e-4),
        (FINE, 1e-6, 1e-4),
        (LOOSE, 3e-3, 1e-2),
    ):
        values, derivatives = predict(objective, accuracy)
        assert values == pytest.approx(expected, abs=tolerance * expected.max())
        assert derivatives == pytest.approx(slopes, abs=slope_tolerance * size)


def test_an_event_that_never_fires_changes_nothing(seed, build):
    model = draw(seed)
    last = list(model.rates)[-1]
    further = f"at time > 100: {last} = 0, k = 5\nat x0 < -1: v = 0"
    for plain, changed in zip(
        predict(build(model)), predict(build(model, further=further)), strict=True
    ):
        assert changed == pytest.approx(plain, rel=1e-5, abs=1e-6)


def cuts_of(model):
    """On measurements, switches and events, and between them."""
    return np.unique([0.31, 2, 3, 4, model.values["q"], model.values["q"] + model.values["d"], 6.5])


def test_further_periods_change_nothing(seed, build):
    model = draw(seed)
    objective = build(model)
    (whole,) = objective.problem.experiments
    cut = whole.changed({time: {} for time in cuts_of(model).tolist()})
    changed = predict(Objective(replace(objective.problem, experiments=(cut,))))
    for plain, own in zip(predict(objective), changed, strict=True):
        assert own == pytest.approx(plain, rel=1e-5, abs=1e-6)


def test_nodes_change_nothing(seed, build):
    model = draw(seed)
    objective = build(model)
    problem, expected = (
        objective.problem,
        objective.evaluate(objective.problem.nominal, derivatives=True),
    )
    segments = Segments(objective, make_grid(problem, {0: cuts_of(model)}, "model"))
    point, count = objective.scaled(problem.nominal), len(PARAMETERS)
    walked = segments.path(point, np.full((len(segments.grid), segments.states), np.nan), FINE)
    # With all node values known, the segments are integrated in one call.
    path = segments.path(point, walked.nodes, FINE)
    assert path.gaps == pytest.approx(0, abs=1e-7)
    assert path.found.prediction.value == pytest.approx(expected.prediction.value, abs=1e-6)
    if any(event.delay and (event.rises or event.from_trigger) for event in model.events):
        return  # These remember a state across a node, and `check` refuses a fit with nodes.
    total, chained = np.zeros((segments.states, count)), []
    for arriving in path.arriving:
        chained.append(total := arriving[:, :count] + arriving[:, count:] @ total)
    own = path.found.prediction.d_value
    through = np.einsum("ij,ijp->ip", own[:, count:], np.array(chained)[segments.node_of_row])
    assert own[:, :count] + through == pytest.approx(
        expected.prediction.d_value, rel=1e-5, abs=1e-6
    )
