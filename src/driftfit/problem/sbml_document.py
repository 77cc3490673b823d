"""Open an SBML document, and refuse one that is invalid or uses what is not supported."""

from typing import Any

import libsbml

from driftfit.errors import InputError, Mistakes
from driftfit.problem.model_file import ModelFile, invalid_sbml

# Packages that leave the mathematics alone, as comp does once it is flattened.
_HARMLESS = ("layout", "render", "groups", "fbc", "l3v2extendedmath", "comp")
# Units are not converted, and annotations and style change no number.
_UNCHECKED = (
    libsbml.LIBSBML_CAT_UNITS_CONSISTENCY,
    libsbml.LIBSBML_CAT_SBO_CONSISTENCY,
    libsbml.LIBSBML_CAT_MODELING_PRACTICE,
)


def open_document(file: ModelFile) -> Any:
    document = libsbml.readSBMLFromString(file.sbml)
    _refuse_errors(file, document)
    if document.getModel() is None:
        raise InputError(f"{file.path}: the file holds no SBML model. Check it.")
    _refuse_unsupported(file, document)
    return document


def require_consistent(file: ModelFile, document: Any) -> None:
    """Hold a document to the rules of the SBML specification."""
    for category in _UNCHECKED:
        document.setConsistencyChecks(category, False)
    document.checkConsistency()
    _refuse_errors(file, document)


def _refuse_errors(file: ModelFile, document: Any) -> None:
    if mistakes := invalid_sbml(file, document):
        raise InputError(*mistakes)


def _refuse_unsupported(file: ModelFile, document: Any) -> None:
    model, mistakes = document.getModel(), Mistakes()

    def refuse(element: Any, what: str, remedy: str) -> None:
        where = file.where(element.getId(), element.getLine())
        mistakes.add(where, f"{what} not supported. {remedy}")

    for plugin in map(document.getPlugin, range(document.getNumPlugins())):
        name = plugin.getPackageName()
        if name not in _HARMLESS and document.getPackageRequired(name):
            refuse(document, f"the SBML package '{name}' is", "Export the model as core SBML.")
    for rule in model.getListOfRules():
        if rule.isAlgebraic() and rule.isSetMath():
            formula = libsbml.formulaToL3String(rule.getMath())
            refuse(
                rule,
                f"'0 = {formula}' is an algebraic rule, and algebraic rules are",
                "Solve it and write an assignment rule.",
            )
    for reaction in model.getListOfReactions():
        if reaction.isSetFast() and reaction.getFast():
            what = f"'{reaction.getId()}' is marked as fast, and fast reactions are"
            refuse(reaction, what, "Give it a large rate constant.")
    mistakes.raise_any()
