"""An estimation problem, in one form for a study, PEtab v1 and PEtab v2."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal

import numpy as np
import sympy as sp

from driftfit.numerics.arrays import Floats, Indices
from driftfit.problem.model import Model
from driftfit.problem.priors import Prior
from driftfit.study.schema import Scale


@dataclass(frozen=True)
class Parameter:
    """An estimated parameter. Its numbers are on the linear scale."""

    symbol: sp.Symbol
    label: str
    scale: Scale
    lower: float
    upper: float
    nominal: float
    prior: Prior | None = None
    start_prior: Prior | None = None


@dataclass(frozen=True)
class Observable:
    label: str
    formula: sp.Expr
    sigma: sp.Expr
    noise: Literal["normal", "laplace"]
    transform: Scale
    placeholders: tuple[sp.Symbol, ...]
    """The symbols whose value each measurement gives."""


@dataclass(frozen=True)
class Period:
    """A stretch of an experiment. All its changes are made at once, as it starts.

    A period that starts at -inf runs to a steady state. The changes of an experiment's first
    period give every state and constant its value, in terms of the estimated parameters.
    """

    start: float
    changes: tuple[tuple[sp.Symbol, sp.Expr], ...]
    label: str


@dataclass(frozen=True)
class Experiment:
    label: str
    periods: tuple[Period, ...]


@dataclass(frozen=True)
class Measurements:
    """One entry a measurement, in the order of the measurement table."""

    observable: Indices
    experiment: Indices
    time: Floats
    value: Floats
    replicate: np.ndarray
    overrides: Indices
    """(rows, placeholders): indices into the estimated parameters followed by `numbers`."""
    numbers: Floats

    def __len__(self) -> int:
        return len(self.time)

    def take(self, rows: Indices) -> "Measurements":
        columns = ("observable", "experiment", "time", "value", "replicate", "overrides")
        return replace(self, **{name: getattr(self, name)[rows] for name in columns})


@dataclass(frozen=True)
class Problem:
    model: Model
    parameters: tuple[Parameter, ...]
    observables: tuple[Observable, ...]
    experiments: tuple[Experiment, ...]
    measurements: Measurements
    steady_formulas: tuple[tuple[sp.Symbol, sp.Expr], ...] = ()
    """The user's steady state, in terms of the constants and the states that it is reached from."""

    @cached_property
    def constants(self) -> tuple[sp.Symbol, ...]:
        """What stays the same within a period: the estimated parameters first, then the rest."""
        targets = (s for e in self.experiments for p in e.periods for s, _ in p.changes)
        ordered = dict.fromkeys([*(p.symbol for p in self.parameters), *targets])
        return tuple(s for s in ordered if s not in self.model.rates)

    @property
    def nominal(self) -> Floats:
        return np.array([p.nominal for p in self.parameters], dtype=float)

    @cached_property
    def bounds(self) -> Floats:
        """(2, parameters): the lower and the upper."""
        return np.array([[p.lower for p in self.parameters], [p.upper for p in self.parameters]])

    def labels(self, rows: Measurements) -> Mapping[str, np.ndarray]:
        """The user's names for what each row measured."""
        observables = np.array([o.label for o in self.observables], dtype=object)
        conditions = np.array([e.label for e in self.experiments], dtype=object)
        return {
            "observable": observables[rows.observable],
            "condition": conditions[rows.experiment],
            "replicate": rows.replicate,
        }
