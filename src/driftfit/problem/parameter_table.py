"""The parameter table of PEtab v1 and v2."""

import math
from dataclasses import dataclass, replace
from typing import cast

import sympy as sp

from driftfit.errors import Mistakes
from driftfit.problem.definition import Parameter
from driftfit.problem.mathematics import number, symbol
from driftfit.problem.model import Model
from driftfit.problem.petab_files import PetabFiles
from driftfit.problem.priors import FAMILIES, V1_TYPES, Prior, complaint
from driftfit.problem.sheet import Row
from driftfit.study.schema import Scale

_ESTIMATE = {"1": True, "1.0": True, "true": True, "0": False, "0.0": False, "false": False}


@dataclass(frozen=True)
class ParameterTable:
    estimated: tuple[Parameter, ...]
    meanings: dict[str, sp.Expr]
    """A symbol for each estimated id, and a number for each fixed one."""


def read_parameters(files: PetabFiles, model: Model, mistakes: Mistakes) -> ParameterTable:
    sheet = files.sheets["parameter"]
    sheet.require("parameterId", "estimate")
    estimated, meanings = [], {}
    for row in sheet.unique("parameterId", mistakes):
        with mistakes.collecting():
            name = row.identifier("parameterId")
            meanings[name] = symbol(name)
            if symbol(name) in model.definitions or symbol(name) in model.species:
                kind = "a species" if symbol(name) in model.species else "set by a rule"
                raise row.error(
                    f"'{name}' is {kind} in the model, so it cannot be in the parameter table. "
                    "Use a parameter that sets it."
                )
            if row["estimate"].lower() not in _ESTIMATE:
                raise row.error(f"estimate is '{row['estimate']}'. Write 1 or 0, or true or false.")
            if _ESTIMATE[row["estimate"].lower()]:
                estimated.append(_estimated(row, files, model))
                meanings[name] = estimated[-1].symbol
            elif math.isfinite(value := row.number("nominalValue")):
                meanings[name] = number(value)
            else:
                raise row.error(f"'{name}' is fixed and has no nominalValue. Give it one.")
    if files.version == 2 and any(p.prior for p in estimated):
        estimated = [_with_implicit_prior(p) for p in estimated]
    return ParameterTable(tuple(estimated), meanings)


def _estimated(row: Row, files: PetabFiles, model: Model) -> Parameter:
    name = row["parameterId"]
    lower, upper = row.number("lowerBound"), row.number("upperBound")
    if not lower <= upper:
        raise row.error(f"'{name}' needs a lowerBound that is below its upperBound. Correct them.")
    if files.version == 1:
        scale = cast(Scale, row.choice("parameterScale", ("lin", "log", "log10")))
    else:
        scale = "log10" if lower > 0 else "lin"
    if scale != "lin" and lower <= 0:
        raise row.error(f"'{name}' is on a log scale. Make its lowerBound positive.")
    prior = _v2_prior(row) or _v1_prior(row, "objective", scale)
    if prior is not None:
        if files.version == 2:
            prior = _renormalised(row, prior, lower, upper)
        low, high = prior.support()
        lower, upper = max(lower, low), min(upper, high)
        if lower > upper:
            raise row.error(f"the prior of '{name}' lies outside its bounds. Correct either.")
    return Parameter(
        # Where a rate rule or an event moves it, the estimate is that state's initial value.
        symbol=symbol(f"{name}(0)" if symbol(name) in model.rates else name),
        label=files.label("parameter", name),
        scale=scale,
        lower=lower,
        upper=upper,
        nominal=row.number("nominalValue"),
        prior=prior,
        start_prior=_v1_prior(row, "initialization", scale),
    )


def _v1_prior(row: Row, purpose: str, scale: Scale) -> Prior | None:
    column = f"{purpose}PriorParameters"
    if not row[f"{purpose}PriorType"] and not row[column]:
        return None
    kind = row.choice(f"{purpose}PriorType", ("parameterScaleUniform", *V1_TYPES))
    family, on_scale = V1_TYPES[kind]
    if family == "uniform" and not row[column]:
        ends = row.number("lowerBound"), row.number("upperBound")
        return None if on_scale or not all(map(math.isfinite, ends)) else Prior(family, ends)
    return Prior(family, _arguments(row, column, family), scale if on_scale else "lin")


def _v2_prior(row: Row) -> Prior | None:
    if not row["priorDistribution"]:
        return None
    family = row.choice("priorDistribution", tuple(FAMILIES))
    return Prior(family, _arguments(row, "priorParameters", family))


def _arguments(row: Row, column: str, family: str) -> tuple[float, ...]:
    try:
        arguments = tuple(map(float, row[column].split(";")))
    except ValueError:
        arguments = ()
    if wrong := complaint(family, arguments):
        raise row.error(f"{column} is '{row[column]}', but {wrong}")
    return arguments


def _renormalised(row: Row, prior: Prior, lower: float, upper: float) -> Prior:
    if not (mass := prior.mass(lower, upper)) > 0:
        raise row.error("the prior has no mass between the bounds. Correct either.")
    return replace(prior, log_mass=math.log(mass))


def _with_implicit_prior(parameter: Parameter) -> Parameter:
    """In a v2 problem with priors, a parameter that has none is uniform between its bounds."""
    if parameter.prior or not 0 < parameter.upper - parameter.lower < math.inf:
        return parameter
    return replace(parameter, prior=Prior("uniform", (parameter.lower, parameter.upper)))
