"""The PEtab benchmark collection, against the values in AMICI's benchmark tests."""

import numpy as np
import pytest

NOMINAL = {
    "Bachmann_MSB2011": -418.4057,
    "Beer_MolBioSystems2014": -58622.9146,
    "Blasi_CellSystems2016": -642.820,
    "Boehm_JProteomeRes2014": 138.2220,
    "Borghans_BiophysChem1997": -83.3237,
    "Brannmark_JBC2010": 141.8891,
    "Bruno_JExpBot2016": -46.6882,
    "Crauste_CellSystems2017": 190.9652,
    "Fiedler_BMCSystBiol2016": -58.5839,
    "Fujita_SciSignal2010": -53.0838,
    "Isensee_JCB2018": 3949.3760,
    "Lucarelli_CellSystems2018": 1681.6060,
    "Schwen_PONE2014": 943.9993,
    "Weber_BMC2015": 296.2018,
    "Zheng_PNAS2012": -278.3335,
}


@pytest.mark.parametrize("name", NOMINAL)
def test_nominal_value_and_gradient(name, reference, objective_of, assert_gradient):
    objective = objective_of(reference / "collection" / name / f"{name}.yaml")
    nominal = objective.problem.nominal
    assert objective.evaluate(nominal).nll == pytest.approx(NOMINAL[name], abs=0.01, rel=1e-6)
    random = np.random.default_rng(0)
    point = objective.scales.scaled(nominal) + random.uniform(-0.01, 0.01, len(nominal))
    directions = random.normal(size=(3, len(nominal)))
    directions /= np.linalg.norm(directions, axis=1, keepdims=True)
    assert_gradient(objective, point, directions)
