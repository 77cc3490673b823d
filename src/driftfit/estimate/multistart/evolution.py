"""A global phase before a descent: the evolution strategy CMA-ES, on values alone.

N. Hansen and A. Ostermeier, Evol Comput 9:159 (2001), through the package `cmaes`.
"""

from collections.abc import Callable

import numpy as np

from driftfit.numerics.arrays import Floats
from driftfit.numerics.steps import Box


def evolve(
    value: Callable[[Floats], float],
    start: Floats,
    box: Box,
    evaluations: int,
    random: np.random.Generator,
) -> Floats:
    """The best point seen in about that many evaluations."""
    from cmaes import CMA

    if not len(start):
        return start
    # The population varies between starts: a large one smooths over more, and a small one is quick.
    population = int((4 + 3 * np.log(len(start))) * random.choice([1, 2, 4]))
    seed = int(random.integers(2**31))
    strategy = CMA(start / box.unit, 1.0, seed=seed, population_size=population)
    best, lowest = start, value(start)
    for _ in range(evaluations // population):
        generation = []
        for _ in range(population):
            sample = strategy.ask()
            point = _reflected(sample * box.unit, box)
            generation.append((sample, found := value(point)))
            if found < lowest:
                best, lowest = point, found
        strategy.tell(generation)
        if not np.isfinite(lowest) or strategy.should_stop():
            break
    return best


def _reflected(point: Floats, box: Box) -> Floats:
    inside = np.clip(point, box.lower, box.upper)
    return np.clip(2 * inside - point, box.lower, box.upper)
