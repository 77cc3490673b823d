"""Rows that ask a simulation for any formula, at any time of any experiment."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import sympy as sp

from driftfit.numerics.arrays import Floats, Indices
from driftfit.problem.definition import Measurements, Observable, Problem


@dataclass(frozen=True)
class Probes:
    observables: tuple[Observable, ...]
    rows: Measurements

    @classmethod
    def measured(cls, problem: Problem) -> "Probes":
        return cls(problem.observables, problem.measurements)

    @classmethod
    def of(
        cls, formulas: Sequence[sp.Expr], which: Indices, experiment: Indices, time: Floats
    ) -> "Probes":
        """Row i is `formulas[which[i]]`."""
        observables = tuple(Observable(str(f), f, sp.S.One, "normal", "lin", ()) for f in formulas)
        count = len(time)
        blank = np.full(count, np.nan), np.full(count, "", dtype=object)
        overrides = np.empty((count, 0), dtype=np.intp)
        return cls(observables, Measurements(which, experiment, time, *blank, overrides, time[:0]))

    @classmethod
    def each(cls, formulas: Sequence[sp.Expr], experiment: Indices, time: Floats) -> "Probes":
        """Every formula at every place: (places, formulas), flattened."""
        which = np.tile(np.arange(len(formulas)), len(time))
        count = len(formulas)
        return cls.of(formulas, which, np.repeat(experiment, count), np.repeat(time, count))

    def __len__(self) -> int:
        return len(self.rows)

    def __add__(self, other: "Probes") -> "Probes":
        """`other` has no placeholders."""
        own, added = self.rows, other.rows
        unused = np.zeros((len(added), own.overrides.shape[1]), dtype=np.intp)
        shifted = replace(
            added, observable=added.observable + len(self.observables), overrides=unused
        )
        joined = {
            name: np.concatenate([getattr(own, name), getattr(shifted, name)])
            for name in own.COLUMNS
        }
        return Probes(self.observables + other.observables, replace(own, **joined))
