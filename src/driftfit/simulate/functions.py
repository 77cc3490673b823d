"""Symbolic expressions as tapes of elementary operations, which native/formulas.cpp evaluates."""

import ctypes
from collections.abc import Iterable, Mapping, Sequence
from functools import lru_cache, partial, reduce

import numpy as np
import sympy as sp

from driftfit.numerics.arrays import Floats, Indices
from driftfit.problem.mathematics import with_whole_exponent
from driftfit.simulate.hill import scaled_hill
from driftfit.simulate.runtime import address, runtime

_OPERATIONS = (
    *("input", "number", "Add", "Mul", "divide", "Pow", "StrictLessThan", "LessThan", "Equality"),
    *("choose", "Min", "Max", "exp", "log", "Abs", "sign", "floor", "gamma"),
    *("sin", "cos", "tan", "asin", "acos", "atan"),
    *("sinh", "cosh", "tanh", "asinh", "acosh", "atanh"),
)
_RECIPROCALS = {"cot": "tan", "sec": "cos", "csc": "sin"}
_RECIPROCALS |= {f"{name}h": f"{other}h" for name, other in _RECIPROCALS.items()}
# A power that sympy leaves whole.
_RAISED = sp.Function("Pow")


class Tape:
    """Truth values are 0 and 1. A part that occurs twice is worked out once."""

    def __init__(self, outputs: Sequence[sp.Expr]) -> None:
        self.inputs = tuple(sorted({s for e in outputs for s in e.free_symbols}, key=str))
        self._steps: list[tuple[int, ...]] = []
        self._numbers: list[float] = []
        self._done = {s: self._step("input", i) for i, s in enumerate(self.inputs)}
        self.outputs = np.array([self._record(e) for e in outputs], dtype=np.intc)
        self.steps = np.array(self._steps, dtype=np.intc).reshape(-1, 4)
        self.numbers = np.array(self._numbers, dtype=float)

    def _step(self, operation: str, a: int, b: int = 0, c: int = 0) -> int:
        self._steps.append((_OPERATIONS.index(operation), a, b, c))
        return len(self._steps) - 1

    def _number(self, value: float) -> int:
        self._numbers.append(value)
        return self._step("number", len(self._numbers) - 1)

    def _not(self, step: int) -> int:
        return self._step("Equality", step, self._number(0.0))

    def _reciprocal(self, step: int) -> int:
        return self._step("divide", self._number(1.0), step)

    def _product(self, part: sp.Mul) -> int:
        """With one true division, so that 72 / 24 is 3 to the last digit."""
        above, below = [], []
        for factor in part.args:
            if factor.is_Pow and factor.exp == -1:
                below.append(factor.base)
            elif factor.is_Rational and factor.q != 1:
                above += [sp.Integer(factor.p)] * (factor.p != 1)
                below.append(sp.Integer(factor.q))
            else:
                above.append(factor)
        top, *bottom = (
            reduce(partial(self._step, "Mul"), map(self._record, side))
            for side in (above or [sp.S.One], below)
            if side
        )
        return self._step("divide", top, *bottom) if bottom else top

    def _safe_power(self, base: int, exponent: int, denominator: int) -> int:
        """As `power` in native/generated.h."""
        zero, negated = self._number(0.0), self._step("Mul", self._number(-1.0), base)
        least = self._step("choose", negated, zero, self._step("StrictLessThan", denominator, zero))
        whole = self._step("Equality", exponent, self._step("floor", exponent))
        real = self._step("Max", whole, self._step("LessThan", zero, base))
        return self._step("Pow", self._step("choose", base, least, real), exponent)

    def _record(self, part: sp.Basic) -> int:
        if part not in self._done:
            self._done[part] = self._translate(part)
        return self._done[part]

    def _translate(self, part: sp.Basic) -> int:
        name = type(part).__name__
        if part is sp.true or part is sp.false:
            return self._number(float(bool(part)))
        if isinstance(part, sp.Expr) and part.is_number:
            return self._number(float(part) if part.is_extended_real else np.nan)
        if name == "Piecewise":
            result = self._number(np.nan)
            for value, test in reversed(part.args):
                result = self._step("choose", self._record(value), result, self._record(test))
            return result
        if name in ("Xor", "Implies", "ITE"):
            return self._record(part.to_nnf())
        if part.is_Pow and part.exp == -1:
            return self._reciprocal(self._record(part.base))
        if name == "Mul":
            whole = scaled_hill(with_whole_exponent(part), _RAISED)
            return self._product(part) if whole is part else self._record(whole)
        if name == "ceiling":
            return self._record(-sp.floor(-part.args[0], evaluate=False))
        steps = [self._record(argument) for argument in part.args]
        if name == "power":
            return self._safe_power(*steps)
        if name == "hill_unit":
            larger = self._step("Max", *(self._step("Abs", step) for step in steps))
            return self._step("Min", larger, self._number(1e300))
        if name in _RECIPROCALS:
            return self._reciprocal(self._step(_RECIPROCALS[name], *steps))
        if name[1:] in _RECIPROCALS:
            return self._step(f"a{_RECIPROCALS[name[1:]]}", self._reciprocal(*steps))
        if name in ("StrictGreaterThan", "GreaterThan"):
            return self._step(name.replace("Greater", "Less"), *steps[::-1])
        if name in ("Not", "Unequality"):
            return self._not(steps[0] if name == "Not" else self._step("Equality", *steps))
        name = {"And": "Min", "Or": "Max"}.get(name, name)
        if len(steps) == 1:
            return self._step(name, *steps)
        return reduce(lambda a, b: self._step(name, a, b), steps)


