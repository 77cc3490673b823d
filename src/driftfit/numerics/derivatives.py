"""Derivatives of a noisy record, at any spacing.

The kernel estimator of Gasser and Müller weighs each value by the integral of a kernel over its
cell. The kernel for a first derivative is 15/4 (u^3 - u) on [-1, 1] (Gasser, Müller and Mammitzsch,
J R Stat Soc B 47:238, 1985). A width is the kernel's whole support. Beyond each end the record is
mirrored through its own smoothed end point (Hall and Wehrly, J Am Stat Assoc 86:665, 1991).

A width is chosen for the least estimated squared error. Its bias is what it does to a pilot
estimate, and its variance follows from its weights and the noise. That takes the place of the
asymptotic formula in the third derivative, which fails at a kink such as the onset of a pulse.
"""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from driftfit.numerics.arrays import Floats, Indices
from driftfit.numerics.noise import noise_level

_WIDTHS = 22
# In samples, so that the work stays linear in a long record.
_WIDEST = 200
# The pilot's estimates agree within so many standard deviations, and it keeps some rungs below.
_AGREEMENT, _RUNGS_BELOW = 3.0, 3
# The pilot is smoothed itself, so it shows only a part of the bias.
_BIAS_FACTOR = 2.0


@dataclass(frozen=True)
class Derivative:
    slope: Floats
    width: Floats


class Kernel:
    """The estimates of one record at a ladder of widths."""

    def __init__(self, times: Floats, values: Floats) -> None:
        self.times, self.values, self.noise = times, values, noise_level(times, values)
        spacing = float(np.median(np.diff(times)))
        widest = max(min(np.ptp(times) / 3, _WIDEST * spacing), 4 * spacing)
        self.widths = np.geomspace(3 * spacing, widest, _WIDTHS)
        self._operators = [self.operator(np.full(len(times), width)) for width in self.widths]
        self.slopes = np.array([operator @ values for operator in self._operators])
        self.spreads = self.noise * np.sqrt([(w * w).sum(axis=1) for w in self._operators])

    def fixed(self, width: float) -> Derivative:
        widths = np.full(len(self.times), width)
        return Derivative(self.operator(widths) @ self.values, widths)

    def best_global(self) -> Derivative:
        return self.fixed(self.widths[self._errors().mean(axis=1).argmin()])

    def adaptive(self) -> Derivative:
        errors = self._errors()
        # Over a part of its width, because a bias that changes sign is no reason to trust that
        # spot.
        for row, width in zip(errors, self.widths, strict=True):
            row[:] = self._averaged(row, width / 8)
        widths = self.widths[errors.argmin(axis=0)]
        return Derivative(self.operator(widths) @ self.values, widths)

    def pilot(self) -> Floats:
        """The record as smoothed by the widest kernels that agree with all narrower ones.

        That is the intersection of confidence intervals (Goldenshluger and Nemirovski, 1997).
        """
        lowest = np.maximum.accumulate(self.slopes - _AGREEMENT * self.spreads)
        highest = np.minimum.accumulate(self.slopes + _AGREEMENT * self.spreads)
        limits = self.widths[np.maximum((lowest <= highest).sum(axis=0) - 1 - _RUNGS_BELOW, 0)]
        # A kernel must not reach far into a place that needs a narrower one.
        rise = 2.5 * self.times
        widths = np.minimum(
            np.minimum.accumulate(limits - rise) + rise,
            np.minimum.accumulate((limits + rise)[::-1])[::-1] - rise,
        )
        slopes = self.operator(widths) @ self.values
        return np.append(0.0, np.cumsum(np.diff(self.times) * (slopes[1:] + slopes[:-1]) / 2))

    def operator(self, widths: Floats) -> csr_array:
        """The weights of the values in the derivative at each time."""
        times, count = self.times, len(self.times)
        mirrored = np.r_[2 * times[0] - times[:0:-1], times, 2 * times[-1] - times[-2::-1]]
        widths = _wide_enough(times, mirrored, widths)
        source = np.r_[count - 1 : 0 : -1, :count, count - 2 : -1 : -1]
        edges = np.r_[mirrored[0], (mirrored[1:] + mirrored[:-1]) / 2, mirrored[-1]]
        begin = np.maximum(np.searchsorted(edges, times - widths / 2) - 1, 0)
        end = np.minimum(np.searchsorted(edges, times + widths / 2) + 1, len(mirrored))
        rows = np.repeat(np.arange(count), end - begin)
        cells = np.arange(len(rows)) - np.repeat(np.cumsum(end - begin) - end, end - begin)
        ends = np.clip(2 * (edges[[cells, cells + 1]] - times[rows]) / widths[rows], -1, 1)
        weights = -np.diff((1 - ends**2) ** 2, axis=0)[0]
        masses = np.diff(ends - ends**3 / 3, axis=0)[0]
        weights = _exact_for_parabolas(rows, weights, masses, mirrored[cells] - times[rows])
        outside = (cells < count - 1), (cells > 2 * count - 2)
        signs = np.where(outside[0] | outside[1], -1.0, 1.0)
        matrix = csr_array((signs * weights, (rows, source[cells])), shape=(count, count))
        for beyond, at in zip(outside, (0, -1), strict=True):
            pull = csr_array(2 * np.bincount(rows, weights * beyond, count)[:, None])
            matrix = matrix + pull @ csr_array(self._end_point(at, widths[at] / 2)[None])
        return matrix

    def _end_point(self, at: int, reach: float) -> Floats:
        """The weights of a straight line's value at one end."""
        distance = np.abs(self.times - self.times[at])
        near = distance <= max(reach, np.partition(distance, 2)[2])
        weights = np.zeros(len(distance))
        weights[near] = np.linalg.pinv(np.vander(distance[near] / reach, 2))[1]
        return weights

    def _errors(self) -> Floats:
        """(widths, times): the estimated squared error."""
        pilot = self.pilot()
        truth = np.gradient(pilot, self.times)
        biases = np.array([operator @ pilot - truth for operator in self._operators])
        return _BIAS_FACTOR * biases**2 + self.spreads**2

    def _averaged(self, values: Floats, reach: float) -> Floats:
        sums = np.append(0.0, np.cumsum(values))
        begin, end = np.searchsorted(self.times, np.add.outer([-reach, reach], self.times), "right")
        return (sums[end] - sums[begin]) / (end - begin)


