"""A first state that is estimated reaches each later result, or is missed with a warning."""

import numpy as np
import pytest

import driftfit

T = np.arange(0, 10.5, 0.5)
MODEL = "x -> y; k * x; x = 1; y = 0; k = 0.3"
STUDY = "observables: {m: {formula: y, sigma: 0.05}}\nparameters: {k: {bounds: [0.01, 3]}}\n"
SHOOTING = "fit: {method: shooting, first: [x], starts: 2}\n"


@pytest.fixture
def fit(write_study, csv):
    def fit(keys, times=T):
        data = csv(time=times, m=10 * (1 - np.exp(-0.3 * times)))
        return driftfit.fit(write_study(STUDY + keys, data, MODEL))

    return fit


def test_the_table_of_steady_states(fit):
    table = fit(SHOOTING, np.append(T, np.inf)).tables["steady_states"].set_index("state")
    assert table["value"]["y"] == pytest.approx(10, rel=1e-5)


def test_a_recovery_study(fit):
    result = fit(SHOOTING + "recovery: {datasets: 20, starts: 1}")
    error = result.parameters["std_error"].item()
    assert result.tables["recovery"]["sd"].item() == pytest.approx(error, rel=0.5)


def test_a_new_condition_that_does_not_set_it_is_warned_of(fit):
    notes = fit(SHOOTING + "predictions: {conditions: {slow: {k: 0.1}, set: {x: 5}}}").notes
    (text,) = notes["text"][notes["text"].str.contains("`first` estimates")]
    assert "'slow'" in text


def test_a_refit_that_alone_frees_it_says_so(fit):
    notes = fit("fit: {starts: 2}\nsde: {noise: y, first: [x]}").notes
    assert "only the refit has a free first state" in " ".join(notes["text"])


def test_a_free_first_state_is_from_before_a_dose_at_its_time(write_study, csv):
    t = np.arange(1.0, 6)
    study = "observables: {y: {formula: x, sigma: 0.03}}\n"
    study += "fit: {method: shooting, intervals: 2, first: free, starts: 1}"
    model = "x' = -0.2 * x; x = 1; at time >= 0, t0 = false: x = x + 4"
    path = write_study(study, csv(time=t, y=6 * np.exp(-0.2 * t)), model)
    first = driftfit.fit(path).nodes.iloc[0]
    error = 0.03 / np.linalg.norm(np.exp(-0.2 * t))
    assert [first["value"], first["std_error"]] == pytest.approx([2, error], rel=1e-4)
