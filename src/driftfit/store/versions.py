"""Finished runs: each kept unchanged under versions/<id>/, and the newest also beside it."""

import json
import shutil
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from driftfit.errors import InputError, suggest
from driftfit.store.atomic import is_whole, staged
from driftfit.store.schemas import SCHEMAS
from driftfit.store.tables import read_tables

MANIFEST = "manifest.json"


@dataclass(frozen=True)
class Result:
    """One version of a study's result. Each table is also an attribute: `result.parameters`."""

    path: Path
    manifest: Mapping[str, Any]
    tables: Mapping[str, pd.DataFrame]

    @property
    def version(self) -> str:
        return self.manifest["version"]

    def __getattr__(self, name: str) -> pd.DataFrame:
        tables = self.__dict__.get("tables", {})
        if name not in tables:
            raise AttributeError(f"this result has no table '{name}'. {suggest(name, tables)}")
        return tables[name]

    def __repr__(self) -> str:
        return f"Result({str(self.path)!r}, version={self.version!r}, tables={list(self.tables)})"


def load(path: str | Path, version: str | None = None) -> Result:
    """Open the current result in the folder `path`, or the version whose id begins as given."""
    folder = Path(path)
    if version is not None:
        known = sorted(p.name for p in (folder / "versions").glob("[!.]*"))
        matches = [name for name in known if name.startswith(version)]
        if len(matches) != 1:
            count = "several versions begin" if matches else "no version begins"
            raise InputError(f"{folder}: {count} with '{version}'. {suggest('', known)}")
        folder = folder / "versions" / matches[0]
    try:
        manifest = json.loads((folder / MANIFEST).read_text(encoding="utf-8"))
    except (OSError, ValueError):
        raise InputError(
            f"{folder}: there is no finished result here. Name the folder that holds {MANIFEST}, "
            "or run the study."
        ) from None
    return Result(folder, manifest, read_tables(folder))


def kept_versions(path: Path) -> list[Result]:
    """Oldest first."""
    kept = [load(folder) for folder in (path / "versions").glob("[!.]*")] or [load(path)]
    return sorted(kept, key=lambda result: result.manifest["created"])


def publish(draft: Path, out: Path) -> Path:
    """Keep the folder `draft` as a version under `out`, and make that the current result.

    A version that exists already came from the same inputs, settings and code, and is left alone,
    but for a file that has been cut short.
    """
    version = json.loads((draft / MANIFEST).read_text(encoding="utf-8"))["version"]
    kept = out / "versions" / version
    if not kept.exists():
        with staged(kept) as temporary:
            _duplicate(draft, temporary)
    for file in (file for file in draft.iterdir() if not is_whole(kept / file.name)):
        _copy(file, kept)
    for name in SCHEMAS:
        if not (kept / f"{name}.parquet").exists():
            (out / f"{name}.parquet").unlink(missing_ok=True)
    # The manifest goes last: a folder that has it has all the rest.
    for entry in sorted(kept.glob("[!.]*"), key=lambda entry: entry.name == MANIFEST):
        _copy(entry, out)
    return kept


def _copy(entry: Path, folder: Path) -> None:
    with staged(folder / entry.name) as temporary:
        _duplicate(entry, temporary)


def _duplicate(source: Path, target: Path) -> None:
    """`shutil.copytree` would turn a full disk into an error of its own, with no number."""
    if not source.is_dir():
        shutil.copyfile(source, target)
        return
    target.mkdir()
    for entry in source.iterdir():
        _duplicate(entry, target / entry.name)
