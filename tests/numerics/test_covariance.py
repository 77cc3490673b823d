import numpy as np
import pytest

from driftfit.numerics.covariance import covariance_root


@pytest.mark.parametrize("seed", range(10))
def test_the_root_of_a_singular_covariance_keeps_each_variance_in_any_units(seed):
    random = np.random.default_rng(seed)
    sizes = 10.0 ** random.uniform(-20, 20, (3, 5, 1))
    factors = random.normal(size=(3, 5, 3))
    factors[:, 0] = 0
    roots = covariance_root(sizes * factors @ (sizes * factors).swapaxes(1, 2)) / sizes
    assert roots @ roots.swapaxes(1, 2) == pytest.approx(
        factors @ factors.swapaxes(1, 2), abs=1e-10
    )
