"""An estimation problem, in one form for a study, PEtab v1 and PEtab v2."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import ClassVar, Literal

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

    @property
    def start(self) -> float:
        return next(period.start for period in self.periods if period.start > -math.inf)

    def changed(self, changes: Mapping[float, Mapping[sp.Symbol, sp.Expr]]) -> "Experiment":
        """With these further changes at these times, which overrule its own."""
        periods = {period.start: period for period in self.periods}
        for time, further in changes.items():
            own = periods.get(time, Period(time, (), self.label))
            periods[time] = replace(own, changes=tuple({**dict(own.changes), **further}.items()))
        return replace(self, periods=tuple(periods[time] for time in sorted(periods)))


@dataclass(frozen=True)
class Measurements:
    """One entry a measurement, in the order of the measurement table."""

    COLUMNS: ClassVar = ("observable", "experiment", "time", "value", "replicate", "overrides")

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
        return replace(self, **{name: getattr(self, name)[rows] for name in self.COLUMNS})

    def given_sigmas(self, observables: Sequence[Observable], estimated: int) -> Floats:
        """Each row's sigma where that is a plain number, and else NaN."""
        given = np.concatenate([np.full(estimated, np.nan), self.numbers])
        sigma = np.full(len(self), np.nan)
        for index, observable in enumerate(observables):
            members = self.observable == index
            if observable.sigma.is_number:
                sigma[members] = float(observable.sigma)
            elif observable.sigma in observable.placeholders:
                slot = observable.placeholders.index(observable.sigma)
                sigma[members] = given[self.overrides[members, slot]]
        return sigma

    def means(self, observable: int, experiment: int) -> tuple[Floats, Floats]:
        """The finite times of one series, and the mean value at each."""
        members = (self.observable == observable) & (self.experiment == experiment)
        members &= np.isfinite(self.time)
        times, which = np.unique(self.time[members], return_inverse=True)
        return times, np.bincount(which, self.value[members]) / np.bincount(which)


@dataclass(frozen=True)
class Constraint:
    formula: sp.Expr
    experiment: int
    time: float
    lower: float
    upper: float
    label: str


@dataclass(frozen=True)
class NodeRule:
    state: sp.Symbol
    start: sp.Expr | None
    """In terms of the time, the parameters, and a symbol for each observable's measured value."""
    lower: float
    upper: float


@dataclass(frozen=True)
class Input:
    """A quantity whose time course is unknown."""

    label: str
    formula: sp.Expr
    """Its value. That of a variational input is a state, whose rate the model leaves at zero."""
    variational: bool = False
    positive: bool = False
    correlation_time: float | None = None
    variation: float | None = None


