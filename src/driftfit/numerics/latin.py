"""Latin hypercube sampling."""

import numpy as np

from driftfit.numerics.arrays import Floats


def latin_hypercube(random: np.random.Generator, count: int, dimensions: int) -> Floats:
    """(count, dimensions) in the unit cube, with one point in each slice of each axis.

    scipy.stats has this too, but takes longer to import than most searches take.
    """
    strata = random.permuted(np.tile(np.arange(count), (dimensions, 1)), axis=1).T
    return (strata + random.random(strata.shape)) / count
