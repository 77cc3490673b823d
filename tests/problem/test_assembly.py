"""A study with every feature at once, against its closed form, petab's linter and pyPESTO."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from driftfit.problem.lint import lint
from driftfit.problem.petab_files import read_petab, write_petab
from driftfit.problem.portable import portable
from driftfit.simulate.accuracy import Accuracy
from driftfit.stages.job import Job
from driftfit.stages.preparation import (
    assemble_problem,
    load_petab_problem,
    normalise,
    problem_path,
)
from driftfit.study.file import open_study

MODEL = """
model m
  -> A; v
  A -> ; k * A
  A = 1; v = 1; k = 1/3
end
"""
STUDY = """
observables:
  A: {formula: A, sigma: estimate, scale: replicate, offset: shared}
  p-A (log): {formula: 2 * A, sigma: 0.3, transform: log10}
  robust: {formula: A + shift, sigma: 0.1 + 0.2 * simulation, noise: laplace}
conditions:
  0: {v: 2}
  +drug: {v: 0, steady_state: 0}
  pulse: {A: dose, steady_state: 0}
  no: {}
parameters:
  k: {bounds: [0.01, 10], start: 0.5, prior: {distribution: normal, parameters: [1, 2]}}
  v: {bounds: [0.01, 10], start: 1.5}
  dose: {bounds: [0, 10], start: 7}
  A: {bounds: [0.1, 10], start: 0.25, prior: {distribution: gamma, parameters: [2, 3]}}
  sigma_A: {bounds: [0.01, 10], start: 0.4}
  scale_A_gel 1: {bounds: [0.1, 10], start: 2}
  scale_A_=2: {bounds: [0.1, 10], start: 3}
  offset_A: {bounds: [-1, 1], start: 0.1}
fixed: {shift: 0.5}
"""
# Each condition's initial value and steady state.
PATHS = {"+drug": (4, 0), "pulse": (7, 3), "no": (0.25, 3)}
ROWS = pd.DataFrame(
    [
        (observable, condition, replicate, time, 1 + 0.3 * time + len(observable) / 5)
        for observable in ("A", "p-A (log)", "robust")
        for condition in PATHS
        for replicate in ("gel 1", "=2")
        for time in (0.0, 1.0, 2.5)
    ],
    columns=["observable", "condition", "replicate", "time", "value"],
)


def expected_nll():
    total = 0.0
    for observable, condition, replicate, time, value in ROWS.itertuples(index=False):
        start, end = PATHS[condition]
        a = end + (start - end) * np.exp(-0.5 * time)
        total -= {
            "A": stats.norm(a * (2 if replicate == "gel 1" else 3) + 0.1, 0.4),
            "p-A (log)": stats.lognorm(0.3 * np.log(10), scale=2 * a),
            "robust": stats.laplace(a + 0.5, 0.1 + 0.2 * (a + 0.5)),
        }[observable].logpdf(value)
    return total


@pytest.fixture
def study(write_study):
    return write_study(STUDY, ROWS.to_csv(index=False), MODEL)


def assembled(path, out):
    job = Job(open_study(path), out)
    normalise(job)
    assemble_problem(job)
    return job


def exported(path, folder):
    files = read_petab(problem_path(assembled(path, folder / "out")))
    return write_petab(portable(files), folder / "export")


def test_the_export_renames_what_amici_reserves_and_keeps_the_users_names(
    study, tmp_path, objective_of
):
    ours, theirs = objective_of(study), objective_of(exported(study, tmp_path))
    first = theirs.problem.parameters[0]
    assert (first.symbol.name, first.label) == ("parameter_k", "k")
    values = ours.problem.nominal
    assert theirs.evaluate(values).objective == pytest.approx(ours.evaluate(values).objective)


def test_the_likelihood_and_priors_have_their_closed_form(study, objective_of, assert_gradient):
    objective = objective_of(study)
    found = objective.evaluate(objective.problem.nominal)
    priors = -stats.norm(1, 2).logpdf(0.5) - stats.gamma(2, scale=3).logpdf(0.25)
    assert found.nll == pytest.approx(expected_nll(), rel=1e-7)
    assert found.objective == pytest.approx(found.nll + priors)
    assert_gradient(objective, objective.scales.scaled(objective.problem.nominal))


def test_the_files_pass_the_linter_and_give_the_names_back(study, tmp_path):
    job = assembled(study, tmp_path / "out")
    assert lint(problem_path(job)) == []
    problem = load_petab_problem(job)
    labels = problem.labels(problem.measurements)
    assert all(set(labels[column]) == set(ROWS[column]) for column in labels)
    assert [p.label for p in problem.parameters] == list(job.source.study.parameters)
    assert "=" not in problem_path(job).with_name("measurements.tsv").read_text()


def test_the_linter_is_heard(study, tmp_path):
    path = problem_path(assembled(study, tmp_path / "out"))
    table = path.with_name("parameters.tsv")
    table.write_text(table.read_text().replace("log10", "log11"))
    assert any("log11" in complaint for complaint in lint(path))


@pytest.mark.slow
@pytest.mark.parametrize("name", ["features", "il6-crosstalk", "conversion", "wiener"])
def test_pypesto_computes_the_same_likelihood(name, study, root, tmp_path, objective_of):
    pypesto = pytest.importorskip("pypesto.petab", reason="install the `peers` extra")
    from petab import v1

    path = study if name == "features" else root / "config" / "studies" / f"{name}.yaml"
    # Less the three kinds of problem that AMICI's import refuses; see docs/petab.md.
    text = study.read_text().replace("A: dose", "A: 7").replace("no: {}", "no: {steady_state: 0}")
    lines = text.splitlines(keepends=True)
    study.write_text(
        "".join(x for x in lines if not x.startswith(("  dose:", "  v:", "  A: {bounds")))
    )
    files = v1.Problem.from_yaml(exported(path, tmp_path))
    # pyPESTO needs this for a scale that differs between the replicates of one condition.
    if name == "features":
        v1.flatten_timepoint_specific_output_overrides(files)
    importer = pypesto.PetabImporter(files, output_folder=str(tmp_path / "m"), model_name="m")
    theirs = importer.create_objective_creator().create_objective(verbose=False)
    theirs.amici_solver.set_relative_tolerance(1e-11)
    theirs.amici_solver.set_relative_tolerance_steady_state(1e-10)
    ours = objective_of(path)
    expected = ours.evaluate(ours.problem.nominal, Accuracy(1e-12, 1e-15)).nll
    assert theirs(np.array(files.x_nominal_scaled)) == pytest.approx(expected, abs=1e-3)
