import io

import numpy as np
import pandas as pd
import pytest

import driftfit
from driftfit.analyse.recovery import Recovered, estimate_table, summarise

DECAY = """
observables: {a: {formula: A, sigma: 0.1}}
parameters: {k: {bounds: [0.01, 10]}, A0: {bounds: [0.1, 10]}}
fit: {starts: 2}
simulation: {values: {k: 0.5, A0: 2}}
"""


def test_intervals_of_95_percent_cover_91_to_99_of_200_data_sets(write_study, csv, tmp_path):
    times = np.arange(13) / 2
    path = write_study(DECAY + "recovery: {datasets: 200, starts: 2}", csv(time=times, a=1.0))
    result = driftfit.fit(path, tmp_path / "out")
    assert result.recovery["coverage"].between(0.91, 0.99).all()
    slopes = np.exp(-times / 2)[:, None] * np.column_stack([-2 * times, np.ones(13)]) / 0.1
    errors = np.sqrt(np.diag(np.linalg.inv(slopes.T @ slopes)))
    assert result.recovery["sd"].values == pytest.approx(errors, rel=0.15)
    assert 'id="recovery"' in (result.path / "report.html").read_text("utf-8")


def test_a_failed_fit_is_counted_and_counts_against_the_coverage():
    results = [Recovered(n, "sde", "converged", 1, {"k": 2.0 + n}, {"k": 1.0}) for n in range(3)]
    table = estimate_table([*results, Recovered(3, "sde", "diverged")], {"k": 2.0})
    row = summarise(table, [0.95]).iloc[0]
    assert row[["datasets", "failed", "coverage", "bias", "sd"]].tolist() == [4, 1, 0.75, 1, 1]


@pytest.mark.parametrize("noise", ["diffusion: {A: 0.3}", "diffusion: {A: 0.05}, jump_rate: 36"])
def test_a_recovery_study_of_an_sde_reports_both_fits_and_the_diffusion(noise, write_study, csv):
    text = DECAY.replace("A0: 2}}", f"A0: 2}}, {noise}}}")
    times = np.arange(40) / 4
    data = csv(time=times, a=np.random.default_rng(0).normal(2 * np.exp(-times / 2), 0.2))
    result = driftfit.fit(write_study(text + "sde: {noise: A}\nrecovery: {datasets: 4}", data))
    table = result.recovery.set_index(["method", "parameter"])
    assert set(table.loc["multistart"].index) == {"k", "A0"}
    assert table.loc[("sde", "diffusion_A"), "truth"] == pytest.approx(0.3)
    assert table.loc[("sde", "diffusion_A"), "rmse"] < 0.15


def test_simulate_prints_a_seeded_table_that_is_labelled_synthetic(write_study, cli):
    path = write_study(DECAY.replace("A0: 2}}", "A0: 2}, exact: true}"))
    table = pd.read_csv(io.StringIO(cli("simulate", path).stdout))
    assert table["value"].values == pytest.approx(2 * np.exp(-table["time"].values / 2), rel=1e-6)
    assert table["synthetic"].all()


def test_the_data_of_a_recovery_study_have_the_variance_that_the_fit_found(write_study, csv):
    t = np.arange(20.0)
    study = """
        observables: {y: {formula: x, sigma: 1}}
        parameters: {k: {bounds: [0.03, 3]}}
        fit: {starts: 2}
        uncertainty: {common_factor: true}
        recovery: {datasets: 40, starts: 1}
    """
    data = csv(time=t, y=np.random.default_rng(0).normal(10 * np.exp(-0.3 * t), 0.05))
    result = driftfit.fit(write_study(study, data, "x' = -k * x; x = 10; k = 0.3"))
    assert result.recovery["sd"][0] == pytest.approx(result.parameters["std_error"][0], rel=0.35)
