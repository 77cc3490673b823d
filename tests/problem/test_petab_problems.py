"""Problems from other tools, written here as their files."""

import math

import pandas as pd
import pytest

from driftfit.problem.export import export_fit
from driftfit.problem.model_file import read_model_file
from driftfit.problem.petab_files import read_petab

V1 = """format_version: 1
parameter_file: parameters.tsv
problems:
- sbml_files: [model.xml]
  condition_files: [conditions.tsv]
  observable_files: [observables.tsv]
  measurement_files: [measurements.tsv]
"""
V2 = """format_version: 2.0.0
model_files: {m: {location: model.xml, language: sbml}}
parameter_files: [parameters.tsv]
observable_files: [observables.tsv]
measurement_files: [measurements.tsv]
"""
TABLES = {
    "parameters": "parameterId|parameterScale|lowerBound|upperBound|nominalValue|estimate\n"
    "k|log10|0.01|10|0.5|1",
    "conditions": "conditionId\nc",
    "observables": "observableId|observableFormula|noiseFormula\na|A|0.1",
    "measurements": "observableId|simulationConditionId|time|measurement\na|c|1|1.1\na|c|2|0.8",
}


@pytest.fixture
def write_petab(write_study, tmp_path):
    def write(index=V1, **tables):
        sbml = read_model_file(write_study("").with_name("model.ant")).sbml
        (tmp_path / "model.xml").write_text(sbml)
        for name, text in (TABLES | tables).items():
            (tmp_path / f"{name}.tsv").write_text(text.replace("|", "\t") + "\n")
        (tmp_path / "problem.yaml").write_text(index)
        return tmp_path / "problem.yaml"

    return write


@pytest.fixture
def nll(objective_of):
    def at_nominal(path):
        objective = objective_of(path)
        return objective.evaluate(objective.problem.nominal).nll

    return at_nominal


def test_a_table_may_be_several_files_with_stray_tabs_and_an_index(write_petab, nll):
    whole = nll(write_petab())
    split = write_petab(
        V1.replace("[measurements.tsv]", "[measurements.tsv, more.tsv]"),
        measurements="|observableId|simulationConditionId|time|measurement\n0|a|c|1|1.1\n||||",
        more="measurement|time|observableId|simulationConditionId||\n0.8|2|a|c||",
    )
    assert nll(split) == whole


def test_a_log10_observable_has_the_same_likelihood_in_v1_and_v2(write_petab, nll):
    header = "observableId|observableFormula|noiseFormula"
    v1 = nll(write_petab(observables=f"{header}|observableTransformation\na|A|0.1|log10"))
    for sigma, distribution in ((0.1 * math.log(10), "log-normal"), (0.1, "log10-normal")):
        observables = f"{header}|noiseDistribution\na|A|{sigma}|{distribution}"
        assert nll(write_petab(V2, observables=observables)) == pytest.approx(v1, abs=1e-12)


@pytest.mark.parametrize(
    ("index", "expected"),
    [
        (V2.replace("language: sbml", "language: pysb"), "PySB models are not supported"),
        (V2 + "extensions:\n  sciml: {version: 0.1.0}\n", "SciML is not supported"),
        (V2.replace("observable_files", "observables_files"), "Did you mean 'observable_files'?"),
        (V1.replace("conditions.tsv", "condition.tsv"), "condition.tsv: the file does not exist"),
        (V1.replace("format_version: 1", "format_version: 3"), "expected PEtab version 1 or 2"),
    ],
    ids=lambda value: value[:20],
)
def test_what_is_not_supported_is_refused_by_name(write_petab, mistakes_of, index, expected):
    assert expected in mistakes_of(write_petab(index))


def test_every_mistake_is_listed_with_its_line(write_petab, mistakes_of):
    message = mistakes_of(
        write_petab(
            parameters=TABLES["parameters"] + "\nk|lin|0|1|1|1\nA0|log10|0|1|1|1",
            observables=TABLES["observables"] + "\nb|Bb|1",
            measurements="observableId|simulationConditionId|time|measurement|noiseParameters\n"
            "a|c|1|1,1|\naa|c|2|1|\na|d|2|1|\na|c|2|1|0.5",
        )
    )
    for expected in (
        "parameters.tsv, line 3: 'k' is already defined",
        "parameters.tsv, line 4: 'A0' is on a log scale",
        "observables.tsv, line 3: the formula 'Bb' uses 'Bb'",
        "measurements.tsv, line 2: measurement is '1,1'",
        "measurements.tsv, line 3: the observable table has no 'aa'",
        "measurements.tsv, line 4: the condition table has no 'd'",
        "measurements.tsv, line 5: noiseParameters has 1 value(s)",
    ):
        assert expected in message


def test_a_v1_prior_adds_to_the_objective_alone(write_petab, objective_of, nll):
    header, row = TABLES["parameters"].split("\n")
    table = f"{header}|objectivePriorType|objectivePriorParameters\n{row}|parameterScaleNormal|0;2"
    plain = nll(write_petab())
    objective = objective_of(write_petab(parameters=table))
    found = objective.evaluate(objective.problem.nominal)
    cost = math.log(2 * math.sqrt(2 * math.pi)) + math.log10(0.5) ** 2 / 8
    assert (found.nll, found.objective) == pytest.approx((plain, plain + cost))


def test_a_study_can_fix_a_parameter_of_its_problem(write_petab, nll, tmp_path):
    expected = nll(write_petab(parameters=TABLES["parameters"].replace("0.5", "0.8")))
    write_petab()
    (tmp_path / "fixing.yaml").write_text("petab: problem.yaml\nfixed: {k: 0.8}\n")
    assert nll(tmp_path / "fixing.yaml") == expected


def test_exported_free_text_is_no_spreadsheet_formula(write_petab, objective_of, tmp_path):
    path = write_petab(conditions="conditionId|conditionName|A0\nc|=SUM(1)|-2e0")
    simulation = objective_of(path).evaluate(objective_of(path).problem.nominal).prediction.value
    export_fit(read_petab(path), {"k": 0.25}, simulation, tmp_path / "out")
    conditions = pd.read_csv(tmp_path / "out" / "conditions.tsv", sep="\t")
    assert conditions.iloc[0].tolist() == ["c", "'=SUM(1)", -2.0]
    assert objective_of(tmp_path / "out" / "problem.yaml").problem.nominal == [0.25]
