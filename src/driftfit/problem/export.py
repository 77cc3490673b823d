"""A fitted problem as PEtab: the estimates as nominal values, and the simulation table."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

from driftfit.numerics.arrays import Floats
from driftfit.problem.petab_files import PetabFiles, write_petab, write_sheet


def export_fit(
    files: PetabFiles, estimates: Mapping[str, float], simulation: Floats | None, folder: Path
) -> None:
    """`estimates` goes by the user's names, and `simulation` by the measurement table's rows."""
    parameters = files.sheets["parameter"]
    nominal = [
        repr(estimates[name]) if name in estimates else row["nominalValue"]
        for row in parameters
        for name in [files.label("parameter", row["parameterId"])]
    ]
    fitted = replace(parameters, frame=parameters.frame.assign(nominalValue=nominal))
    write_petab(replace(files, sheets={**files.sheets, "parameter": fitted}), folder)
    if simulation is None:
        return
    table = files.sheets["measurement"].frame.rename(columns={"measurement": "simulation"})
    texts = [repr(value) for value in simulation.tolist()]
    write_sheet(table.assign(simulation=texts), folder / "simulations.tsv")
