"""The value with which each state and constant starts, in terms of the estimated parameters."""

from collections.abc import Mapping
from graphlib import CycleError, TopologicalSorter

import sympy as sp

from driftfit.errors import InputError
from driftfit.problem.mathematics import TIME, FormulaError, number, require_small, symbol
from driftfit.problem.model import Model

Changes = Mapping[sp.Symbol, sp.Expr]


class InitialValues:
    """Applies the parameter table, then a condition, and then the model's initial assignments."""

    def __init__(self, model: Model, parameters: Mapping[str, sp.Expr], where: str) -> None:
        self.model = model
        self.where = where
        self.given = {symbol(n): v for n, v in parameters.items() if symbol(n) in model.initial}

    def under(self, changes: Changes, start: float) -> dict[sp.Symbol, sp.Expr]:
        """Every value, with NaN where none is given, for an experiment that starts at `start`."""
        settled = self.given
        if changes:
            # As in any later period, a change reads the values from before the change.
            reads_model = any(v.free_symbols - self._parameters() for v in changes.values())
            before = self.under({}, start) | {TIME: number(start)} if reads_model else {}
            settled = settled | {
                target: value.xreplace(before) for target, value in changes.items()
            }
        pending = {s: value for s, value in self.model.initial.items() if s not in settled}
        values = {TIME: number(start), **settled}
        graph = {s: value.free_symbols & pending.keys() for s, value in pending.items()}
        try:
            for quantity in TopologicalSorter(graph).static_order():
                values[quantity] = pending[quantity].xreplace(values)
                require_small(values[quantity])
        except CycleError as error:
            loop = " -> ".join(map(str, error.args[1]))
            raise InputError(
                f"{self.where}: initial values are defined by each other ({loop}). Break the loop."
            ) from None
        except (FormulaError, TypeError) as error:
            cause = (
                error if isinstance(error, FormulaError) else "a value that it needs is missing."
            )
            raise InputError(
                f"{self.where}: in the initial value of '{quantity}', {cause}"
            ) from None
        return {s: values[s] for s in (*self.model.initial, *changes)}

    def _parameters(self) -> set[sp.Symbol]:
        return {s for value in self.given.values() for s in value.free_symbols}
