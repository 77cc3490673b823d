"""The calcium records of Timmer, Müller and Melzer, Biophys J 74:1694 (1998)."""

import numpy as np
import pytest

from replicate.timmer_records import TRUE, Records

STARTS = [(10, 0.3, 100, 400), (20, 0.6, 200, 800), (5, 0.15, 50, 200), (0.1, 0.1, 100, 100)]
STARTS += [(1, 1, size, size) for size in (1000, 100, 10)]


def test_the_five_pulses_have_the_checked_peaks():
    rows = Records(0.0).problem.measurements
    peaks = [rows.value[rows.experiment == index].max() for index in range(5)]
    assert peaks == pytest.approx([0.595, 0.756, 0.973, 1.226, 1.514], abs=0.003)


@pytest.mark.parametrize(
    "start", [(1, 1, 1, 1), *(pytest.param(start, marks=pytest.mark.slow) for start in STARTS)]
)
def test_records_with_no_noise_give_the_rates_from_each_start_of_table_1(start):
    outcome, values = Records(0.0).fit(start, intervals=5)
    assert outcome.status == "converged"
    assert values[:4] == pytest.approx(np.array(TRUE), rel=0.015)
