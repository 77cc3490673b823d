"""States that lie below what the continuity of a path resolves.

A gap counts as closed once it is small beside its state's size. That leaves a trace in a population
that is zero, from which a prediction would grow a whole epidemic.
"""

from contextlib import suppress

import numpy as np

from driftfit.estimate.shooting.segments import FINE, Path, Segments
from driftfit.numerics.arrays import Flags, Floats
from driftfit.simulate.failure import SimulationFailure

# As shares of a state's size: a value that counts as small, and a gap that counts as open.
_SMALL, _OPEN = 1e-6, 1e-4
_SAME_OBJECTIVE = 0.01
_AT_ZERO = 1e-60


def without_traces(segments: Segments, path: Path, closing: Flags) -> Path:
    """The path on which each small value at a `closing` gap is just the one that arrives."""
    scale, grid, closing = segments.scale(path), segments.grid, closing & ~segments.given
    larger = np.maximum(np.abs(path.nodes), np.abs(path.nodes - path.gaps))
    arriving = closing & (larger < _SMALL * scale)
    with suppress(SimulationFailure):
        for _ in range(segments.states + 1 if path.gaps[arriving].any() else 0):
            exact = segments.path(path.point, np.where(arriving, np.nan, path.nodes), FINE)
            if not (opened := closing & (np.abs(exact.gaps) > _OPEN * scale)).any():
                same = abs(exact.found.objective - path.found.objective) < _SAME_OBJECTIVE
                return exact if same else path
            # What had grown from a trace goes too.
            later = [np.logical_or.accumulate(own) for own in np.split(opened, grid.offsets[1:])]
            arriving |= closing & np.vstack(later)
    return path


def smallness(path: Path, scale: Floats) -> Floats:
    """(nodes, states): how far each small value lies below its state's size, and else 1."""
    shares = np.abs(path.nodes) / scale
    return np.where(shares < _SMALL, np.maximum(shares, _AT_ZERO), 1.0)