@lru_cache(maxsize=1024)
def tape_of(*outputs: sp.Expr) -> Tape:
    return Tape(outputs)


class Application(ctypes.Structure):
    """Keep in step with native/formulas.h."""

    _fields_ = (
        *((name, ctypes.c_void_p) for name in ("steps", "numbers", "outputs", "positions", "rows")),
        *((name, ctypes.c_long) for name in ("n_steps", "n_outputs", "n_inputs", "n_rows")),
    )


class Function:
    """Tapes with the same number of outputs, each for some rows, that read one table."""

    def __init__(self, groups: Sequence[tuple[Tape, Indices, Indices]], rows: int) -> None:
        """A group is a tape, the table positions of its inputs (rows, inputs), and its rows."""
        self._shape = len(groups[0][0].outputs) if groups else 2, rows
        # Kept, because the applications point into them.
        self._arrays = [
            (tape.steps, tape.numbers, tape.outputs, np.ascontiguousarray(positions), members)
            for tape, positions, members in groups
        ]
        self._applications = (Application * len(groups))()
        for index, arrays in enumerate(self._arrays):
            sizes = len(arrays[0]), len(arrays[2]), *arrays[3].shape[::-1]
            self._applications[index] = Application(*map(address, arrays), *sizes)
        self._evaluate = runtime().driftfit_formulas

    @classmethod
    def of(cls, expressions: Iterable[sp.Basic], places: Mapping[sp.Symbol, int]) -> "Function":
        """For one row, whose table has each symbol in these places."""
        tape = tape_of(*expressions)
        positions = np.array([[places[symbol] for symbol in tape.inputs]], dtype=np.intp)
        return cls([(tape, positions, np.zeros(1, np.intp))], 1)

    @property
    def application(self) -> Application:
        """The first, for native code. It points into this function, which has to outlive it."""
        return self._applications[0]

    def __call__(self, values: Floats, slopes: Floats) -> tuple[Floats, Floats]:
        """From (entries) and (entries, columns) to (outputs, rows) and (outputs, rows, columns)."""
        columns = slopes.shape[1]
        out, d_out = np.empty(self._shape), np.empty((*self._shape, columns))
        self._evaluate(
            self._applications,
            len(self._arrays),
            self._shape[1],
            address(values),
            address(slopes),
            columns,
            address(out),
            address(d_out),
        )
        return out, d_out


class Columnwise:
    """Expressions in each row of a table whose columns are some symbols. The rest come from z."""

    def __init__(
        self,
        expressions: Sequence[sp.Expr],
        symbols: Sequence[sp.Symbol],
        rows: int,
        shared: Mapping[sp.Symbol, int] | None = None,
    ) -> None:
        """`shared` is where each other symbol stands in z."""
        tape, width = tape_of(*expressions), len(symbols)
        own = {symbol: column for column, symbol in enumerate(symbols)}
        positions = np.empty((rows, len(tape.inputs)), dtype=np.intp)
        for slot, symbol in enumerate(tape.inputs):
            if symbol in own:
                positions[:, slot] = width * np.arange(rows) + own[symbol]
            else:
                positions[:, slot] = width * rows + (shared or {})[symbol]
        self._function = Function([(tape, positions, np.arange(rows))], rows)

    def __call__(
        self, table: Floats, z: Floats, varied: int = 0, dz: Floats | None = None
    ) -> tuple[Floats, Floats]:
        """(rows, outputs), and derivatives to the table's first `varied` columns and along dz."""
        extra = 0 if dz is None else dz.shape[1]
        slopes = np.zeros((table.size + len(z), varied + extra))
        slopes[: table.size].reshape(*table.shape, varied + extra)[:, :varied, :varied] = np.eye(
            varied
        )
        if dz is not None:
            slopes[table.size :, varied:] = dz
        values, derivatives = self._function(np.append(table, z), slopes)
        return values.T, derivatives.transpose(1, 0, 2)


def tabulated(
    expression: sp.Expr, columns: Mapping[sp.Symbol, Floats | float], rows: int
) -> Floats:
    """An expression's value in each row of a table that has a column for each of its symbols."""
    table = np.column_stack([np.broadcast_to(column, rows) for column in columns.values()])
    return Columnwise([expression], list(columns), rows)(table, np.empty(0))[0][:, 0]
