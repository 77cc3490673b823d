"""A study's hypotheses, each as a study of its own."""

import re
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

from driftfit.errors import Mistakes, suggest
from driftfit.study.file import StudyFile
from driftfit.study.schema import Hypothesis, Study


def own_name(study: Study) -> str:
    """What the study itself is called among its hypotheses."""
    return next((name for name, h in study.hypotheses.items() if h.changes_nothing), "study")


def alternatives(source: StudyFile) -> dict[str, StudyFile]:
    study, mistakes, found = source.study, Mistakes(), {}
    own = own_name(study)
    names = list(dict.fromkeys([own, *study.hypotheses]))
    for name, hypothesis in study.hypotheses.items():
        if hypothesis.changes_nothing != (name == own):
            reason = "changes nothing, like another" if name != own else "names the study itself"
            mistakes.add(source.where("hypotheses", name), f"this {reason}. Change or rename it.")
        others = [other for other in names if other != name]
        for key, given, known in (
            ("nested_in", [hypothesis.nested_in] if hypothesis.nested_in else [], others),
            ("without", hypothesis.without, [*study.parameters, *study.fixed]),
            ("observables", hypothesis.observables, list(study.observables)),
        ):
            for word in (word for word in given if word not in known):
                where = source.where("hypotheses", name, key)
                mistakes.add(where, f"the study has no '{word}'. {suggest(word, known)}")
    mistakes.raise_any()
    for name, hypothesis in study.hypotheses.items():
        if name != own:
            with mistakes.collecting():
                keys = _keys(source.given(), hypothesis)
                found[name] = replace(source, hypothesis=name).with_keys(**keys)
    mistakes.raise_any()
    return found


def folder_names(names: Iterable[str]) -> dict[str, str]:
    """A plain folder name for each, distinct even where letter case is ignored."""
    folders: dict[str, str] = {}
    for name in names:
        folder = re.sub(r"[^A-Za-z0-9_-]+", "_", name)[:60].lower() or "_"
        while folder in folders.values():
            folder += "_"
        folders[name] = folder
    return folders


def _keys(given: dict[str, Any], hypothesis: Hypothesis) -> dict[str, Any]:
    changes = hypothesis.model_dump(mode="json", exclude_unset=True)
    keys: dict[str, Any] = {key: changes[key] for key in ("model", "petab") if key in changes}
    for section, other in (("parameters", "fixed"), ("fixed", "parameters")):
        dropped = {*hypothesis.without, *changes.get(other, ())}
        kept = {
            name: value for name, value in given.get(section, {}).items() if name not in dropped
        }
        keys[section] = kept | changes.get(section, {})
    if hypothesis.observables:
        keys["observables"] = {
            name: settings | {"formula": hypothesis.observables.get(name, settings["formula"])}
            for name, settings in given["observables"].items()
        }
    if hypothesis.formulas is not None or hypothesis.model or hypothesis.petab:
        # The study's formulas are those of its own model.
        formulas = {"formulas": hypothesis.formulas or {}}
        keys["steady_states"] = given.get("steady_states", {}) | formulas
    uncertainty = {"common_factor": given.get("uncertainty", {}).get("common_factor", False)}
    further: dict[str, Any] = dict.fromkeys(("sde", "predictions", "recovery"))
    if given.get("fit", {}).get("method") != "shooting":
        further |= {"nodes": {}, "constraints": []}
    return keys | further | {"hypotheses": {}, "simulation": {}, "uncertainty": uncertainty}
