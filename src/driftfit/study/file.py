"""Open a study file, or a PEtab YAML file as the study that fits it with the defaults."""

import os
import re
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
    replaced: tuple[str, ...] = ()
    """The top-level keys that differ from the file's."""
    hypothesis: str = ""
    """The hypothesis that replaced them, if any."""

    @property
    def path(self) -> Path:
        return self.document.path

    def where(self, *key: str | int) -> str:
        """The start of a message about `key`: the file, the line and the key."""
        if not self.hypothesis:
            return self.document.where(*key)
        own = ("hypotheses", self.hypothesis, *key[:2])
        if own in self.document.lines:
            return self.document.where(*own)
        return f"{self.document.where(*key)}, under the hypothesis '{self.hypothesis}'"

    def resolve(self, relative: str) -> Path:
        """The path of a file that the study names."""

        def expand(match: re.Match[str]) -> str:
            if match[1] not in os.environ:
                raise InputError(
                    f"{self.path}: the path '{relative}' needs the environment variable "
                    f"{match[1]}. Set it."
                )
            return os.environ[match[1]]

        return self.path.parent / re.sub(r"^\$\{(\w+)\}", expand, relative.replace("\\", "/"))

    def with_keys(self, **keys: Any) -> "StudyFile":
        """The same study with these top-level keys replaced, each given as in a file."""
        try:
            study = Study.model_validate(self.given() | keys)
        except ValidationError as error:
            reason = error.errors()[0]["msg"].removeprefix("Value error, ")
            raise InputError(f"{self.where()}: {reason}") from None
        return replace(self, study=study, replaced=tuple(dict.fromkeys([*self.replaced, *keys])))

    def with_fit(self, **settings: object) -> "StudyFile":
        """The same study, with each fit setting that is not None replaced."""
        chosen = {key: value for key, value in settings.items() if value is not None}
        return self.with_keys(fit=self.given().get("fit", {}) | chosen)

    def changes(self) -> dict[str, Any]:
        """The keys that differ from the file's, as a file would give them."""
        given = self.given()
        return {key: given[key] for key in self.replaced}

    def given(self) -> dict[str, Any]:
        """The study as a file would give it."""
        return self.study.model_dump(mode="json", exclude_unset=True)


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
