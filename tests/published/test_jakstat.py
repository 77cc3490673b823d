"""The blots of Swameye et al., PNAS 100:1028 (2003), with the receptor as an unknown input."""

import numpy as np
import pytest


@pytest.mark.slow
def test_the_rates_lie_within_a_factor_of_two_of_those_of_data2dynamics(
    studies, optimum_of, reference
):
    found = optimum_of(studies / "jakstat-real.yaml")
    assert np.abs(np.log2(found.values[2:4] / [0.112, 0.98])).max() < 1
    rows, fitted = found.objective.problem.measurements, found.solution.found.prediction.value
    for observable in range(3):
        own = rows.observable == observable
        assert np.corrcoef(rows.value[own], fitted[own])[0, 1] > 0.9
