"""The noise of a record, from the record alone."""

import numpy as np

from driftfit.numerics.arrays import Floats


def noise_level(times: Floats, values: Floats) -> float:
    """From how far each value lies off the line through its neighbours (Gasser et al., 1986).

    The median keeps the few kinks of the signal out of it.
    """
    share = (times[2:] - times[1:-1]) / (times[2:] - times[:-2])
    misses = share * values[:-2] + (1 - share) * values[2:] - values[1:-1]
    misses = np.abs(misses) / np.sqrt(1 + share**2 + (1 - share) ** 2)
    return float(np.median(misses) / 0.6745)
