"""Rename the parameters whose ids AMICI reserves, because its PEtab import then loses them."""

from dataclasses import replace
from functools import partial

import libsbml

from driftfit.problem.formula import substitute
from driftfit.problem.identifiers import Identifiers
from driftfit.problem.petab_files import PetabFiles

_RESERVED = ("h", "k", "p", "t", "w", "x", "y")
_NAMING = ("parameterId", "observableFormula", "noiseFormula")


def portable(files: PetabFiles) -> PetabFiles:
    """Of a problem that was assembled from a study."""
    document = libsbml.readSBMLFromString(files.model.sbml)
    model = document.getModel()
    elements = list(model.getListOfAllElements())
    taken = [element.getId() for element in elements]
    taken += [
        i for kind in ("parameter", "observable") for i in files.sheets[kind].frame[f"{kind}Id"]
    ]
    ids = Identifiers(taken)
    names = {name: ids.of("parameter", name) for name in _RESERVED if model.getParameter(name)}
    if not names:
        return files
    for old, new in names.items():
        model.getParameter(old).setId(new)
        for element in (model, *elements):
            local = isinstance(element, libsbml.KineticLaw) and element.getParameter(old)
            if not (local or isinstance(element, libsbml.FunctionDefinition)):
                element.renameSIdRefs(old, new)
    sheets = {}
    for kind, sheet in files.sheets.items():
        frame = sheet.frame.copy()
        for column in frame:
            if column in _NAMING or (kind == "condition" and column != "conditionId"):
                frame[column] = frame[column].map(partial(substitute, replacements=names))
        sheets[kind] = replace(sheet, frame=frame.rename(columns=names))
    labels = {**files.labels.get("parameter", {}), **ids.labels["parameter"]}
    sbml = libsbml.writeSBMLToString(document)
    return PetabFiles(
        1, replace(files.model, sbml=sbml), sheets, {**files.labels, "parameter": labels}
    )
