"""The PEtab problem that a study names, with the study's fixed values in it."""

from dataclasses import replace

from driftfit.errors import Mistakes, suggest
from driftfit.problem.petab_files import PetabFiles, read_petab
from driftfit.study.file import StudyFile


def read_source(source: StudyFile) -> PetabFiles:
    files, fixed = read_petab(source.resolve(source.study.petab or "")), source.study.fixed
    if not fixed:
        return files
    sheet, mistakes = files.sheets["parameter"], Mistakes()
    names = [files.label("parameter", name) for name in sheet.column("parameterId")]
    for name in (name for name in fixed if name not in names):
        where = source.where("fixed", name)
        mistakes.add(where, f"the parameter table has no '{name}'. {suggest(name, names)}")
    mistakes.raise_any()
    frame = sheet.frame.assign(nominalValue=sheet.column("nominalValue"))
    for position, name in enumerate(names):
        if name in fixed:
            no = "0" if files.version == 1 else "false"
            frame.loc[position, ["nominalValue", "estimate"]] = repr(fixed[name]), no
    return replace(files, sheets={**files.sheets, "parameter": replace(sheet, frame=frame)})
