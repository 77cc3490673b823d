"""Where a start begins: at the best of a few drawn points, or near an earlier optimum."""

from collections.abc import Sequence

import numpy as np

from driftfit.estimate.box import StartRegion
from driftfit.estimate.outcome import Outcome
from driftfit.estimate.reduced import Reduced
from driftfit.numerics.arrays import Floats
from driftfit.numerics.latin import latin_hypercube
from driftfit.store.closeness import AGREEMENT

_CANDIDATES = 5
# Bounds are mostly set wide around plausible values. Near them a rate has no effect or is
# instantaneous, the gradient vanishes, and a descent sticks. So most starts keep to the middle.
_SPREADS = (0.25, 0.5, 1.0, 0.25, 0.5)
_REDRAWN_SHARE = 0.3
_SHAKES = (0.3, 1.0)


class Proposals:
    def __init__(self, reduced: Reduced, region: Floats | None = None) -> None:
        self.reduced, self._narrowed = reduced, region is not None
        self._region = StartRegion(reduced.objective, region)

    def drawn(self, random: np.random.Generator, start: int, attempt: int) -> list[Floats]:
        """A small Latin hypercube. After a failure it spans the whole region."""
        spread = 1.0 if attempt or self._narrowed else _SPREADS[start % len(_SPREADS)]
        cube = latin_hypercube(random, _CANDIDATES, len(self.reduced.objective.lower))
        return [self._region(0.5 + spread * (shares - 0.5))[self.reduced.outer] for shares in cube]

    def perturbed(self, random: np.random.Generator, parent: Outcome) -> Floats:
        """The parent with some parameters drawn anew, or with all of them shaken."""
        box, point = self.reduced.box, np.array(parent.point)[self.reduced.outer]
        if random.random() < 1 / 3:
            shake = random.choice(_SHAKES) * box.unit * random.normal(size=len(point))
            return np.clip(point + shake, box.lower, box.upper)
        fresh = self.drawn(random, int(random.integers(len(_SPREADS))), 0)[0]
        order = random.permutation(len(point))
        return np.where(order < max(1, _REDRAWN_SHARE * len(point)), fresh, point)


def choose_parent(random: np.random.Generator, seen: Sequence[Outcome]) -> Outcome | None:
    """One of the distinct optima: mostly the best, and each next one a third as often."""
    optima: list[Outcome] = []
    for outcome in sorted(seen, key=lambda outcome: outcome.objective):
        if not outcome.reason and (
            not optima or outcome.objective > optima[-1].objective + AGREEMENT
        ):
            optima.append(outcome)
    return optima[min(random.geometric(2 / 3), len(optima)) - 1] if optima else None
