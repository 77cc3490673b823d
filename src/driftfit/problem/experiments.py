"""Experiments as sequences of periods, from the condition and experiment tables."""

import math
from collections import defaultdict
from collections.abc import Container, Iterable, Mapping
from dataclasses import dataclass
from functools import cache

import numpy as np
import pandas as pd
import sympy as sp

from driftfit.errors import InputError, Mistakes, suggest
from driftfit.numerics.arrays import Indices
from driftfit.problem.definition import Experiment, Period
from driftfit.problem.formula import parse_formula
from driftfit.problem.initial_values import Changes, InitialValues
from driftfit.problem.mathematics import symbol
from driftfit.problem.model import Model
from driftfit.problem.petab_files import PetabFiles
from driftfit.problem.sheet import Row

DEFAULT_CONDITION = "default"


@dataclass(frozen=True)
class Scope:
    """What ids mean in a problem."""

    model: Model
    parameters: Mapping[str, sp.Expr]
    names: Mapping[str, sp.Expr]
    aliases: Mapping[str, str]


def condition_targets(files: PetabFiles) -> list[str]:
    sheet = files.sheets["condition"]
    if files.version == 2:
        return [name for name in dict.fromkeys(sheet.column("targetId")) if name]
    return [name for name in sheet.frame if name not in ("conditionId", "conditionName")]


def read_experiments(
    files: PetabFiles, scope: Scope, mistakes: Mistakes
) -> tuple[tuple[Experiment, ...], Indices]:
    """The experiments that were measured, and the experiment of each measurement."""
    measurements = files.sheets["measurement"]
    builder = _Builder(files, scope, mistakes)
    if files.version == 1:
        measurements.require("simulationConditionId")
        before = pd.Series(measurements.column("preequilibrationConditionId"))
        keys = before.where(~before.isin(["nan", "NaN"]), "") + "\t"
        keys += measurements.column("simulationConditionId")
    else:
        keys = pd.Series(measurements.column("experimentId")).replace(["nan", "NaN"], "")
    of_row, distinct = pd.factorize(keys)
    first_rows = np.unique(of_row, return_index=True)[1]
    experiments = []
    for key, position in zip(distinct, first_rows, strict=True):
        where = measurements.origin(int(position))
        with mistakes.collecting():
            if files.version == 1:
                before, _, during = key.partition("\t")
                shared = sum(other.endswith(f"\t{during}") for other in distinct) > 1
                experiments.append(builder.v1_experiment(before, during, shared, where))
            else:
                experiments.append(builder.v2_experiment(key, where))
    return tuple(experiments), of_row


def after_steady_state(
    model: Model, steady: Period, main: Period, changes: Changes, kept: Container[sp.Symbol] = ()
) -> Period:
    """States carry over unless the condition's `changes` set them; parameters never do.

    A parameter that events set carries over if both conditions begin it alike, or if it is `kept`.
    """
    earlier = dict(steady.changes)

    def is_set(target: sp.Symbol, value: sp.Expr) -> bool:
        differs = value != earlier.get(target)
        if not model.holds_state(target):
            return differs
        return target in changes or (
            differs and model.is_set_by_events(target) and target not in kept
        )

    switched = tuple(change for change in main.changes if is_set(*change))
    return Period(main.start, switched, main.label)


class _Builder:
    def __init__(self, files: PetabFiles, scope: Scope, mistakes: Mistakes) -> None:
        self.files = files
        self.scope = scope
        initial = InitialValues(scope.model, scope.parameters, str(files.model.path))
        self.start_values = cache(lambda items, start: initial.under(dict(items), start))
        self.conditions: dict[str, dict[sp.Symbol, sp.Expr]] = {}
        self.schedules: dict[str, dict[float, list[Row]]] = defaultdict(lambda: defaultdict(list))
        sheet = files.sheets["condition"]
        sheet.require("conditionId", *(("targetId", "targetValue") if files.version == 2 else ()))
        if files.version == 1:
            for row in sheet.unique("conditionId", mistakes):
                self.conditions[row["conditionId"]] = {}
                for target in condition_targets(files):
                    with mistakes.collecting():
                        self._add_change(row, target, row[target])
            return
        for row in sheet:
            self.conditions.setdefault(row["conditionId"], {})
            with mistakes.collecting():
                if row["targetId"] and not row["targetValue"]:
                    raise row.error("targetValue is empty. Give a value or remove the row.")
                self._add_change(row, row["targetId"], row["targetValue"])
        files.sheets["experiment"].require("experimentId", "time")
        for row in files.sheets["experiment"]:
            with mistakes.collecting():
                if not row.number("time") < math.inf:
                    raise row.error("a period needs a time. Give a number, or -inf.")
                self.schedules[row["experimentId"]][row.number("time")].append(row)

    def _add_change(self, row: Row, name: str, text: str) -> None:
        if not text:
            return
        target = symbol(self.scope.aliases.get(name, name))
        changes = self.conditions[row["conditionId"]]
        if target in self.scope.model.definitions:
            raise row.error(f"a rule of the model sets '{name}', so no condition can. Remove one.")
        if target.name in self.scope.parameters:
            raise row.error(
                f"'{name}' is set both here and in the parameter table. Keep one of them."
            )
        if target in changes:
            raise row.error(f"the condition sets '{name}' twice. Remove one.")
        changes[target] = parse_formula(text, self.scope.names, row.where)

    def _condition(self, name: str, where: str) -> Changes:
        if name not in self.conditions:
            raise InputError(
                f"{where}: the condition table has no '{name}'. {suggest(name, self.conditions)}"
            )
        return self.conditions[name]

    def _first(self, start: float, changes: Changes, label: str) -> Period:
        values = self.start_values(tuple(changes.items()), start if start > -math.inf else 0.0)
        return Period(start, tuple(values.items()), label)

    def v1_experiment(self, before: str, during: str, shared: bool, where: str) -> Experiment:
        changes = self._condition(during, where)
        label = self.files.label("condition", during)
        main = self._first(0.0, changes, label)
        if not before:
            return Experiment(label, (main,))
        given = self._condition(before, where)
        steady = self._first(-math.inf, given, self.files.label("condition", before))
        title = f"{label} after {steady.label}" if shared else label
        # In PEtab, an empty cell keeps a state that the condition table has set before.
        return Experiment(
            title, (steady, after_steady_state(self.scope.model, steady, main, changes, given))
        )

    def v2_experiment(self, name: str, where: str) -> Experiment:
        if name and name not in self.schedules:
            raise InputError(
                f"{where}: the experiment table has no '{name}'. {suggest(name, self.schedules)}"
            )
        label = name or DEFAULT_CONDITION
        schedule = dict(self.schedules[name]) if name else {}
        if max(schedule, default=-math.inf) == -math.inf:
            schedule[0.0] = []
        periods: list[Period] = []
        for start, rows in sorted(schedule.items()):
            changes = self._together(row for row in rows if row["conditionId"])
            title = " and ".join(row["conditionId"] for row in rows if row["conditionId"]) or label
            if periods:
                periods.append(Period(start, tuple(changes.items()), title))
            else:
                periods.append(self._first(start, changes, title))
        return Experiment(label, tuple(periods))

    def _together(self, rows: Iterable[Row]) -> Changes:
        merged: dict[sp.Symbol, sp.Expr] = {}
        for row in rows:
            changes = self._condition(row["conditionId"], row.where)
            if both := sorted(map(str, merged.keys() & changes.keys())):
                raise row.error(f"two conditions set '{both[0]}' at the same time. Keep one.")
            merged |= changes
        return merged
