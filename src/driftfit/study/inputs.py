"""The files that a study's result depends on."""

import hashlib
import os
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from driftfit.errors import Mistakes
from driftfit.study import limits
from driftfit.study.file import StudyFile
from driftfit.study.model_parts import model_parts
from driftfit.study.petab_index import read_petab_index
from driftfit.study.text import require_file


@dataclass(frozen=True)
class Inputs:
    model: Path
    tables: tuple[Path, ...]
    """Lab tables, or the files of a PEtab problem."""

    @cached_property
    def models(self) -> tuple[Path, ...]:
        """The model's file, and those of its submodels."""
        return self.model, *model_parts(self.model)


def inputs_of(source: StudyFile) -> Inputs:
    """The study's files, all of which exist."""
    study = source.study
    if study.petab is not None:
        index = read_petab_index(source.resolve(study.petab))
        inputs = Inputs(index.model, tuple(file for file in index.files if file != index.model))
    else:
        tables = dict.fromkeys(source.resolve(table.file) for table in study.data)
        inputs = Inputs(source.resolve(study.model or ""), tuple(tables))
    mistakes = Mistakes()
    for file in (inputs.model, *inputs.tables):
        with mistakes.collecting():
            require_file(file, limits.MODEL_BYTES if file == inputs.model else limits.TABLE_BYTES)
    mistakes.raise_any()
    return inputs


def digests(source: StudyFile, *files: Path) -> dict[str, str]:
    """The SHA-256 of each file, by its path from the study file."""
    found = {}
    for file in files:
        with file.open("rb") as handle:
            name = Path(os.path.relpath(file, source.path.parent)).as_posix()
            found[name] = hashlib.file_digest(handle, "sha256").hexdigest()
    return found
