"""Write study-file.md from the study file's model: `./run python docs/study_file.py`."""

import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any, Literal, get_args, get_origin

from pydantic.fields import FieldInfo

from driftfit.study.schema import Study
from driftfit.study.section import Section

PAGE = Path(__file__).with_name("study-file.md")
_OPENING = """# The study file's keys

`docs/study_file.py` writes this page from the model that checks a study file.
[Configuration](../config/README.md) has the rules that span several keys. `*` stands for a name of
your own, and `[]` for an entry of a list.
"""


def page() -> str:
    return "\n".join([_OPENING, *_tables(Study, "", set())])


def _tables(section: type[Section], path: str, seen: set[type]) -> Iterator[str]:
    seen.add(section)
    yield f"## {f'`{path}`' if path else 'The top level'}\n\n{_text(section.__doc__)}\n"
    yield "| Key | Default | Meaning |\n|---|---|---|"
    for key, field in section.model_fields.items():
        yield f"| `{key}` | {_default(field)} | {_text(field.description)}{_choices(field)} |"
    yield ""
    for key, field in section.model_fields.items():
        mark = {dict: ".*", tuple: "[]"}.get(get_origin(field.annotation), "")
        for inner in _parts(field.annotation):
            if isinstance(inner, type) and issubclass(inner, Section) and inner not in seen:
                yield from _tables(inner, f"{path}.{key}{mark}".lstrip("."), seen)


def _parts(annotation: Any) -> Iterator[Any]:
    yield annotation
    for argument in get_args(annotation):
        yield from _parts(argument)


def _default(field: FieldInfo) -> str:
    value = field.default
    if field.is_required():
        return "required"
    if value in (None, "", (), {}) or isinstance(value, Section):
        return ""
    return f"`{value if isinstance(value, str) else json.dumps(value).replace('Infinity', 'inf')}`"


def _choices(field: FieldInfo) -> str:
    literals = (get_args(part) for part in _parts(field.annotation) if get_origin(part) is Literal)
    words = [f"`{word}`" for literal in literals for word in literal]
    told = all(word in (field.description or "") for word in words)
    return "" if told or len(words) < 2 else f" One of {', '.join(words)}."


def _text(docstring: str | None) -> str:
    return " ".join((docstring or "").split())


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
