"""One C++ file for a model's rates and their derivatives, from the code that AMICI generates.

AMICI's code names each state, constant and derivative by a macro. Those names are read back and
bound to their places here, so nothing rests on the order that AMICI chose. Only the bodies of its
functions are kept: they need none of its headers, which would take seconds to compile.
"""

import re
from pathlib import Path
from typing import Any

import sympy as sp

from driftfit.errors import InputError
from driftfit.problem.mathematics import symbol
from driftfit.simulate.dynamics import Dynamics
from driftfit.simulate.intrinsics import gamma_function
from driftfit.simulate.powers import with_limits_of_logs, with_safe_powers

_NAME = "rates"
_ARGUMENTS = "double* __restrict out, double t, double const* x, double const* c, double const* m"


def generate(dynamics: Dynamics, folder: Path) -> str:
    """The text of the file. AMICI writes into `folder`."""
    _export(dynamics, folder)
    places = [
        f"#define {name} {name[0]}[{name[1:]}]"
        for header in "xpk"
        for name in _macros(folder, header)
    ]
    rates = {name: int(name[2:-2]) for name in _macros(folder, "xdot")}
    return "\n".join(
        [
            '#include "generated.h"',
            *places,
            _function(folder, "xdot", rates),
            _matrix(folder, "dxdotdx_explicit", len(dynamics.rates)),
            _matrix(folder, "dxdotdp_explicit", dynamics.constants),
            'extern "C" Compiled const driftfit_compiled',
            "    = {xdot, dxdotdx_explicit_matrix, dxdotdp_explicit_matrix};\n",
        ]
    )


def _export(dynamics: Dynamics, folder: Path) -> None:
    from amici._symbolic import de_model_components as parts
    from amici._symbolic.de_model import DEModel
    from amici.exporters.sundials.de_export import DEExporter
    from amici.importers.utils import amici_time_symbol

    model = DEModel(simplify=None)
    for index, rate in enumerate(dynamics.rates):
        rate = with_limits_of_logs(rate.xreplace({symbol("t"): amici_time_symbol}))
        rate = with_safe_powers(rate).replace(sp.gamma, gamma_function)
        model.add_component(parts.DifferentialState(symbol(f"x{index}"), "", sp.S.Zero, rate))
    for index in range(dynamics.constants):
        model.add_component(parts.FreeParameter(symbol(f"c{index}"), "", 1.0))
    for index in range(dynamics.levels):
        model.add_component(parts.FixedParameter(symbol(f"m{index}"), "", 0.0))
    try:
        model.generate_basic_variables()
        exporter = DEExporter(model, output_dir=folder, model_name=_NAME)
        _print_plainly(exporter._code_printer)
        moving = {symbol(f"x{index}") for index, rate in enumerate(dynamics.rates) if rate != 0}
        _group_sums(exporter._code_printer, moving)
        exporter.generate_model_code()
    except (ValueError, NotImplementedError) as error:
        raise InputError(
            f"AMICI cannot write code for this model's rates ({error}). Rewrite that part."
        ) from None


def _print_plainly(printer: Any) -> None:
    """Constants as numbers, so that the code needs no header for them."""
    printer.math_macros = {}
    printer._print_NumberSymbol = printer._print_Pi = printer._print_Exp1 = lambda e: repr(float(e))
    printer._print_Infinity = lambda _: "__builtin_inf()"
    printer._print_NegativeInfinity = lambda _: "(-__builtin_inf())"
    printer._print_NaN = printer._print_ComplexInfinity = lambda _: '__builtin_nan("")'


def _group_sums(printer: Any, moving: set[sp.Symbol]) -> None:
    """Terms that read the same moving states are added up first, so that they can cancel exactly.

    Else `1 - k * x - stop` would lose an x below 1e-16, even where `stop` is 1.
    """
    plain = printer._print_Add

    def grouped(total: sp.Add, order: Any = None) -> str:
        groups = sp.sift(total.args, lambda term: frozenset(term.free_symbols & moving)).values()
        if len(groups) in (1, len(total.args)):
            return plain(total, order)
        return " + ".join(f"({printer._print(sp.Add(*terms))})" for terms in groups)

    printer._print_Add = grouped


def _read(file: Path) -> str:
    """AMICI writes no file for what is empty or all zero."""
    return file.read_text(encoding="utf-8") if file.exists() else ""


def _macros(folder: Path, header: str) -> list[str]:
    return re.findall(r"^#define (\w+) ", _read(folder / f"{header}.h"), re.MULTILINE)


def _function(folder: Path, name: str, places: dict[str, int]) -> str:
    code = _read(folder / f"{name}.cpp")
    body = re.search(rf"^void {name}_{_NAME}\(.*?\)\{{$(.*?)^\}}$", code, re.MULTILINE | re.DOTALL)
    if code and not body:
        raise RuntimeError(f"AMICI's {name}.cpp has an unknown form")
    macros = [f"#define {macro} out[{place}]" for macro, place in places.items()]
    return "\n".join([*macros, f"static void {name}({_ARGUMENTS}) {{{body[1] if body else ''}}}"])


def _matrix(folder: Path, name: str, columns: int) -> str:
    """Its entries are named like ddx1dt_dc0: of the rate of state 1, to constant 0."""
    entries = sorted(
        (int(column), int(row), macro)
        for macro in _macros(folder, name)
        for row, column in [re.findall(r"\d+", macro)]
    )
    ends = [0] * (columns + 1)
    for count, (column, _, _) in enumerate(entries, 1):
        ends[column + 1 :] = [count] * (columns - column)
    rows = [row for _, row, _ in entries] or [0]
    return "\n".join(
        [
            _function(folder, name, {macro: i for i, (_, _, macro) in enumerate(entries)}),
            f"static int const {name}_ends[] = {{{', '.join(map(str, ends))}}};",
            f"static int const {name}_rows[] = {{{', '.join(map(str, rows))}}};",
            f"constexpr GeneratedMatrix {name}_matrix",
            f"    = {{{name}, {columns}, {name}_ends, {name}_rows}};",
        ]
    )
