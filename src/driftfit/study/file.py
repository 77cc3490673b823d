"""Open a study file, or a PEtab YAML file as the study that fits it with the defaults."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from driftfit.errors import InputError
from driftfit.study.document import Document, Key, read_document
from driftfit.study.schema import Study

_NUMBER = "expected a number, written with a decimal point"
_PLAIN_WORDS = {
    "missing": "this is required. Add it",
    "float_parsing": _NUMBER,
    "float_type": _NUMBER,
    "finite_number": "expected a finite number",
    "int_parsing": "expected a whole number",
    "int_type": "expected a whole number",
    "string_type": "expected one piece of text",
    "tuple_type": "expected a list, such as [a, b]",
    "dict_type": "expected keys with values, such as {name: value}",
    "model_type": "expected keys with values, such as {name: value}",
}


@dataclass(frozen=True)
class StudyFile:
    """A study's settings, and the file that they came from."""

    study: Study
    document: Document

    @property
    def path(self) -> Path:
        return self.document.path

    def where(self, *key: str | int) -> str:
        """The start of a message about `key`: the file, the line and the key."""
        return self.document.where(*key)

    def resolve(self, relative: str) -> Path:
        """The path of a file that the study names."""
        return self.path.parent / relative.replace("\\", "/")

    def with_fit(self, **settings: int | str | None) -> "StudyFile":
        """The same study, with each fit setting that is not None replaced."""
        given = {key: value for key, value in settings.items() if value is not None}
        fit = self.study.fit.model_copy(update=given)
        return replace(self, study=self.study.model_copy(update={"fit": fit}))


def open_study(path: Path) -> StudyFile:
    document = read_document(path)
    if "format_version" in document.content:
        return StudyFile(Study(petab=path.name), document)
    try:
        return StudyFile(Study.model_validate(document.content), document)
    except ValidationError as error:
        raise InputError(*_explain(error, document)) from None


def _explain(error: ValidationError, document: Document) -> list[str]:
    """One message a key. A key that takes several forms gets the complaint of each."""
    complaints: dict[Key, list[str]] = {}
    for detail in error.errors():
        key = _key_in(document.content, detail["loc"], detail["type"] == "missing")
        text = _PLAIN_WORDS.get(detail["type"], detail["msg"])
        text = text.removeprefix("Value error, ").replace("Input should", "it must")
        complaints.setdefault(key, []).append(text)
    messages = []
    for key, texts in complaints.items():
        text = "; or ".join(dict.fromkeys(texts))
        messages.append(f"{document.where(*key)}: {text}{'' if text[-1] in '.?' else '.'}")
    return messages


def _key_in(content: Any, location: Key, missing: bool) -> Key:
    """The parts of pydantic's location that are keys in the file, without its names for types."""
    key: list[str | int] = []
    for part in location:
        in_list = isinstance(content, list) and isinstance(part, int) and part < len(content)
        if in_list or (isinstance(content, dict) and part in content):
            key.append(part)
            content = content[part]
    return (*key, location[-1]) if missing else tuple(key)
