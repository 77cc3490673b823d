"""The YAML file of a PEtab problem: its version, and the files that it names."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from driftfit.errors import InputError, Mistakes, suggest
from driftfit.study.document import Document, Key, read_document

# Holds the user's own names where PEtab's ids could not spell them.
LABELS_FILE = "driftfit_labels.json"
TABLES = {
    1: ("parameter", "observable", "condition", "measurement"),
    2: ("parameter", "observable", "condition", "experiment", "measurement", "mapping"),
}
_REQUIRED = ("observable", "measurement")
_PASSED_OVER = ("format_version", "id", "extensions", "visualization_files")


@dataclass(frozen=True)
class PetabIndex:
    path: Path
    version: int
    model: Path
    tables: Mapping[str, tuple[Path, ...]]

    @property
    def labels(self) -> Path:
        return self.path.with_name(LABELS_FILE)

    @property
    def files(self) -> list[Path]:
        tables = [file for files in self.tables.values() for file in files]
        return [self.path, self.model, *tables, *([self.labels] if self.labels.exists() else [])]


def read_petab_index(path: Path) -> PetabIndex:
    document = read_document(path)
    content = document.content
    major = str(content.get("format_version")).split(".")[0]
    if major not in ("1", "2"):
        raise InputError(
            f"{document.where('format_version')}: expected PEtab version 1 or 2. "
            "Check that this is a PEtab YAML file."
        )
    version = int(major)
    mistakes = Mistakes()
    _refuse_extensions(document, mistakes)
    named: dict[str, list[Path]] = {kind: [] for kind in ("model", *TABLES[version])}
    keys = {f"{kind}_files": kind for kind in named}
    keys |= {"parameter_file": "parameter", "sbml_files": "model"}
    for key, value in _entries(document):
        with mistakes.collecting():
            if key[-1] in keys:
                named[keys[str(key[-1])]] += _paths(document, key, value)
            elif key[-1] not in _PASSED_OVER and value:
                raise InputError(
                    f"{document.where(*key)}: unknown key. {suggest(str(key[-1]), keys)}"
                )
    mistakes.raise_any()
    models = list(dict.fromkeys(named.pop("model")))
    if len(models) != 1:
        mistakes.add(path, f"driftfit fits one model, and this names {len(models)}. Name one.")
    for kind in _REQUIRED:
        if not named[kind]:
            mistakes.add(path, f"no {kind} table is named. Add `{kind}_files`.")
    mistakes.raise_any()
    tables = {kind: tuple(dict.fromkeys(files)) for kind, files in named.items()}
    return PetabIndex(path, version, models[0], tables)


def _refuse_extensions(document: Document, mistakes: Mistakes) -> None:
    extensions = document.content.get("extensions") or {}
    for name, settings in extensions.items() if isinstance(extensions, dict) else ():
        optional = isinstance(settings, dict) and str(settings.get("required")).lower() == "false"
        if name.lower() == "sciml" or not optional:
            title = "SciML" if name.lower() == "sciml" else f"'{name}'"
            mistakes.add(
                document.where("extensions", name),
                f"the PEtab extension {title} is not supported. Use a problem without it.",
            )


def _entries(document: Document) -> Iterator[tuple[Key, Any]]:
    """The top level's entries, with those under `problems` in place of that key."""
    for name, value in document.content.items():
        if name != "problems":
            yield (name,), value
            continue
        if not isinstance(value, list) or not all(isinstance(part, dict) for part in value):
            raise InputError(
                f"{document.where(name)}: expected a list of problems. Check the file."
            )
        for index, part in enumerate(value):
            yield from (((name, index, key), files) for key, files in part.items())


def _paths(document: Document, key: Key, value: Any) -> list[Path]:
    if isinstance(value, dict):
        value = [_model_location(document, (*key, name), model) for name, model in value.items()]
    names = [value] if isinstance(value, str) else value or []
    if not all(isinstance(name, str) and "://" not in name for name in names):
        raise InputError(f"{document.where(*key)}: expected paths of local files. Name each one.")
    return [document.path.parent / name.replace("\\", "/") for name in names]


def _model_location(document: Document, key: Key, model: Any) -> Any:
    if not isinstance(model, dict):
        return None
    language = str(model.get("language", "sbml")).lower()
    if language != "sbml":
        title = "PySB" if language == "pysb" else f"'{language}'"
        raise InputError(
            f"{document.where(*key, 'language')}: {title} models are not supported. "
            "Export the model as SBML."
        )
    return model.get("location")
