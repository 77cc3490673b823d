"""Draws from the posterior, by the ensemble sampler of emcee (Foreman-Mackey et al., 2013).

The density is exp(-objective) within the bounds. It is flat on the scale of the search for a
parameter with no prior. An ensemble advances in stretches, each seeded by its number, so it can
stop and go on anywhere.
"""

import math
from dataclasses import dataclass

import numpy as np

from driftfit.analyse.optimum import Optimum
from driftfit.estimate.box import search_box
from driftfit.estimate.objective import TIGHT
from driftfit.estimate.verification import is_accurate_enough
from driftfit.numerics.arrays import Floats
from driftfit.simulate.accuracy import Accuracy

STRETCHES = 12
_KEPT_A_STRETCH = 50
_ACCURACY = Accuracy(1e-6, 1e-9, max_steps=10_000, retries=1, brief=True)


@dataclass(frozen=True)
class Diagnosis:
    r_hat: Floats
    effective: Floats


class Ensemble:
    def __init__(self, optimum: Optimum, seed: int, chain: int, steps: int) -> None:
        self.optimum, self.objective, self.seeds = optimum, optimum.objective, (seed, chain)
        self.box = search_box(self.objective)
        self.free = self.box.lower < self.box.upper
        self.walkers = max(2 * int(self.free.sum()) + 2, 12)
        self.thinning = math.ceil(steps / STRETCHES / _KEPT_A_STRETCH)
        self.kept = math.ceil(steps / STRETCHES / self.thinning)
        parameters = self.objective.problem.parameters
        enough = is_accurate_enough(self.objective, optimum.values, _ACCURACY)
        self._accuracy = _ACCURACY if enough else TIGHT
        self._on_value = np.array([bool(p.prior and p.prior.scale == "lin") for p in parameters])

    def stretch(self, number: int, walkers: Floats | None) -> Floats:
        """(kept steps, walkers, parameters), going on from these walkers or else from the fit."""
        import emcee

        random = np.random.default_rng([*self.seeds, number, 4])
        self.objective.forget()
        start = (self._around_fit(random) if walkers is None else walkers)[:, self.free]
        moves = [(emcee.moves.DEMove(), 0.8), (emcee.moves.DEMove(gamma0=1.0), 0.05)]
        moves.append((emcee.moves.StretchMove(), 0.15))
        # In large steps, so that the move's fixed jitter suits every parameter.
        unit = self.box.unit[self.free]
        sampler = emcee.EnsembleSampler(
            *start.shape, lambda x: self._density(x * unit), moves=moves
        )
        seeded = np.random.RandomState(random.integers(2**32)).get_state()
        state = emcee.State(start / unit, random_state=seeded)
        sampler.run_mcmc(state, self.kept, thin_by=self.thinning, skip_initial_state_check=True)
        chain = np.tile(self.optimum.point, (self.kept, self.walkers, 1))
        chain[:, :, self.free] = sampler.get_chain() * unit
        return chain

    def _density(self, free: Floats) -> float:
        point = self.optimum.point
        point[self.free] = free
        if ((point < self.box.lower) | (point > self.box.upper)).any():
            return -math.inf
        slopes = self.objective.scales.slope(self.objective.linear(point))[self._on_value]
        rise = self.objective.value(point, self._accuracy) - self.optimum.outcome.objective
        return float(np.log(slopes).sum()) - rise / self.optimum.applied_factor

    def _around_fit(self, random: np.random.Generator) -> Floats:
        """Spread like the Fisher covariance, and drawn in until each walker is a fair fit."""
        point, unit = self.optimum.point, self.box.unit
        variances, vectors = np.linalg.eigh(self.optimum.errors.covariance / np.outer(unit, unit))
        spreads = np.sqrt(np.where(variances > 1e-14 * variances.max(), variances, 1e-4).clip(0, 1))
        walkers = []
        for _ in range(self.walkers):
            move = unit * (vectors @ (spreads * random.normal(size=len(point))))
            for _ in range(40):
                inside = np.clip(point + move, self.box.lower, self.box.upper)
                walker = np.clip(2 * inside - point - move, self.box.lower, self.box.upper)
                if self._density(walker[self.free]) > self._density(point[self.free]) - 3 * len(
                    point
                ):
                    break
                move /= 2
            walkers.append(walker)
        return np.array(walkers)


def diagnose(draws: Floats) -> Diagnosis:
    """From (chains, steps, walkers, parameters).

    R-hat compares the halves of the ensembles, by the ranks of the values and of their distances
    from the median (Vehtari et al., Bayesian Anal 16:667, 2021). Walkers of one ensemble are not
    independent, so they are pooled.
    """
    import emcee
    from scipy.stats import norm, rankdata

    chains, steps, walkers, count = draws.shape
    halves = draws[:, : steps // 2 * 2].reshape(2 * chains, -1, count)
    ratios = []
    with np.errstate(all="ignore"):
        for values in (halves, np.abs(halves - np.median(halves, axis=(0, 1)))):
            flat = values.reshape(-1, count)
            z = norm.ppf((rankdata(flat, axis=0) - 0.375) / (len(flat) + 0.25)).reshape(
                values.shape
            )
            ratios.append(1 + z.mean(axis=1).var(axis=0, ddof=1) / z.var(axis=1).mean(axis=0))
        together = draws.transpose(1, 0, 2, 3).reshape(steps, chains * walkers, count)
        times = emcee.autocorr.integrated_time(together, tol=0)
    return Diagnosis(
        np.sqrt(np.max(ratios, axis=0)), chains * steps * walkers / np.maximum(times, 1)
    )
