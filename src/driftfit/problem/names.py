"""What the names mean that a study's further sections use, beside a finished problem."""

from collections.abc import Sequence

import sympy as sp

from driftfit.errors import InputError, suggest
from driftfit.problem.definition import Problem


def formula_names(problem: Problem) -> dict[str, sp.Expr]:
    """The model's ids, and then the parameters and the observables that no row modifies."""
    plain = {o.label: o.formula for o in problem.observables if not o.formula.has(*o.placeholders)}
    return plain | dict(problem.given) | problem.model.names


def condition_indices(problem: Problem, names: Sequence[str], where: str) -> list[int]:
    """The experiments with these names, or all if there are none."""
    labels = [experiment.label for experiment in problem.experiments]
    if unknown := [name for name in names if name not in labels]:
        raise InputError(
            *(f"{where}: no condition '{n}' has data. {suggest(n, labels)}" for n in unknown)
        )
    return [index for index, label in enumerate(labels) if label in names or not names]
