"""What each released format stored still opens whole.

A sample holds a study file, the first rows of each table from fits to synthetic data, and those
rows as JSON. It is never rewritten: a new format gets a new folder.
"""

import json
from pathlib import Path

import pytest

import driftfit

SAMPLES = sorted(Path(__file__).parent.glob("format-*"))


@pytest.mark.parametrize("sample", SAMPLES, ids=lambda sample: sample.name)
def test_the_result_and_the_study_file_open(sample, problem_of):
    result = driftfit.load(sample / "result")
    for name, rows in json.loads((sample / "expected.json").read_text("utf-8")).items():
        found = json.loads(result.tables[name].to_json(orient="records", double_precision=12))
        assert [{key: row[key] for key in rows[0]} for row in found] == rows, name
    assert len(problem_of(sample / "study.yaml").measurements) == 16
    assert result.manifest["settings"]["fit"]["seed"] == 1
