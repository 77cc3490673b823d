"""Sobol indices from independent blocks of samples, some of which may have failed.

A block has the points A and B of one scrambled Sobol sequence, and for each variable i the points
A_i, which are A with that column from B. With the variance V of f,

    first_i = cov(f(B), f(A_i) - f(A)) / V        total_i = mean (f(A) - f(A_i))^2 / 2 V

(Saltelli et al., Comput Phys Commun 181:259, 2010). Each mean is over the samples that did not
fail, so the indices are those of the part of the box that can be evaluated; no value is made up. A
block comes down to a few sums, and leaving out one block at a time gives the confidence intervals.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.special import stdtrit

from driftfit.numerics.arrays import Floats


@dataclass(frozen=True)
class SobolIndices:
    first: Floats
    """(3, variables, outputs): the estimate, and the ends of its 95 % interval."""
    total: Floats
    evaluations: int
    failures: int


def block_sums(
    function: Callable[[Floats], Floats], variables: int, samples: int, random: np.random.Generator
) -> Floats:
    """(10, variables, outputs). `function` takes the unit cube, and gives NaN where it fails.

    Its values are within a few of their standard deviations of zero, or rounding takes digits.
    """
    from scipy.stats import qmc

    cube = qmc.Sobol(2 * variables, seed=random).random(samples)
    a, b = cube[:, :variables], cube[:, variables:]
    fa, fb = (np.array([function(point) for point in side]) for side in (a, b))
    both = np.vstack([fa, fb])
    whole = [np.isfinite(both).sum(axis=0), np.nansum(both, axis=0), np.nansum(both**2, axis=0)]
    sums, failed = [], np.isnan(both).any(axis=1).sum()
    for variable in range(variables):
        mixed = np.where(np.arange(variables) == variable, b, a)
        f = np.array([function(point) for point in mixed])
        change, failed = f - fa, failed + np.isnan(f).any(axis=1).sum()
        product = fb * change
        own = [np.isfinite(change), change**2, np.isfinite(product), product]
        own += [fb + 0 * product, change + 0 * product]
        sums.append([*whole, *(np.nansum(part, axis=0) for part in own), 0 * whole[0]])
    found = np.array(sums, dtype=float).transpose(1, 0, 2)
    found[-1, 0, 0] = failed
    return found


def sobol_indices(blocks: Floats, samples: int) -> SobolIndices:
    """From (blocks, 10, variables, outputs). An output that does not vary has indices of NaN."""
    count, total = len(blocks), blocks.sum(axis=0)
    with np.errstate(all="ignore"):
        estimates = _estimates(total)
        without = np.array([_estimates(total - block) for block in blocks])
    half = stdtrit(count - 1, 0.975) * np.sqrt((count - 1) * without.var(axis=0))
    first, overall = np.stack([estimates, estimates - half, estimates + half], axis=1)
    evaluations = count * samples * (total.shape[1] + 2)
    return SobolIndices(first, overall, evaluations, int(total[-1, 0, 0]))


def _estimates(sums: Floats) -> Floats:
    count, plain, squares, pairs, changes, triples, products, others, moved, _ = sums
    variance = squares / count - (plain / count) ** 2
    variance = np.where(variance > 1e-14 * squares / count, variance, np.nan)
    covariance = products / triples - others * moved / triples**2
    return np.array([covariance, changes / pairs / 2]) / variance