def _wide_enough(times: Floats, samples: Floats, widths: Floats) -> Floats:
    """Where samples are sparse or come in clusters, a kernel must reach two well away."""
    before = np.searchsorted(samples, times - widths / 8, side="right") - 1
    after = np.searchsorted(samples, times + widths / 8)
    others = np.abs(samples.take([before - 1, before, after, after + 1], mode="clip") - times)
    # One on each side magnifies the noise least. But no kernel reaches across a long pause.
    across = np.maximum(others[1], others[2])
    return np.maximum(widths, 3 * np.where(across <= 2 * widths, across, np.sort(others, 0)[1]))


def _exact_for_parabolas(rows: Indices, weights: Floats, masses: Floats, offsets: Floats) -> Floats:
    """Each row's weights, corrected for uneven cells. With two cells, exact for a line alone.

    `masses` are those of a smoothing kernel, and `offsets` the samples' distances in time.
    """

    def total(values: Floats) -> Floats:
        return np.bincount(rows, values).astype(float)[rows]

    # The part of a parabola that no line explains, by Gram and Schmidt.
    line = offsets - total(masses * offsets) / total(masses)
    bend = line**2 - total(masses * line**2) / total(masses)
    bend -= line * total(masses * bend * line) / total(masses * line**2)
    size = total(masses * bend**2)
    size[size < 1e-3 * total(masses * line**4)] = np.inf
    weights = weights - masses * bend * total(weights * offsets**2) / size
    return weights / total(weights * offsets)


def savitzky_golay(times: Floats, values: Floats, width: float) -> Derivative:
    """The slope of the parabola that fits each window, which keeps its size at the ends."""
    begin, end = _windows(times, width)
    slopes = [
        np.polyfit((times[a:b] - time) / width, values[a:b], 2)[1] / width
        for time, a, b in zip(times, begin, end + 1, strict=True)
    ]
    return Derivative(np.array(slopes), times[end] - times[begin])


def differences(times: Floats, values: Floats, width: float) -> Derivative:
    """Between the two ends of each window."""
    begin, end = _windows(times, width)
    widths = times[end] - times[begin]
    return Derivative((values[end] - values[begin]) / widths, widths)


def _windows(times: Floats, width: float) -> tuple[np.ndarray, np.ndarray]:
    """The first and the last index of each, with a sample well away on either side."""
    centres = np.clip(times, times[0] + width / 2, max(times[-1] - width / 2, times[0] + width / 2))
    reach = width / 2 * (1 + 1e-9)
    inner = np.clip(np.arange(len(times)), 1, len(times) - 2)
    before = np.searchsorted(times, times[inner] - reach / 2, side="right") - 1
    after = np.searchsorted(times, times[inner] + reach / 2)
    begin = np.minimum(np.searchsorted(times, centres - reach), before)
    end = np.maximum(np.searchsorted(times, centres + reach, side="right") - 1, after)
    return np.maximum(begin, 0), np.minimum(end, len(times) - 1)
