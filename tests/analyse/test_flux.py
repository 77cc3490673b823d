import numpy as np
import pytest
from scipy.integrate import solve_ivp

import driftfit

MODEL = """
C' = inflow - k * C - (bind * C - 0.5 * S); S' = bind * C - 0.5 * S
C = 0; S = 0; k = 1; bind = 1; inflow = 0
"""
STUDY = """
observables: {c: {formula: C, sigma: 0.001}}
parameters: {k: {bounds: [0.1, 10]}, bind: {bounds: [0.1, 10]}}
fit: {starts: 2}
flux: {name: inflow, off: [[2, 4], [6, 8]]}
"""


def inflow(time):
    return np.where(time % 4 < 2, np.sin(np.pi * time / 2) ** 2, 0.0)


def test_two_windows_give_the_rates_the_flux_and_the_hidden_share(write_study, csv, tmp_path):
    def rates(time, y):
        binding = 2 * y[0] - 0.5 * y[1]
        return np.array([inflow(time) - 0.7 * y[0] - binding, binding])

    times = np.arange(401) / 50
    path = solve_ivp(rates, (0, 8), [0, 0], t_eval=times, rtol=1e-9, atol=1e-12, max_step=0.1).y
    data = csv(time=times, c=np.random.default_rng(0).normal(path[0], 0.001))
    result = driftfit.fit(write_study(STUDY, data, MODEL), tmp_path / "out")
    assert result.parameters["estimate"][:2].tolist() == pytest.approx([0.7, 2], rel=0.02)
    flux = result.flux.query("estimator == 'adaptive'")
    flux = flux.pivot(index="time", columns="compartment", values="flux")
    assert flux["total"].values == pytest.approx(inflow(times), abs=0.04)
    assert flux["S"].values == pytest.approx(rates(times, path)[1], abs=0.04)
    assert flux.drop(columns="total").sum(axis=1).values == pytest.approx(flux["total"].values)
    assert 'id="flux"' in (result.path / "report.html").read_text("utf-8")


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("name: inflow", "name: inflw", "Did you mean 'inflow'"),
        ("[6, 8]", "[3, 8]", "two windows of `off` overlap"),
        ("formula: C", "formula: S", "which no observable measures"),
    ],
)
def test_mistakes_are_named(write_study, mistakes_of, csv, old, new, message):
    data = csv(time=np.arange(33) / 4, c=1.0)
    assert message in mistakes_of(write_study(STUDY.replace(old, new), data, MODEL))
