"""The problem that makes a study's synthetic data: with its true inputs, and its noise."""

from dataclasses import dataclass

import sympy as sp

from driftfit.errors import Mistakes, suggest
from driftfit.problem.definition import Problem
from driftfit.problem.formula import parse_formula
from driftfit.problem.mathematics import symbol
from driftfit.problem.names import formula_names
from driftfit.study.file import StudyFile


@dataclass(frozen=True)
class Truth:
    problem: Problem
    values: dict[str, float]
    diffusion: dict[sp.Symbol, sp.Expr]


def truth_of(source: StudyFile, problem: Problem, complete: bool = True) -> Truth:
    """From the study's PEtab problem. Unless `complete`, its inputs may lack a formula."""
    study, settings, mistakes = source.study, source.study.simulation, Mistakes()
    known = formula_names(problem)
    unknown = [*study.inputs, *([study.flux.name] if study.flux else [])]
    labels = [parameter.label for parameter in problem.parameters]
    for key, allowed in (("values", labels), ("inputs", unknown)):
        for name in (name for name in getattr(settings, key) if name not in allowed):
            hint = suggest(name, allowed)
            mistakes.add(
                source.where("simulation", key, name), f"'{name}' has no place here. {hint}"
            )
    for name in settings.diffusion:
        if objection := problem.model.objection_to_noise(name):
            mistakes.add(source.where("simulation", "diffusion", name), objection)
    for name in (name for name in unknown if complete and name not in settings.inputs):
        mistakes.add(
            source.where("simulation"), f"give the true course of '{name}' under `inputs`."
        )
    mistakes.raise_any()
    inputs, diffusion = (
        {
            symbol(name): parse_formula(str(text), known, source.where("simulation", key, name))
            for name, text in getattr(settings, key).items()
        }
        for key in ("inputs", "diffusion")
    )
    for state, size in diffusion.items() if settings.scheme == "milstein" else ():
        if others := sorted(map(str, size.free_symbols & diffusion.keys() - {state})):
            mistakes.add(
                source.where("simulation", "diffusion", state.name),
                f"`milstein` needs noise that no other noisy state changes, as '{others[0]}' does. "
                "Use `euler`.",
            )
    mistakes.raise_any()
    return Truth(problem.substituted(inputs) if inputs else problem, settings.values, diffusion)
