"""Checks of a study file's names against its model. They need no data."""

import math
from collections.abc import Iterator

from driftfit.errors import Mistakes, suggest
from driftfit.problem.formula import IDENTIFIER, names_in, parse_formula
from driftfit.problem.mathematics import symbol
from driftfit.problem.model import Model
from driftfit.problem.priors import V1_TYPES, complaint
from driftfit.study.file import StudyFile
from driftfit.study.schema import Observable, Study

SIGMA_WORDS = ("estimate", "data", "power")


def check_study(source: StudyFile, model: Model, mistakes: Mistakes) -> None:
    _check_formulas(source, model, mistakes)
    _check_conditions(source, model, mistakes)
    _check_parameters(source, model, mistakes)


def own_names(name: str, study: Study, model: Model) -> set[str]:
    """The words by which a sigma formula may mean the observable's simulated value or scale."""
    words = {name, "simulation", *(["scale"] if study.observables[name].scale != "none" else [])}
    return words - {*model.names, *study.parameters, *study.fixed}


def _sigma_formula(observable: Observable) -> str:
    sigma = observable.sigma
    return sigma if isinstance(sigma, str) and sigma not in SIGMA_WORDS else ""


def _check_formulas(source: StudyFile, model: Model, mistakes: Mistakes) -> None:
    study = source.study
    targets = [name for condition in study.conditions.values() for name in condition.changes]
    names = [*model.names, *study.parameters, *study.fixed, *targets]
    known = {name: symbol(name) for name in names}
    for name, observable in study.observables.items():
        with mistakes.collecting():
            where = source.where("observables", name, "formula")
            parse_formula(observable.formula, known, where, exported=True)
        if sigma := _sigma_formula(observable):
            # These words are known here only so that a misspelt one gets its suggestion.
            extra = {word: symbol(word) for word in (*own_names(name, study, model), *SIGMA_WORDS)}
            with mistakes.collecting():
                where = source.where("observables", name, "sigma")
                parse_formula(sigma, known | extra, where, exported=True)


def _used_names(study: Study) -> set[str]:
    return names_in(
        " ".join(f"{o.formula} {_sigma_formula(o)}" for o in study.observables.values())
    )


def _check_conditions(source: StudyFile, model: Model, mistakes: Mistakes) -> None:
    study = source.study
    settable = [*(s.name for s in model.initial), *(_used_names(study) - model.names.keys())]
    values = [*study.parameters, *study.fixed]
    for name, condition in study.conditions.items():
        before = condition.steady_state
        where = source.where("conditions", name, "steady_state")
        if before is not None and before not in study.conditions:
            mistakes.add(
                where, f"there is no condition '{before}'. {suggest(before, study.conditions)}"
            )
        elif before not in (None, name) and study.conditions[before].steady_state not in (
            None,
            before,
        ):
            mistakes.add(
                where,
                f"'{before}' itself starts from a steady state, and such chains are not "
                "supported. Name a condition that starts from the model's initial values.",
            )
        for target, value in condition.changes.items():
            where = source.where("conditions", name, target)
            if symbol(target) in model.definitions:
                mistakes.add(where, f"a rule of the model sets '{target}'. Set what the rule uses.")
            elif target not in settable:
                hint = suggest(target, [*settable, "steady_state"])
                mistakes.add(where, f"the model has no '{target}'. {hint}")
            if isinstance(value, float) and not math.isfinite(value):
                mistakes.add(where, "expected a finite number.")
            elif isinstance(value, str) and value not in values:
                mistakes.add(
                    where,
                    f"'{value}' is not a number, nor a name under `parameters` or `fixed`. "
                    f"{suggest(value, values)}",
                )


def _check_parameters(source: StudyFile, model: Model, mistakes: Mistakes) -> None:
    study = source.study
    used = _used_names(study) | model.names.keys()
    used |= {v for c in study.conditions.values() for v in c.changes.values() if isinstance(v, str)}
    for section, name in _listed(study):
        where = source.where(section, name)
        if symbol(name) in model.definitions:
            mistakes.add(where, f"a rule of the model sets '{name}'. List what the rule uses.")
        elif not (IDENTIFIER.fullmatch(name) and name in used) and not _is_implied(name, study):
            hint = " Or list it under the hypothesis's `without`." * bool(source.hypothesis)
            mistakes.add(where, unused_parameter(name, used) + hint)
        elif section == "fixed" and name in study.parameters:
            mistakes.add(where, f"'{name}' is also under `parameters`. Keep one of them.")
    for name, parameter in study.parameters.items():
        if (prior := parameter.prior) is None:
            continue
        where = source.where("parameters", name, "prior")
        if wrong := complaint(prior.distribution, prior.parameters):
            mistakes.add(where, wrong)
        elif prior.on == "scale" and (prior.distribution, True) not in V1_TYPES.values():
            mistakes.add(where, "`on: scale` takes a normal, laplace or uniform prior. Choose one.")


def unused_parameter(name: str, used: set[str]) -> str:
    return (
        f"neither the model nor an observable uses '{name}'. {suggest(name, sorted(used))} "
        "If only another formula needs it, declare it in the model."
    )


def _listed(study: Study) -> Iterator[tuple[str, str]]:
    yield from (("parameters", name) for name in study.parameters)
    yield from (("fixed", name) for name in study.fixed)


def _is_implied(name: str, study: Study) -> bool:
    """Whether this may be a sigma, scale or offset. Only the data can tell a replicate's name."""
    for label, observable in study.observables.items():
        if observable.sigma == "estimate" and name == f"sigma_{label}":
            return True
        if observable.sigma == "power" and name in (f"omega_{label}", f"gamma_{label}"):
            return True
        for role, mode in (("scale", observable.scale), ("offset", observable.offset)):
            if mode == "shared" and name == f"{role}_{label}":
                return True
            if mode == "replicate" and name.startswith(f"{role}_{label}_"):
                return True
    return False
