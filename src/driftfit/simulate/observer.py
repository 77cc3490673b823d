"""Observables and their noise levels from simulated states, for all rows at once.

Everything that a formula can read lies in one table, with its derivatives beside it:

    states at each point | z of each leg | numbers and times that the rows give

Each row holds the table positions of its arguments, so an evaluation looks nothing up.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import sympy as sp

from driftfit.numerics.arrays import Floats
from driftfit.problem.definition import Observable
from driftfit.problem.mathematics import TIME
from driftfit.simulate.functions import Function, tape_of
from driftfit.simulate.instants import on_instants
from driftfit.simulate.schedule import Schedule
from driftfit.simulate.state import Layout


@dataclass(frozen=True)
class Prediction:
    value: Floats
    sigma: Floats
    d_value: Floats
    """(rows, columns)"""
    d_sigma: Floats

    def take(self, rows: slice) -> "Prediction":
        return Prediction(
            self.value[rows], self.sigma[rows], self.d_value[rows], self.d_sigma[rows]
        )


@dataclass
class Table:
    values: Floats
    slopes: Floats
    x: Floats
    """(points, states); this and the rest are views for the simulator to fill."""
    dx: Floats
    z: Floats
    """(legs, len(z))"""
    dz: Floats
    sizes: Floats
    """(points, states): what the absolute tolerances were shares of."""
    too_coarse: bool = False
    """Whether what lay below them has mattered on the way."""


class Observer:
    def __init__(
        self,
        observables: Sequence[Observable],
        estimated: int,
        layout: Layout,
        schedule: Schedule,
        clocks: frozenset[sp.Symbol],
    ) -> None:
        rows, n = schedule.rows, layout.states
        self._shapes = (schedule.points, n), (schedule.leg_count, layout.size)
        self._legs_at = schedule.points * n
        self._given_at = self._legs_at + schedule.leg_count * layout.size
        times, time_of_row = np.unique(rows.time, return_inverse=True)
        self._given = np.concatenate([rows.numbers, times])
        overrides = np.where(
            rows.overrides < estimated,
            self._legs_at + n + rows.overrides,
            self._given_at + rows.overrides - estimated,
        )
        groups = []
        for index, observable in enumerate(observables):
            members = np.flatnonzero(rows.observable == index)
            if not len(members):
                continue
            tape = tape_of(
                *(on_instants(f, clocks) for f in (observable.formula, observable.sigma))
            )
            positions = np.empty((len(tape.inputs), len(members)), dtype=np.intp)
            for slot, symbol in enumerate(tape.inputs):
                if symbol in observable.placeholders:
                    positions[slot] = overrides[members, observable.placeholders.index(symbol)]
                elif symbol == TIME:
                    positions[slot] = self._given_at + len(rows.numbers) + time_of_row[members]
                elif (place := layout.index[symbol]) < n:
                    positions[slot] = schedule.point_of_row[members] * n + place
                else:
                    leg = schedule.leg_of_row[members]
                    positions[slot] = self._legs_at + leg * layout.size + place
            groups.append((tape, positions.T, members))
        self._function = Function(groups, len(rows))

    def blank_table(self, columns: int) -> Table:
        values = np.empty(self._given_at + len(self._given))
        slopes = np.empty((len(values), columns))
        values[self._given_at :], slopes[self._given_at :] = self._given, 0.0
        points, legs = slice(self._legs_at), slice(self._legs_at, self._given_at)
        return Table(
            values,
            slopes,
            values[points].reshape(self._shapes[0]),
            slopes[points].reshape(*self._shapes[0], columns),
            values[legs].reshape(self._shapes[1]),
            slopes[legs].reshape(*self._shapes[1], columns),
            np.zeros(self._shapes[0]),
        )

    def __call__(self, table: Table) -> Prediction:
        values, slopes = self._function(table.values, table.slopes)
        return Prediction(values[0], values[1], slopes[0], slopes[1])

    def along(self, table: Table, change: Floats) -> Floats:
        """Each row's derivative along a change (points, states) in the states."""
        slopes = np.zeros((len(table.values), 1))
        slopes[: self._legs_at, 0] = change.ravel()
        return self._function(table.values, slopes)[1][0, :, 0]
