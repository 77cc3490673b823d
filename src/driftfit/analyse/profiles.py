"""Profile likelihoods: the best objective for each value of one parameter.

The steps are even in z = sqrt(2 (objective - optimum)), which is linear in the parameter where the
likelihood is normal. Each point starts from the line through the last two. The 95 % interval ends
where z = 1.96, and that crossing is closed in on.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from driftfit.analyse.optimum import Optimum
from driftfit.estimate.box import search_box, start_range
from driftfit.estimate.fisher import Z95
from driftfit.estimate.outcome import Outcome
from driftfit.numerics.arrays import Floats

# A fit that is better by this much is another optimum, not the same one polished further.
BETTER = 0.01
_STEP, _BEYOND = 0.55, 2.3
_MOST_POINTS = 60
# As a share of a large step: the longest step, and the shortest that is tried.
_LONGEST, _SHORTEST = 1.0, 1e-3


@dataclass(frozen=True)
class Profile:
    parameter: int
    points: list[float]
    """On the parameter's scale, rising."""
    rises: list[float]
    """The objective above the optimum."""
    ends: list[float | None]
    """Of the 95 % interval. One that the profile does not close is the bound, or None if lost."""
    closed: list[bool]
    better: Outcome | None

    @property
    def verdict(self) -> str:
        if None in self.ends:
            return "undecided"
        return ("not identifiable", "bounded on one side only", "identifiable")[sum(self.closed)]


def profile(optimum: Optimum, parameter: int) -> Profile:
    sides = [_Side(optimum, parameter, direction) for direction in (-1, 1)]
    ends = [side.walk() for side in sides]
    found = sorted((*sides[0].found, *sides[1].found[1:]), key=lambda o: o.point[parameter])
    # A step may pass over most of another valley, so each dip is followed to its floor.
    dips = [
        optimum.method.polish(middle)
        for left, middle, right in zip(found, found[1:], found[2:], strict=False)
        if middle is not optimum.outcome
        and min(left.objective, right.objective) > middle.objective + BETTER
    ]
    best = min((*found, *dips), key=lambda outcome: outcome.objective)
    return Profile(
        parameter,
        [outcome.point[parameter] for outcome in found],
        [sides[0].rise(outcome) for outcome in found],
        [end for end, _ in ends],
        [closed for _, closed in ends],
        best if best.objective < optimum.outcome.objective - BETTER else None,
    )


def rise_at(optimum: Optimum, parameter: int, value: float) -> float:
    """The profile at one value on the parameter's scale, reached in steps. NaN if it is lost."""
    side = _Side(optimum, parameter, 1 if value > optimum.point[parameter] else -1)
    side.bound = value
    for outcome in side.steps(stride=2.0, beyond=math.inf):
        if outcome.point[parameter] == value:
            return side.rise(outcome)
    return 0.0 if value == optimum.point[parameter] else math.nan


class _Side:
    def __init__(self, optimum: Optimum, parameter: int, direction: int) -> None:
        self.optimum, self.index, self.direction = optimum, parameter, direction
        self.box = search_box(optimum.objective)
        self.bound = float(start_range(optimum.objective)[direction > 0][parameter])
        self.found = [optimum.outcome]
        optimum.objective.forget()

    def rise(self, outcome: Outcome) -> float:
        return (outcome.objective - self.optimum.outcome.objective) / self.optimum.applied_factor

    def walk(self) -> tuple[float | None, bool]:
        for _ in self.steps(_STEP, _BEYOND):
            pass
        beyond = [k for k, outcome in enumerate(self.found) if self._z(outcome) >= Z95]
        if not beyond:
            return (self.bound if self._at(self.found[-1]) == self.bound else None), False
        inside, outside = self.found[beyond[0] - 1], self.found[beyond[0]]
        for _ in range(6):
            share = (Z95 - self._z(inside)) / (self._z(outside) - self._z(inside))
            end = self._at(inside) + share * (self._at(outside) - self._at(inside))
            outcome = self._solve(inside, self._between(inside, outside), end)
            if not math.isfinite(outcome.objective):
                break
            self.found.append(outcome)
            inside, outside = (outcome, outside) if self._z(outcome) < Z95 else (inside, outcome)
            if abs(self._z(outcome) - Z95) < 0.01:
                break
        share = (Z95 - self._z(inside)) / (self._z(outside) - self._z(inside))
        return self._at(inside) + share * (self._at(outside) - self._at(inside)), True

    def steps(self, stride: float, beyond: float) -> Iterator[Outcome]:
        """Outwards from the optimum, each step aiming to raise z by `stride`."""
        unit, errors = self.box.unit[self.index], self.optimum.errors
        column = errors.covariance[self.index]
        known = np.isfinite(errors.std_error[self.index])
        slope = column / column[self.index] if known else np.zeros(len(column))
        length = first = min(
            stride * math.sqrt(column[self.index]) if known else math.inf, unit / 4
        )
        for _ in range(_MOST_POINTS):
            last = self.found[-1]
            if self._at(last) == self.bound or self._z(last) >= beyond:
                return
            value = self._at(last) + self.direction * length
            value = value if self.direction * (self.bound - value) > 0 else self.bound
            outcome = self._solve(last, slope, value)
            gained = self._z(outcome) - self._z(last)
            length = abs(value - self._at(last))
            if not gained <= 2 * stride and length > _SHORTEST * first:
                length /= 4
                continue
            if not math.isfinite(outcome.objective):
                return
            self.found.append(outcome)
            yield outcome
            slope = self._between(last, outcome)
            length = min(length * stride / max(abs(gained), stride / 2), _LONGEST * unit)

    def _solve(self, last: Outcome, slope: Floats, value: float) -> Outcome:
        """From the predicted point, and from the last one as it is if that turns out poor."""
        best = None
        for share in (1.0, 0.0):
            move = share * slope * (value - self._at(last))
            move /= max(1.0, np.abs(move / self.box.unit).max())
            point = np.clip(np.array(last.point) + move, self.box.lower, self.box.upper)
            point[self.index] = value
            found = self.optimum.method.polish(replace(last, point=point.tolist()), self.index)
            best = found if best is None or found.objective < best.objective else best
            if self._z(best) - self._z(last) <= 3 * _STEP or not slope.any():
                break
        assert best is not None
        # A round trip through the linear scale must not move the held value.
        held = np.where(np.arange(len(point)) == self.index, value, best.point or point)
        return replace(best, point=held.tolist())

    def _between(self, first: Outcome, second: Outcome) -> Floats:
        return (np.array(second.point) - first.point) / (self._at(second) - self._at(first) or 1.0)

    def _at(self, outcome: Outcome) -> float:
        return outcome.point[self.index]

    def _z(self, outcome: Outcome) -> float:
        return math.sqrt(2 * max(self.rise(outcome), 0.0))
