"""Rewrite a study's SBML so that PEtab's tables can set what the study sets."""

import math
from collections.abc import Sequence
from typing import Any

import libsbml

from driftfit.problem.identifiers import Identifiers


def settable(sbml: str, parameters: Sequence[str], quantities: Sequence[str]) -> str:
    """`parameters` stand in the parameter table, and `quantities` in that or in a condition."""
    document = libsbml.readSBMLFromString(sbml)
    model = document.getModel()
    references = {
        element.getId(): element
        for element in model.getListOfAllElements()
        if isinstance(element, libsbml.SpeciesReference) and model.getLevel() > 2
    }
    named = [name for name in dict.fromkeys(quantities) if name in references]
    for name in named:
        _as_parameter(model, references[name])
    # Antimony writes `k = 1/3` as an initial assignment, which would overrule an estimate.
    assigned = [name for name in parameters if model.getInitialAssignmentBySymbol(name) is not None]
    for name in assigned:
        model.removeInitialAssignment(name)
        model.getParameter(name).setValue(0.0)
    return libsbml.writeSBMLToString(document) if named or assigned else sbml


def _as_parameter(model: Any, reference: Any) -> None:
    """PEtab cannot set a stoichiometry, so a parameter takes over its id and gives it its value."""
    name = reference.getId()
    ids = Identifiers(element.getId() for element in model.getListOfAllElements())
    reference.setId(ids.of("parameter", f"stoichiometry_{name}"))
    parameter = model.createParameter()
    parameter.setId(name)
    parameter.setConstant(reference.getConstant())
    value = reference.getStoichiometry()
    parameter.setValue(1.0 if math.isnan(value) else value)
    changing = model.getRule(name) is not None or any(
        event.getEventAssignment(name) for event in model.getListOfEvents()
    )
    if changing:
        link = model.createAssignmentRule()
        link.setVariable(reference.getId())
    else:
        link = model.createInitialAssignment()
        link.setSymbol(reference.getId())
    math_of_name = libsbml.ASTNode(libsbml.AST_NAME)
    math_of_name.setName(name)
    link.setMath(math_of_name)
