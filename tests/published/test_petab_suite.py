"""The PEtab test suite: each case against its own solution."""

import pandas as pd
import pytest
import yaml

from driftfit.problem.export import export_fit
from driftfit.problem.petab_files import read_petab

CASES = [f"v1.0.0/{n:04}" for n in range(1, 21)] + [
    f"v2.0.0/{n:04}" for n in range(1, 33) if n != 19
]


@pytest.mark.parametrize("case", CASES)
def test_case(case, reference, objective_of, assert_gradient, tmp_path):
    folder = reference / "petab-suite" / case
    path = folder / f"_{folder.name}.yaml"
    solution = yaml.safe_load((folder / f"_{folder.name}_solution.yaml").read_text())
    objective = objective_of(path)
    problem = objective.problem
    found = objective.evaluate(problem.nominal)
    assert -found.nll == pytest.approx(solution["llh"], abs=solution["tol_llh"])
    assert found.chi2 == pytest.approx(solution["chi2"], abs=solution["tol_chi2"])
    if "log_prior" in solution:
        priors = {
            p.label: -cost for p, cost in zip(problem.parameters, found.priors[0], strict=True)
        }
        assert priors == pytest.approx(solution["log_prior"], abs=solution["tol_log_prior"], rel=0)
        assert -found.objective == pytest.approx(
            solution["unnorm_log_posterior"], abs=solution["tol_unnorm_log_posterior"]
        )

    export_fit(read_petab(path), {}, found.prediction.value, tmp_path)
    ours = pd.read_csv(tmp_path / "simulations.tsv", sep="\t")
    theirs = pd.read_csv(folder / solution["simulation_files"][0], sep="\t")
    assert ours["observableId"].tolist() == theirs["observableId"].tolist()
    assert ours["simulation"].tolist() == pytest.approx(
        theirs["simulation"].tolist(), abs=solution["tol_simulations"]
    )
    assert objective_of(tmp_path / "problem.yaml").evaluate(problem.nominal).nll == found.nll

    assert_gradient(objective, objective.scales.scaled(problem.nominal) - 0.01)
