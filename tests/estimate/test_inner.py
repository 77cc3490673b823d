"""Scales, offsets and sigmas in closed form, against a numerical optimiser on the same problem."""

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import minimize

from driftfit.estimate.objective import TIGHT
from driftfit.estimate.reduced import Reduced

random = np.random.default_rng(3)
DATA = pd.DataFrame(
    [
        (name, name, gel, time, gel * (0.4 + curve) * random.lognormal(0, 0.1))
        for gel in (1, 2)
        for time in (0.5, 1, 2, 3, 5)
        for name, curve in (("a", 2 * np.exp(-time / 2)), ("b", 2 - 2 * np.exp(-time / 2)))
    ],
    columns=["observable", "condition", "replicate", "time", "value"],
).to_csv(index=False)
WIDE = "{bounds: [1e-3, 1e3]}"
SCALES = ["scale_a_1", "scale_a_2"]
# The observables a and b, which are measured in different conditions; more parameters; the inner.
CASES = {
    "a scale for each gel": ("A, scale: replicate", "B", {}, [*SCALES, "sigma_a", "sigma_b"]),
    "scales and offsets": (
        "A, scale: replicate, offset: shared",
        "B, sigma: 0.3, offset: replicate",
        {},
        [*SCALES, "offset_a", "sigma_a", "offset_b_1", "offset_b_2"],
    ),
    "log observables": (
        "A, scale: replicate, transform: log10",
        "s * B, transform: log, sigma: 0.2",
        {"s": WIDE},
        ["s", *SCALES, "sigma_a"],
    ),
    "one scale under two sigmas": ("s * A", "s * B", {"s": WIDE}, ["s", "sigma_a", "sigma_b"]),
    "noise that is scaled too": (
        "A, scale: replicate, sigma: t * simulation",
        "s * B, sigma: s * t",
        {"s": WIDE, "t": WIDE},
        ["s", "t", *SCALES],
    ),
    "bounds that bind": (
        "s * A + c",
        "B",
        {"s": "{bounds: [0.1, 1.2]}", "c": "{bounds: [-1, 5]}", "sigma_b": "{bounds: [2, 9]}"},
        ["s", "c", "sigma_b", "sigma_a"],
    ),
    "Laplace noise": ("A, noise: laplace, scale: shared", "B, sigma: 1", {}, ["sigma_a"]),
    "an offset with a prior": (
        "s * A + c, sigma: 1",
        "B, sigma: 1",
        {"s": WIDE, "c": "{bounds: [0.1, 5], prior: {distribution: normal, parameters: [1, 1]}}"},
        ["s"],
    ),
    "other roles": (
        "s * A + c, transform: log, sigma: 1",
        "k * B + t, sigma: t",
        {"s": WIDE, "c": WIDE, "t": WIDE},
        [],
    ),
}


@pytest.mark.parametrize("case", CASES)
def test_the_inner_parameters_are_found_and_at_their_best(case, write_study, objective_of):
    a, b, parameters, expected = CASES[case]
    listed = "".join(f"  {name}: {text}\n" for name, text in {"k": WIDE, **parameters}.items())
    text = f"observables:\n  a: {{formula: {a}}}\n  b: {{formula: {b}}}\nparameters:\n{listed}"
    objective = objective_of(write_study(text, DATA))
    reduced = Reduced(objective)
    assert [objective.problem.parameters[i].label for i in reduced.inner] == expected

    point = np.full(len(reduced.outer), -0.2)
    values, found = reduced.evaluate(point, TIGHT)
    assert objective.evaluate(values).objective == pytest.approx(found.objective, abs=1e-9)
    assert ((values >= objective.problem.bounds[0]) & (values <= objective.problem.bounds[1])).all()

    def of_inner(inner):
        whole = objective.scaled(values)
        whole[reduced.inner] = inner
        model = objective.quadratic(whole)
        return model.value, model.gradient[reduced.inner]

    if expected:
        bounds = np.column_stack([objective.lower, objective.upper])[reduced.inner]
        guess = np.clip(np.zeros(len(expected)), *bounds.T)
        best = minimize(of_inner, guess, jac=True, bounds=bounds, tol=1e-13)
        assert found.objective == pytest.approx(best.fun, abs=1e-5)

    steps = 1e-3 * np.eye(len(point))
    slopes = [
        (reduced.value(point + h, TIGHT) - reduced.value(point - h, TIGHT)) / 2e-3 for h in steps
    ]
    assert reduced.quadratic(point, TIGHT).gradient == pytest.approx(slopes, rel=1e-3, abs=1e-3)
