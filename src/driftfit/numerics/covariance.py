"""Square roots of covariance matrices whose entries have very different units."""

import numpy as np

from driftfit.numerics.arrays import Floats


def covariance_root(covariance: Floats) -> Floats:
    """R with R R' = C, for a matrix C that may be singular, or for a stack of them.

    It is taken from the correlations, since a large variance would drown a small one. Their
    symmetric root is unique, so a seeded draw does not hang on the signs of eigenvectors.
    """
    sizes = np.sqrt(np.abs(np.diagonal(covariance, axis1=-2, axis2=-1)))[..., None]
    safe = np.where(sizes > 0, sizes, 1.0)
    correlation = covariance / safe / safe.swapaxes(-1, -2)
    values, vectors = np.linalg.eigh((correlation + correlation.swapaxes(-1, -2)) / 2)
    spreads = np.sqrt(np.maximum(values, 0.0))[..., None, :]
    return (sizes * vectors * spreads) @ vectors.swapaxes(-1, -2)
