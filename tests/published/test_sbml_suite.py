"""A sample of the SBML test suite. benchmarks/sbml_suite.py runs all of it."""

import re

import pytest

from benchmarks.sbml_suite import FEATURES, judge, tags_of

REFUSED = "AlgebraicRule|CSymbolDelay|FastReaction|RandomEventExecution"
CASES_A_FEATURE = 8


@pytest.mark.parametrize("feature", FEATURES)
def test_cases_spread_over_a_feature(feature, reference):
    suite, pattern = reference / "sbml-suite", FEATURES[feature]
    refused = bool(re.search(REFUSED, pattern))
    cases = [
        case
        for case, tags in tags_of(suite).items()
        if re.search(pattern, tags) and refused == bool(re.search(REFUSED, tags))
    ]
    sample = cases[:: -(-len(cases) // CASES_A_FEATURE)]
    outcomes = {case: judge(suite / case) for case in sample}
    assert {outcome for outcome, _ in outcomes.values()} == {"refused" if refused else "right"}, (
        outcomes
    )