@dataclass(frozen=True)
class Problem:
    model: Model
    parameters: tuple[Parameter, ...]
    observables: tuple[Observable, ...]
    experiments: tuple[Experiment, ...]
    measurements: Measurements
    steady_formulas: tuple[tuple[sp.Symbol, sp.Expr], ...] = ()
    """The user's steady state, in terms of the constants and the states that it is reached from."""
    constraints: tuple[Constraint, ...] = ()
    node_rules: tuple[NodeRule, ...] = ()
    inputs: tuple[Input, ...] = ()
    given: Mapping[str, sp.Expr] = field(default_factory=dict)
    """The parameter table by the user's names: a symbol if estimated, and else a number."""

    @cached_property
    def constants(self) -> tuple[sp.Symbol, ...]:
        """What stays the same within a period: the estimated parameters first, then the rest."""
        targets = (s for e in self.experiments for p in e.periods for s, _ in p.changes)
        ordered = dict.fromkeys([*(p.symbol for p in self.parameters), *targets])
        return tuple(s for s in ordered if s not in self.model.rates)

    @property
    def fixed_stoichiometries(self) -> dict[sp.Symbol, sp.Expr]:
        """The named stoichiometries that are one and the same number throughout."""
        values: dict[sp.Symbol, set[sp.Expr]] = {s: set() for s in self.model.stoichiometries}
        for period in (p for e in self.experiments for p in e.periods if values):
            for target, value in period.changes:
                values.get(target, set()).add(value)
        single = {s: own.pop() for s, own in values.items() if len(own) == 1}
        return {s: value for s, value in single.items() if value.is_number and value.is_finite}

    @cached_property
    def may_jump(self) -> bool:
        """Whether a measurement may jump with a parameter, as where an event passes it."""
        steps = sp.Piecewise, sp.floor, sp.ceiling, sp.sign
        formulas = (*(o.formula for o in self.observables), *self.model.volumes.values())
        return bool(self.model.events) or any(formula.has(*steps) for formula in formulas)

    @property
    def nominal(self) -> Floats:
        return np.array([p.nominal for p in self.parameters], dtype=float)

    @cached_property
    def bounds(self) -> Floats:
        """(2, parameters): the lower and the upper."""
        return np.array([[p.lower for p in self.parameters], [p.upper for p in self.parameters]])

    def given_sigmas(self) -> Floats:
        """Each measurement's sigma where that is a plain number, and else NaN."""
        return self.measurements.given_sigmas(self.observables, len(self.parameters))

    def span(self, experiment: int) -> tuple[float, float]:
        """From the start of the first period that is measured, to the last finite measurement."""
        times = self.measurements.time[self.measurements.experiment == experiment]
        starts = [p.start for p in self.experiments[experiment].periods if p.start > -math.inf]
        start = max(s for s in starts if s <= times.min()) if len(times) else starts[0]
        return start, float(times[np.isfinite(times)].max(initial=start))

    def variants(self, members: Indices) -> Indices:
        """One of these rows of one observable for each set of parameters that its formula gets."""
        rows = self.measurements
        observable = self.observables[rows.observable[members[0]]]
        slots = [i for i, p in enumerate(observable.placeholders) if observable.formula.has(p)]
        if not slots:
            return members[:1]
        return members[np.unique(rows.overrides[members][:, slots], axis=0, return_index=True)[1]]

    def formula_of(self, row: int) -> sp.Expr:
        """A row's formula, with its own parameters and numbers for the placeholders."""
        rows, count = self.measurements, len(self.parameters)
        observable = self.observables[rows.observable[row]]
        meanings = [
            self.parameters[i].symbol if i < count else sp.Float(rows.numbers[i - count])
            for i in rows.overrides[row, : len(observable.placeholders)]
        ]
        return observable.formula.xreplace(
            dict(zip(observable.placeholders, meanings, strict=True))
        )

    def substituted(
        self, meanings: Mapping[sp.Symbol, sp.Expr], constants: Sequence[sp.Symbol] = ()
    ) -> "Problem":
        """With formulas, of the time and these further constants, for some model parameters."""
        observables = tuple(
            replace(o, formula=o.formula.xreplace(meanings), sigma=o.sigma.xreplace(meanings))
            for o in self.observables
        )
        model = self.model.substituted(meanings, constants)
        return replace(self, model=model, observables=observables)

    def twins(self, experiment: int) -> list[int]:
        """The experiments that are parts of the same condition."""
        label = self.experiments[experiment].label
        return [index for index, other in enumerate(self.experiments) if other.label == label]

    def with_parameters(self, added: Sequence[Parameter]) -> "Problem":
        rows = self.measurements
        overrides = rows.overrides + len(added) * (rows.overrides >= len(self.parameters))
        return replace(
            self,
            parameters=(*self.parameters, *added),
            measurements=replace(rows, overrides=overrides),
        )

    def place_of(self, rows: Measurements, row: int) -> str:
        """One row in the user's names, to begin a message with."""
        observable, experiment = rows.observable[row], rows.experiment[row]
        return (
            f"in the condition '{self.experiments[experiment].label}', "
            f"'{self.observables[observable].label}' at time {rows.time[row]:g}"
        )

    def labels(self, rows: Measurements) -> Mapping[str, np.ndarray]:
        """The user's names for what each row measured."""
        observables = np.array([o.label for o in self.observables], dtype=object)
        conditions = np.array([e.label for e in self.experiments], dtype=object)
        return {
            "observable": observables[rows.observable],
            "condition": conditions[rows.experiment],
            "replicate": rows.replicate,
        }
