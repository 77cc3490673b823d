"""The nitrogen model of Juillet et al. (2009), against values recomputed with SciPy."""

import numpy as np
import pandas as pd
import pytest
from scipy.linalg import expm

import driftfit
from driftfit.cli.direct import run_stages
from driftfit.estimate.objective import TIGHT
from driftfit.problem.probes import Probes
from driftfit.stages.job import Job
from driftfit.study.file import open_study

AT_480 = {"G": 0.8223, "IL1": 1.0787, "IL2": 0.6845, "E": 9.1941, "SAA": 0.2998, "SCP": 35.758}
AT_480 |= {"SEP": 8.1894, "PL": 0.2028, "PAA": 2.4747, "PP": 20.0193, "BU": 12.8255}
AT_480 |= {"UU": 8.1306, "UA": 0.3202}
# The largest first-order and total index over time, in percent.
INDICES = {("E", "p4_3"): (70, 83), ("SEP", "p7_5"): (45, 61), ("BU", "p11_5"): (34, 59)}
INDICES |= {("PL", "p9_8"): (17, 54), ("UA", "p13_5"): (39, 70), ("SEP", "p2_1"): (14, 47)}


def test_the_trajectory(studies, objective_of):
    objective = objective_of(studies / "nitrogen.yaml")
    states = objective.problem.model.states
    course = objective.simulator.course(Probes.each(states, np.array([0]), np.array([480.0])))
    found = course.predict(objective.problem.nominal, TIGHT, 0).value
    assert dict(zip(map(str, states), found, strict=True)) == pytest.approx(AT_480, abs=6e-4)


def test_data_with_no_noise_give_all_nineteen_rates(studies, problem_of, optimum_of, tmp_path):
    problem = problem_of(studies / "nitrogen.yaml")
    rates = {p.label: p.nominal for p in problem.parameters[:19]}
    matrix = np.zeros((13, 13))
    for name, rate in (rates | {"p3_2": rates["p4_3"], "p3_5": rates["p2_5"]}).items():
        target, source = (int(number) - 1 for number in name[1:].split("_"))
        matrix[[source, target], source] += -rate, rate
    table = pd.read_csv(studies.parents[1] / "data" / "nitrogen" / "synthetic.csv")
    places = zip(table["time"], map(list(AT_480).index, table["observable"]), strict=True)
    table["value"] = [100 * expm(matrix * time)[state, 0] for time, state in places]
    table.assign(sigma=table["value"] / 100).to_csv(tmp_path / "exact.csv", index=False)
    found = optimum_of(
        studies / "nitrogen.yaml",
        data=[str(tmp_path / "exact.csv")],
        observables={name: {"formula": name, "sigma": "data"} for name in table["observable"]},
        fit={"starts": 20},
    )
    assert found.values == pytest.approx(list(rates.values()), rel=7e-4)


@pytest.mark.slow
def test_the_sobol_indices(studies, tmp_path):
    settings = {"samples": 16_384, "only": True}
    source = open_study(studies / "nitrogen.yaml").with_keys(sensitivity=settings)
    run_stages(Job(source, tmp_path), cores=2, report=False)
    table = driftfit.load(tmp_path).sensitivity
    largest = 100 * table.groupby(["observable", "parameter"])[["first", "total"]].max()
    print(largest.loc[list(INDICES)])
    assert largest.loc[list(INDICES)].values == pytest.approx(np.array([*INDICES.values()]), abs=5)
    assert largest.query("parameter in ('p2_5', 'p5_6', 'p5_8', 'p9_10')").values.max() < 3 + 5
