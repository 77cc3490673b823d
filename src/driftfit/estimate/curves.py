"""Rows that trace each measured observable densely over time, for drawing."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
import sympy as sp

from driftfit.numerics.arrays import Floats
from driftfit.problem.definition import Measurements, Problem
from driftfit.problem.probes import Probes

_POINTS = (200, 2000)
# More variants of one observable than this are per-row parameters, which draw no curve.
_MOST_VARIANTS = 24


def curve_rows(problem: Problem, nodes: Mapping[int, Floats]) -> Measurements:
    """One curve for each observable and experiment, or for each replicate with its own scale.

    Each node is there twice: just before it, and on it.
    """
    rows = problem.measurements
    templates, times, replicates = [], [], []
    for index in range(len(problem.experiments)):
        members = np.flatnonzero((rows.experiment == index) & np.isfinite(rows.time))
        start = problem.span(index)[0]
        measured = np.unique(rows.time[members])
        if not len(measured) or measured[-1] == start:
            continue
        grid = dense_times(start, measured, nodes.get(index, np.empty(0)))
        for kind in np.unique(rows.observable[members]):
            variants = problem.variants(members[rows.observable[members] == kind])
            for row in variants if len(variants) <= _MOST_VARIANTS else ():
                templates.append(np.full(len(grid), row))
                times.append(grid)
                replicates += [rows.replicate[row] if len(variants) > 1 else ""] * len(grid)
    traced = rows.take(np.concatenate([np.empty(0, dtype=np.intp), *templates]))
    return replace(
        traced, time=np.concatenate([[], *times]), replicate=np.array(replicates, dtype=object)
    )


def dense_times(start: float, measured: Floats, cuts: Floats) -> Floats:
    even = np.linspace(start, measured[-1], int(np.clip(3 * len(measured), *_POINTS)))
    extra = measured if len(measured) <= _POINTS[0] else measured[:0]
    return np.unique(np.concatenate([even, extra, cuts, np.nextafter(cuts, -math.inf)]))


def dense_probes(
    problem: Problem, formulas: Sequence[sp.Expr], nodes: Mapping[int, Floats]
) -> Probes:
    """Each formula densely over each experiment, one formula after another."""
    grids = []
    for index in range(len(problem.experiments)):
        rows, (start, end) = problem.measurements, problem.span(index)
        measured = np.unique(
            np.append(rows.time[(rows.experiment == index) & (rows.time < end)], end)
        )
        grids.append(dense_times(start, measured, nodes.get(index, np.empty(0))))
    experiment = np.repeat(np.arange(len(grids)), list(map(len, grids)))
    time, count = np.concatenate(grids), len(formulas)
    which = np.repeat(np.arange(count), len(time))
    return Probes.of(formulas, which, np.tile(experiment, count), np.tile(time, count))
