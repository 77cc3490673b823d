"""Symbolic expressions as array functions, with their first derivatives."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np
import sympy as sp

from driftfit.numerics.arrays import Floats


class Function:
    """Maps (inputs, ...) to (outputs, ...), for any trailing shape."""

    def __init__(self, outputs: Sequence[sp.Expr]) -> None:
        self.inputs = tuple(sorted({s for e in outputs for s in e.free_symbols}, key=str))
        # The generated code holds only these names, numbers and numpy's functions.
        plain = [sp.Symbol(f"a{i}", real=True) for i in range(len(self.inputs))]
        values = [e.xreplace(dict(zip(self.inputs, plain, strict=True))) for e in outputs]
        slopes = {
            (i, j): slope
            for i, value in enumerate(values)
            for j, name in enumerate(plain)
            if (slope := _derivative(value, name)) != 0
        }
        self._outputs = len(values)
        self._nonzero = list(slopes)
        self._values = sp.lambdify(plain, values, "numpy", cse=True, docstring_limit=0)
        both = [*values, *slopes.values()]
        self._both = sp.lambdify(plain, both, "numpy", cse=True, docstring_limit=0)

    def __call__(self, arguments: Floats) -> Floats:
        values = np.empty((self._outputs, *arguments.shape[1:]))
        for index, value in enumerate(self._values(*arguments)):
            values[index] = value
        return values

    def with_slopes(self, arguments: Floats) -> tuple[Floats, Floats]:
        """The values, and their derivatives (outputs, inputs, ...)."""
        results = self._both(*arguments)
        values = np.empty((self._outputs, *arguments.shape[1:]))
        slopes = np.zeros((self._outputs, *arguments.shape))
        for index in range(self._outputs):
            values[index] = results[index]
        for position, slope in zip(self._nonzero, results[self._outputs :], strict=True):
            slopes[position] = slope
        # x^n at x = 0, for one, has a finite value and a derivative of the form 0 * inf.
        slopes[~np.isfinite(slopes)] = 0.0
        return values, slopes


@lru_cache(maxsize=1024)
def function_of(*outputs: sp.Expr) -> Function:
    return Function(outputs)


def _derivative(expression: sp.Expr, name: sp.Symbol) -> sp.Expr:
    """The derivative almost everywhere: steps count as flat."""
    slope = expression.diff(name)
    return slope.xreplace(dict.fromkeys(slope.atoms(sp.DiracDelta, sp.Subs, sp.Derivative), 0))
