"""The measurement table of PEtab v1 and v2, in time linear in its rows."""

import math
from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from driftfit.errors import Mistakes, suggest
from driftfit.numerics.arrays import Floats, Indices
from driftfit.problem.definition import Measurements
from driftfit.problem.observable_table import ObservableEntry
from driftfit.problem.parameter_table import ParameterTable
from driftfit.problem.petab_files import PetabFiles
from driftfit.problem.sheet import Sheet, is_blank


def read_measurements(
    files: PetabFiles,
    observables: Mapping[str, ObservableEntry | None],
    parameters: ParameterTable,
    experiment: Indices,
    mistakes: Mistakes,
) -> Measurements:
    sheet = files.sheets["measurement"]
    names = sheet.column("observableId")
    observable = pd.Index(list(observables)).get_indexer(names)
    sheet.complain(
        mistakes,
        (observable < 0) & ~pd.Series(names).duplicated().to_numpy(),
        lambda i: f"the observable table has no '{names[i]}'. {suggest(names[i], observables)}",
    )
    time, value = sheet.numbers("time"), sheet.numbers("measurement")
    for column, wrong in (("time", ~(time > -np.inf)), ("measurement", ~np.isfinite(value))):
        cells = sheet.column(column)
        sheet.complain(
            mistakes,
            wrong,
            lambda i, column=column, cells=cells: (  # type: ignore[misc]
                f"{column} is '{cells[i]}'. Write a number with a decimal point, or remove the row."
            ),
        )
    entries = [*observables.values(), None]
    logarithmic = np.array([e is not None and e.observable.transform != "lin" for e in entries])
    sheet.complain(
        mistakes,
        logarithmic[observable] & (value <= 0),
        lambda i: (
            f"'{names[i]}' is on a log scale, and its measurement {value[i]:g} is not positive. "
            "Remove the row, or use a linear scale."
        ),
    )
    overrides, numbers = _overrides(sheet, observable, entries, parameters, mistakes)
    codes, replicates = pd.factorize(sheet.column("replicateId"))
    labels = np.array([files.label("replicate", name) for name in replicates], dtype=object)
    return Measurements(observable, experiment, time, value, labels[codes], overrides, numbers)


def _overrides(
    sheet: Sheet,
    observable: Indices,
    entries: Sequence[ObservableEntry | None],
    parameters: ParameterTable,
    mistakes: Mistakes,
) -> tuple[Indices, Floats]:
    """For each row and placeholder, an index into the estimated parameters and then the numbers."""
    estimated = {p.symbol: i for i, p in enumerate(parameters.estimated)}
    numbers: dict[float, int] = {}

    def position(text: str) -> int:
        meaning = parameters.meanings.get(text)
        if meaning is not None and not meaning.is_number:
            return estimated.get(meaning, 0)
        if not math.isfinite(value := float(text if meaning is None else meaning)):
            raise ValueError
        return len(estimated) + numbers.setdefault(value, len(numbers))

    counts = np.array([entry.counts if entry else (0, 0) for entry in entries])[observable]
    valid = np.array([entry is not None for entry in entries])[observable]
    overrides = np.zeros((len(sheet), counts.sum(axis=1).max()), dtype=np.intp)
    for kind, column in enumerate(("observableParameters", "noiseParameters")):
        codes, cells = pd.factorize(sheet.column(column))
        first_rows = np.unique(codes, return_index=True)[1]
        parts = [[] if is_blank(cell) else cell.split(";") for cell in cells]
        lengths = np.array([len(items) for items in parts])
        width = counts[:, kind].max()
        positions = np.zeros((len(cells), width), dtype=np.intp)
        for code, items in enumerate(parts):
            for slot, text in enumerate(map(str.strip, items[:width])):
                try:
                    positions[code, slot] = position(text)
                except ValueError:
                    mistakes.add(
                        sheet.origin(int(first_rows[code])),
                        f"{column} holds '{text}', which is no number and is not in the "
                        f"parameter table. {suggest(text, parameters.meanings)}",
                    )
        given, needed = lengths[codes], counts[:, kind]
        sheet.complain(
            mistakes,
            valid & (given != needed),
            lambda i, column=column, given=given, needed=needed: (  # type: ignore[misc]
                f"{column} has {given[i]} value(s), and the observable has {needed[i]} "
                "placeholder(s) for them. Make the two agree."
            ),
        )
        for slot in range(width):
            rows = np.flatnonzero(needed > slot)
            overrides[rows, slot + kind * counts[rows, 0]] = positions[codes[rows], slot]
    return overrides, np.array(list(numbers), dtype=float)
