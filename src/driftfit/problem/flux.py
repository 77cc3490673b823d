"""A problem with an unknown flux into an observed state (Timmer et al., Biophys J 74:1694, 1998).

A driven period holds the observed state to a cubic that fits a piece of its record within the
noise, and lets the hidden states follow. The removal problem has one experiment for each window in
which the flux is off: driven up to the window, and free within it.
"""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import sympy as sp

from driftfit.errors import InputError
from driftfit.numerics.arrays import Floats
from driftfit.numerics.noise import noise_level
from driftfit.numerics.splines import cubic_pieces
from driftfit.problem.definition import Experiment, Parameter, Problem
from driftfit.problem.inputs import require_free_to_vary
from driftfit.problem.mathematics import TIME, symbol
from driftfit.problem.model import Model
from driftfit.problem.names import condition_indices
from driftfit.study.file import StudyFile

DRIVEN, _SINCE, *_POWERS = (symbol(f"<record {part}>") for part in ("on", "since", 1, 2, 3))
_LEAST_POINTS = 10


@dataclass(frozen=True)
class Record:
    """The observed state in one experiment, as the mean of the measurements at each time."""

    time: Floats
    value: Floats


@dataclass(frozen=True)
class Balance:
    """d state / dt = gain * (flux - removal)"""

    flux: sp.Symbol
    state: sp.Symbol
    gain: sp.Expr
    removal: sp.Expr
    records: tuple[Record, ...]


def balance_of(source: StudyFile, problem: Problem) -> Balance:
    assert source.study.flux is not None
    name, model, where = source.study.flux.name, problem.model, source.where("flux", "name")
    flux = symbol(name)
    require_free_to_vary(problem, name, "the unknown flux", where)
    fed = [state for state, rate in model.rates.items() if rate.has(flux)]
    observed = [(i, o.formula) for i, o in enumerate(problem.observables) if o.formula in fed]
    if not observed:
        raise InputError(
            f"{where}: '{name}' feeds {', '.join(map(str, fed))}, which no observable measures as "
            "it is. Give an observable that state as its formula, in the model's units."
        )
    index, state = observed[0]
    if sources := [s for s in fed if s != state and s in model.dynamic_symbols]:
        raise InputError(
            f"{where}: '{name}' also changes '{sources[0]}', on which a rate depends. Let it feed "
            f"'{state}' alone."
        )
    gain = model.rates[state].diff(flux)
    if gain.has(flux):
        raise InputError(f"{where}: the rate of '{state}' is not linear in '{name}'. Rewrite it.")
    removal = -model.rates[state].xreplace({flux: sp.S.Zero}) / gain
    return Balance(flux, state, gain, removal, tuple(_records(problem, index, where)))


def about_events(model: Model, balance: Balance) -> list[str]:
    """The balance counts every change in the observed state that no rate explains."""
    moved = {balance.state, *model.volumes.get(balance.state, sp.S.One).free_symbols}
    return [
        f"The event '{event.name}' changes '{balance.state}' at once. At that time, the flux holds "
        "the event's own effect too."
        for event in model.events
        if moved & event.assignments.keys()
    ]


def removal_problem(source: StudyFile, problem: Problem) -> Problem:
    if (settings := source.study.flux) is None:
        return problem
    balance, rows, where = balance_of(source, problem), problem.measurements, source.where("flux")
    off = settings.off
    condition_indices(problem, list(off) if isinstance(off, dict) else [], where)
    experiments, members, firsts = [], [], []
    for index, (whole, record) in enumerate(zip(problem.experiments, balance.records, strict=True)):
        for start, end in off.get(whole.label, ()) if isinstance(off, dict) else off:
            inside = (rows.experiment == index) & (rows.time >= start) & (rows.time <= end)
            if ((record.time >= start) & (record.time <= end)).sum() < 2:
                raise InputError(
                    f"{where}: '{whole.label}' has fewer than two times of measurement from "
                    f"{start:g} to {end:g}. Widen that window."
                )
            at = int(np.searchsorted(record.time, start))
            value: sp.Expr = sp.Float(record.value[at])
            if settings.first == "free":
                firsts.append(_first_value(balance.state, whole.label, record, at))
                value = firsts[-1].symbol
            experiments.append(_driven(whole, balance, record, at, value))
            members.append(np.flatnonzero(inside))
    fitted = np.concatenate(members)
    if len(np.unique(fitted)) < len(fitted):
        raise InputError(f"{where}: two windows of `off` overlap. Join them.")
    window = np.repeat(np.arange(len(members)), list(map(len, members)))
    return replace(
        problem,
        model=_drivable(problem.model, balance),
        experiments=tuple(experiments),
        measurements=replace(rows.take(fitted), experiment=window),
    ).with_parameters(firsts)


def driven_problem(problem: Problem, balance: Balance) -> Problem:
    """Each experiment, driven along all of its record."""
    experiments = tuple(
        _driven(whole, balance, record, len(record.time) - 1, sp.Float(record.value[-1]))
        for whole, record in zip(problem.experiments, balance.records, strict=True)
    )
    return replace(problem, model=_drivable(problem.model, balance), experiments=experiments)


def _records(problem: Problem, observable: int, where: str) -> Iterator[Record]:
    for index, experiment in enumerate(problem.experiments):
        record = Record(*problem.measurements.means(observable, index))
        if len(record.time) < _LEAST_POINTS:
            raise InputError(
                f"{where}: '{experiment.label}' has {len(record.time)} times of "
                f"'{problem.observables[observable].label}', too few for a derivative. Give at "
                f"least {_LEAST_POINTS}, or leave the condition out."
            )
        yield record


def _first_value(state: sp.Symbol, condition: str, record: Record, at: int) -> Parameter:
    label = f"{state} at {record.time[at]:g} in {condition}"
    reach = float(np.ptp(record.value)) or 1.0
    value = float(record.value[at])
    return Parameter(symbol(f"<{label}>"), label, "lin", value - reach, value + reach, value)


def _drivable(model: Model, balance: Balance) -> Model:
    slope = sum(k * c * (TIME - _SINCE) ** (k - 1) for k, c in enumerate(_POWERS, 1))
    rate = DRIVEN * slope + (1 - DRIVEN) * model.rates[balance.state]
    return model.with_rates({balance.state: rate}, constants=(DRIVEN, _SINCE, *_POWERS))


def _driven(
    whole: Experiment, balance: Balance, record: Record, until: int, value: sp.Expr
) -> Experiment:
    """Driven up to the record's point `until`, where the observed state is let go at `value`."""
    zero = sp.S.Zero
    changes = defaultdict(dict, {period.start: {balance.flux: zero} for period in whole.periods})
    changes[whole.periods[0].start] |= dict.fromkeys((DRIVEN, _SINCE, *_POWERS), zero)
    noise = noise_level(record.time, record.value)
    for time, cubic in cubic_pieces(record.time[: until + 1], record.value[: until + 1], noise):
        numbers = map(sp.Float, (1, time, *cubic))
        changes[time] |= dict(zip((DRIVEN, _SINCE, balance.state, *_POWERS), numbers, strict=True))
    changes[float(record.time[until])] |= {balance.state: value, DRIVEN: zero}
    return whole.changed(changes)
