import math

import numpy as np
import pytest

from driftfit.numerics.sobol import block_sums, sobol_indices


def indices_of(function, variables, blocks=32, samples=256):
    sums = [
        block_sums(function, variables, samples, np.random.default_rng(n)) for n in range(blocks)
    ]
    return sobol_indices(np.array(sums), samples)


def test_the_ishigami_function_has_its_exact_indices():
    def ishigami(shares):
        x = math.pi * (2 * shares - 1)
        return np.array([math.sin(x[0]) * (1 + 0.1 * x[2] ** 4) + 7 * math.sin(x[1]) ** 2])

    alone = np.array([(1 + 0.1 * math.pi**4 / 5) ** 2 / 2, 49 / 8, 0])
    together = 0.01 * math.pi**8 * 8 / 225
    whole = alone.sum() + together
    found = indices_of(ishigami, 3)
    for (value, lower, upper), exact in (
        (found.first[..., 0], alone / whole),
        (found.total[..., 0], (alone + together * np.array([1, 0, 1])) / whole),
    ):
        assert value == pytest.approx(exact, abs=0.015)
        assert (np.abs(value - exact) <= upper - lower).all()
        assert (upper - lower < 0.06).all()


def test_failures_are_counted_and_leave_the_indices_of_the_rest_of_the_box():
    found = indices_of(lambda x: np.array([x[0] + x[1] if x[0] < 0.5 else np.nan]), 2)
    assert found.failures / found.evaluations == pytest.approx(0.5, abs=0.01)
    assert found.first[0, :, 0] == pytest.approx([0.2, 0.8], abs=0.02)
    assert found.total[0, :, 0] == pytest.approx([0.2, 0.8], abs=0.02)
