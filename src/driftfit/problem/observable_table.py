"""The observable table of PEtab v1 and v2."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import sympy as sp

from driftfit.errors import Mistakes
from driftfit.problem.definition import Observable
from driftfit.problem.formula import names_in, parse_formula
from driftfit.problem.mathematics import symbol
from driftfit.problem.petab_files import PetabFiles
from driftfit.problem.sheet import Row

_V2_DISTRIBUTIONS = [
    f"{prefix}{noise}" for prefix in ("", "log-", "log10-") for noise in ("normal", "laplace")
]


@dataclass(frozen=True)
class ObservableEntry:
    observable: Observable
    counts: tuple[int, int]
    """How many of its placeholders are observable parameters, and how many noise parameters."""


def read_observables(
    files: PetabFiles, names: Mapping[str, sp.Expr], mistakes: Mistakes
) -> dict[str, ObservableEntry | None]:
    """The observables by id, with None for one that has a mistake."""
    sheet = files.sheets["observable"]
    sheet.require("observableId", "observableFormula", "noiseFormula")
    entries: dict[str, ObservableEntry | None] = {}
    for row in sheet.unique("observableId", mistakes):
        entries[row["observableId"]] = None
        with mistakes.collecting():
            entries[row["observableId"]] = _entry(row, files, names)
    return entries


def _entry(row: Row, files: PetabFiles, names: Mapping[str, sp.Expr]) -> ObservableEntry:
    name = row.identifier("observableId")
    own, noisy = (_placeholders(row, kind, files.version) for kind in ("observable", "noise"))
    placeholders = {p: symbol(f"<{p}>") for p in (*own, *noisy)}
    known = {**names, **placeholders}
    formula = parse_formula(row["observableFormula"], known, row.where)
    sigma = parse_formula(row["noiseFormula"], {name: formula, **known}, row.where)
    if sigma.is_number and not sigma > 0:
        raise row.error(f"the noise of '{name}' is {sigma:.6g}. Make it positive.")
    transform: Any
    noise: Any
    if files.version == 1:
        transform = row.choice("observableTransformation", ("lin", "log", "log10"))
        noise = row.choice("noiseDistribution", ("normal", "laplace"))
    else:
        if row["observableTransformation"] not in ("", "lin"):
            raise row.error(
                "PEtab v2 has no observableTransformation. Put it in noiseDistribution, as in "
                "log-normal."
            )
        prefix, _, noise = row.choice("noiseDistribution", _V2_DISTRIBUTIONS).rpartition("-")
        transform = prefix or "lin"
    observable = Observable(
        files.label("observable", name),
        formula,
        sigma,
        noise,
        transform,
        tuple(placeholders[p] for p in (*own, *noisy)),
    )
    return ObservableEntry(observable, (len(own), len(noisy)))


def _placeholders(row: Row, kind: str, version: int) -> list[str]:
    if version == 2:
        return [name.strip() for name in row[f"{kind}Placeholders"].split(";") if name.strip()]
    pattern = re.compile(rf"{kind}Parameter([1-9]\d{{0,2}})_{row['observableId']}")
    used = names_in(f"{row['observableFormula']} {row['noiseFormula']}")
    count = max((int(match[1]) for name in used if (match := pattern.fullmatch(name))), default=0)
    return [f"{kind}Parameter{n}_{row['observableId']}" for n in range(1, count + 1)]
