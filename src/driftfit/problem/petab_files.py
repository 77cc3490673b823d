"""A PEtab problem as its files hold it, and reading and writing those files."""

import json
import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pandas as pd
import yaml

from driftfit.data.grid import read_grid
from driftfit.errors import InputError, Mistakes
from driftfit.problem.model_file import ModelFile, read_model_file
from driftfit.problem.sheet import Sheet
from driftfit.study import limits
from driftfit.study.petab_index import LABELS_FILE, read_petab_index
from driftfit.study.text import read_text

_FORMULA_COLUMNS = ("observableFormula", "noiseFormula", "targetValue")
_NUMBERS = re.compile(r"[-+]?(inf|[\d.]+(e[-+]?\d+)?)(;[-+\w.; ]*)?", re.IGNORECASE)


@dataclass(frozen=True)
class PetabFiles:
    version: int
    model: ModelFile
    sheets: Mapping[str, Sheet]
    labels: Mapping[str, Mapping[str, str]] = field(default_factory=dict)
    """For each kind of id, the user's own name where it differs from the id."""

    def label(self, kind: str, identifier: str) -> str:
        return self.labels.get(kind, {}).get(identifier, identifier)


def read_petab(path: Path) -> PetabFiles:
    index = read_petab_index(path)
    mistakes = Mistakes()
    sheets = {}
    with mistakes.collecting():
        model = read_model_file(index.model)
    for kind, files in index.tables.items():
        with mistakes.collecting():
            sheets[kind] = _read_sheet(files, path)
    mistakes.raise_any()
    return PetabFiles(index.version, model, sheets, _read_labels(index.labels))


def _read_sheet(files: Sequence[Path], index: Path) -> Sheet:
    frames, lines = [], []
    for file in files:
        grid = read_grid(file, delimiter="\t")
        if not grid.rows:
            continue
        header, *rows = grid.rows
        if repeated := [name for name, n in Counter(filter(None, header)).items() if n > 1]:
            raise InputError(
                f"{file}, line {grid.lines[0]}: the column '{repeated[0]}' is there twice. "
                "Remove one."
            )
        for row, line in zip(rows, grid.lines[1:], strict=True):
            if any(row[len(header) :]):
                raise InputError(
                    f"{file}, line {line}: the row has more cells than the header. "
                    "Remove the stray tab."
                )
        width = len(header)
        cells = [row if len(row) == width else (row + [""] * width)[:width] for row in rows]
        frame = pd.DataFrame(cells, columns=header, dtype=object)
        # A column with no header is a saved index, or a trailing tab.
        frames.append(frame.loc[:, [bool(name) for name in header]])
        lines.append((file, grid.lines[1:]))
    ends = np.cumsum([len(frame) for frame in frames])

    def origin(position: int) -> str:
        part = int(np.searchsorted(ends, position, side="right"))
        file, numbers = lines[part]
        return f"{file}, line {numbers[position - ends[part]]}"

    whole = pd.concat(frames, ignore_index=True) if frames else pd.DataFrame()
    return Sheet(whole.astype(object).fillna(""), ", ".join(map(str, files or [index])), origin)


def _read_labels(path: Path) -> dict[str, dict[str, str]]:
    if not path.exists():
        return {}
    try:
        content = json.loads(read_text(path, limits.TABLE_BYTES))
        return {kind: {k: str(v) for k, v in names.items()} for kind, names in content.items()}
    except (ValueError, AttributeError):
        raise InputError(
            f"{path}: the file is damaged. Delete it, and ids serve as names."
        ) from None


def write_petab(files: PetabFiles, folder: Path) -> Path:
    """Write the problem, one file a table, and return the path of its YAML file."""
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "model.xml").write_text(files.model.sbml, encoding="utf-8")
    named = {}
    for kind, sheet in files.sheets.items():
        if len(sheet.frame.columns):
            write_sheet(sheet.frame, folder / f"{kind}s.tsv")
            named[f"{kind}_files"] = [f"{kind}s.tsv"]
    index: dict[str, object]
    if files.version == 1:
        named.pop("parameter_files", None)
        index = {
            "format_version": 1,
            "parameter_file": "parameters.tsv" if "parameter" in files.sheets else None,
            "problems": [{"sbml_files": ["model.xml"], **named}],
        }
    else:
        model_ids = filter(None, files.sheets["measurement"].column("modelId"))
        model = {next(model_ids, "model"): {"location": "model.xml", "language": "sbml"}}
        index = {"format_version": "2.0.0", "model_files": model, **named}
    if files.labels:
        (folder / LABELS_FILE).write_text(json.dumps(files.labels, indent=1), encoding="utf-8")
    path = folder / "problem.yaml"
    path.write_text(yaml.safe_dump(index, sort_keys=False), encoding="utf-8")
    return path


def write_sheet(frame: pd.DataFrame, path: Path) -> None:
    """Write a table so that a spreadsheet program takes none of its free text for a formula."""
    safe = frame.rename(columns=_inert)
    for position, name in enumerate(frame):
        if name not in _FORMULA_COLUMNS:
            codes, cells = pd.factorize(frame[name])
            safe.isetitem(position, np.array([_inert(c) for c in cells], dtype=object)[codes])
    safe.to_csv(path, sep="\t", index=False, lineterminator="\n")


def _inert(cell: str) -> str:
    return f"'{cell}" if cell.startswith(tuple("=+-@")) and not _NUMBERS.fullmatch(cell) else cell
