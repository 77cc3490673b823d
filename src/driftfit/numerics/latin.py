"""Latin hypercube points that do not depend on how many are drawn."""

import numpy as np

from driftfit.numerics.arrays import Floats

BLOCK = 10


def latin_point(seed: int, index: int, dimensions: int) -> Floats:
    """A point in the unit cube. Each run of BLOCK points has one in every tenth of every axis."""
    block, position = divmod(index, BLOCK)
    random = np.random.default_rng([seed, block])
    strata = random.permuted(np.tile(np.arange(BLOCK), (dimensions, 1)), axis=1)
    return (strata + random.random(strata.shape))[:, position] / BLOCK
