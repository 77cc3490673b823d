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


def test_a_fast_buffer_and_a_known_infusion_are_no_flux(write_study, csv):
    model = """
    C' = inflow + piecewise(10, time > 6.005 && time < 6.015, 0) - k * C - 1e4 * (C - S)
    S' = 1e4 * (C - S); C = 1; S = 1; k = 1; inflow = 0
    """
    study = STUDY.replace(", bind: {bounds: [0.1, 10]}", "").replace("[2, 4], [6, 8]", "[0, 5]")
    times = np.arange(401) / 50
    exact = np.exp(-times / 4) + (times > 6.01) * 0.05 * np.exp((6.01 - times) / 4)
    data = csv(time=times, c=np.random.default_rng(0).normal(exact, 0.001))
    flux = driftfit.fit(write_study(study, data, model)).flux
    total = flux.query("compartment == 'total' and estimator == 'adaptive'")
    assert total["flux"].sum() / 50 == pytest.approx(0, abs=0.02)
    assert total["flux"].abs().median() < 0.02


def test_an_event_on_the_observed_state_is_warned_of(write_study, csv):
    times = np.arange(101) / 12.5
    data = csv(time=times, c=np.random.default_rng(0).normal(np.exp(-times), 0.001))
    result = driftfit.fit(write_study(STUDY, data, MODEL + "dose: at time > 5: C = C + 1"))
    assert result.notes["text"].str.startswith("The event 'dose' changes 'C'").any()
