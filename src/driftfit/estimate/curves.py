"""Rows that trace each measured observable densely over time, for drawing."""

import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from driftfit.numerics.arrays import Floats
from driftfit.problem.definition import Measurements, Problem

_POINTS = (200, 2000)
# More variants of one observable than this are per-row parameters, which draw no curve.
_MOST_VARIANTS = 24


def curve_rows(problem: Problem, nodes: Mapping[int, Floats]) -> Measurements:
    """One curve for each observable and experiment, or for each replicate with its own scale.

    Each node is there twice: just before it, and on it.
    """
    rows = problem.measurements
    templates, times, replicates = [], [], []
    for index, experiment in enumerate(problem.experiments):
        members = np.flatnonzero((rows.experiment == index) & np.isfinite(rows.time))
        start = min(period.start for period in experiment.periods if period.start > -math.inf)
        measured = np.unique(rows.time[members])
        if not len(measured) or measured[-1] == start:
            continue
        cuts = nodes.get(index, np.empty(0))
        even = np.linspace(start, measured[-1], int(np.clip(3 * len(measured), *_POINTS)))
        extra = measured if len(measured) <= _POINTS[0] else measured[:0]
        grid = np.unique(np.concatenate([even, extra, cuts, np.nextafter(cuts, -math.inf)]))
        for kind in np.unique(rows.observable[members]):
            variants = _variants(problem, members[rows.observable[members] == kind])
            for row in variants if len(variants) <= _MOST_VARIANTS else ():
                templates.append(np.full(len(grid), row))
                times.append(grid)
                replicates += [rows.replicate[row] if len(variants) > 1 else ""] * len(grid)
    traced = rows.take(np.concatenate([np.empty(0, dtype=np.intp), *templates]))
    return replace(
        traced, time=np.concatenate([[], *times]), replicate=np.array(replicates, dtype=object)
    )


def _variants(problem: Problem, members: np.ndarray) -> np.ndarray:
    """One of these rows for each set of parameters that the observable's formula gets."""
    rows = problem.measurements
    observable = problem.observables[rows.observable[members[0]]]
    slots = [i for i, p in enumerate(observable.placeholders) if observable.formula.has(p)]
    if not slots:
        return members[:1]
    return members[np.unique(rows.overrides[members][:, slots], axis=0, return_index=True)[1]]
