"""The versions of a result, as text."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from driftfit.store.versions import Result, kept_versions, load

_ABSENT = "(none)"


def listing(folder: Path) -> str:
    current = load(folder).version if (folder / "manifest.json").exists() else None
    rows = [
        {"version": kept.version, "created": kept.manifest["created"][:19].replace("T", " ")}
        | {"objective": _objectives(kept), "": "current" * (kept.version == current)}
        for kept in kept_versions(folder)
    ]
    return _text(pd.DataFrame(rows))


def summary(folder: Path, version: str | None) -> str:
    result = load(folder, version)
    manifest, notes = result.manifest, result.notes
    lines = [
        f"{manifest['name']}, version {result.version}, created {manifest['created'][:19]} UTC"
    ]
    lines += ["Synthetic data."] * bool(manifest["settings"].get("synthetic"))
    lines += [f"Objective: {_objectives(result)}", f"Report: {result.path / 'report.html'}", ""]
    columns = ["method", "parameter", "estimate", "std_error", "lower", "upper", "verdict"]
    lines += [_text(result.parameters[columns]), ""]
    return "\n".join(
        lines + [f"Warning: {text}" for text in notes["text"][notes["level"] == "warning"]]
    )


def comparison(folder: Path, old: str, new: str | None) -> str:
    before, after = load(folder, old), load(folder, new)
    lines = [f"From {before.version} to {after.version}", ""]
    for title, key in (("Inputs", "inputs"), ("Settings", "settings"), ("Packages", "packages")):
        changes = list(_changes(before.manifest[key], after.manifest[key], hashes=key == "inputs"))
        lines += [f"{title}:", *(f"  {change}" for change in changes or ["the same"])]
    same_code = before.manifest["code"] == after.manifest["code"]
    lines += [f"Code: {'the same' if same_code else 'changed'}"]
    lines += [f"Objective: {_objectives(before)} -> {_objectives(after)}", ""]
    keys = ["method", "parameter"]
    both = before.parameters.merge(
        after.parameters, "outer", keys, suffixes=("_old", ""), sort=False
    )
    table = both[keys].assign(old=both["estimate_old"], new=both["estimate"])
    # On the scale of the search, where the errors are symmetric.
    with np.errstate(all="ignore"):
        relative = table["old"] * np.log(table["new"] / table["old"])
    moved = (table["new"] - table["old"]).where(both["scale_old"] == "lin", relative)
    table["moved by (old standard errors)"] = (moved / both["std_error_old"]).round(2)
    return "\n".join([*lines, _text(table)])


def _changes(old: Any, new: Any, hashes: bool, key: str = "") -> Iterator[str]:
    if isinstance(old, Mapping) and isinstance(new, Mapping):
        for name in dict.fromkeys([*old, *new]):
            inner = f"{key}.{name}" if key else name
            yield from _changes(old.get(name, _ABSENT), new.get(name, _ABSENT), hashes, inner)
    elif old != new and hashes:
        yield f"{key}: {'added' if old == _ABSENT else 'removed' if new == _ABSENT else 'changed'}"
    elif old != new:
        yield f"{key}: {old} -> {new}"


def _objectives(result: Result) -> str:
    best = result.starts.groupby("method", sort=False)["objective"].min()
    return ", ".join(f"{value:.3f} ({method})" for method, value in best.items()) or _ABSENT


def _text(frame: pd.DataFrame) -> str:
    return (
        frame.to_string(index=False, na_rep="-", float_format="{:.5g}".format) if len(frame) else ""
    )
