"""The bundled studies of chapter 6 of Sommer's dissertation."""

import numpy as np
import pandas as pd
import pytest

from driftfit.analyse.identifiability import about_unseen
from driftfit.estimate.box import nominal_point
from driftfit.estimate.objective import Objective
from driftfit.estimate.sde.placement import first_grid, given_weights
from driftfit.estimate.shooting.beginning import first_path
from driftfit.estimate.shooting.segments import Segments
from driftfit.stages.check import check
from driftfit.study.file import open_study


@pytest.mark.parametrize(
    ("name", "size"),
    [
        ("fitzhugh-nagumo", (500, 104)),
        ("calcium-oscillator", (2070, 282)),
        ("bistable-enzyme", (2299, 302)),
    ],
)
def test_the_jacobian_has_the_published_size(studies, tmp_path, name, size):
    source = open_study(studies / f"{name}.yaml")
    if name == "fitzhugh-nagumo":
        pd.DataFrame({"time": range(0, 1001, 5), "x1": -1, "x2": -1}).to_csv(tmp_path / "both.csv")
        source = source.with_keys(
            data=[str(tmp_path / "both.csv")],
            observables={state: {"formula": state, "sigma": 1} for state in ("x1", "x2")},
            sde={"noise": ["x1", "x2"], "intervals": 50, "weight": 1, "first": "free"},
        )
    objective, settings = Objective(check(source).problem), source.study.sde
    grid = first_grid(objective, settings, objective.problem.nominal)
    path = first_path(Segments(objective, grid), nominal_point(objective))
    jumps = np.count_nonzero(given_weights(objective.problem, settings, grid))
    assert (len(path.found.residuals.value) + jumps, path.nodes.size + path.point.size) == size


def test_the_neurons_drift_and_diffusion_are_found_with_no_weights(studies, optimum_of):
    found = optimum_of(studies / "fitzhugh-nagumo.yaml")
    assert (np.abs(found.values - [0.02, 0.7, -0.8, 0.25, 0.1]) < 3 * found.errors.std_error).all()
    assert (found.errors.std_error < 0.15 * np.abs(found.values)).all()


def test_calcium_alone_leaves_the_two_scalings_of_section_6_2_2_open(studies, optimum_of):
    path = studies / "calcium-oscillator.yaml"
    given = open_study(path).given()
    true = given["simulation"]["values"]
    starts = {"G": "max(0, ln(1e4 * max(Ca, 1e-9)))", "Ca": "Ca"}
    starts["PLC"] = "1.75 * max(0, ln(1e4 * min(1, max(Ca, 1e-9))))"
    found = optimum_of(
        path,
        observables={"Ca": given["observables"]["Ca"]},
        parameters={name: own | {"start": true[name]} for name, own in given["parameters"].items()},
        nodes={name: {"start": start, "bounds": [0, 50]} for name, start in starts.items()},
    )
    more_g, more_plc = [1, 0, 1, 1, 1, 1, -1, 0, 0, -1, 0, 0], [0, 0, -1, 0, 0, 0, 1, 1, 1, 0, 0, 0]
    unseen = found.errors.unseen
    assert len(unseen) == len(list(about_unseen(found))) == 2
    for scaling in (more_g, more_plc):
        weights = np.linalg.lstsq(unseen.T, scaling)[0]
        assert weights @ unseen == pytest.approx(scaling, abs=0.01)
    assert np.flatnonzero(np.isfinite(found.errors.std_error)).tolist() == [1, 10, 11]
