"""YAML files read as plain text values, with the line of every key.

Every scalar stays a string, and the study's model decides which are numbers. That is why a
condition named `no` or `0` stays text, and why `1e-2` is a number though YAML 1.1 says otherwise.
"""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import yaml

from driftfit.errors import InputError, Mistakes
from driftfit.study import limits
from driftfit.study.text import read_text

Key = tuple[str | int, ...]
_MERGE = "tag:yaml.org,2002:merge"
_FLOAT = "tag:yaml.org,2002:float"
_NULL = "tag:yaml.org,2002:null"


@dataclass(frozen=True)
class Document:
    path: Path
    content: dict[str, Any]
    lines: dict[Key, int]

    def where(self, *key: str | int) -> str:
        """The start of a message about `key`: the file, the nearest line, and the key."""
        known = next((key[:n] for n in range(len(key), 0, -1) if key[:n] in self.lines), None)
        place = f"{self.path}, line {self.lines[known]}" if known else str(self.path)
        dotted = "".join(f"[{k + 1}]" if isinstance(k, int) else f".{k}" for k in key)
        return f"{place} ({dotted.lstrip('.')})" if key else place


def read_document(path: Path) -> Document:
    text = read_text(path, limits.YAML_BYTES)
    try:
        root = yaml.compose(text, Loader=yaml.SafeLoader)
    except yaml.MarkedYAMLError as error:
        mark = error.problem_mark or error.context_mark
        where = f"{path}, line {mark.line + 1}" if mark else path
        raise InputError(
            f"{where}: not valid YAML ({error.problem}). Indent with spaces, close every bracket, "
            "and put quotes around text that holds a colon, or a comma inside braces."
        ) from None
    except (yaml.YAMLError, RecursionError) as error:
        cause = "it is nested too deeply" if isinstance(error, RecursionError) else error
        raise InputError(f"{path}: not valid YAML ({cause}). Check the file.") from None
    if not isinstance(root, yaml.MappingNode):
        raise InputError(
            f"{path}: expected a study file or a PEtab YAML file, with lines of `key: value`. "
            "`driftfit init DIR` writes an example."
        )
    builder = _Builder(path)
    content = builder.build(root, ())
    builder.mistakes.raise_any()
    return Document(path, content, builder.lines)


class _Builder:
    def __init__(self, path: Path) -> None:
        self.path = path
        self.lines: dict[Key, int] = {}
        self.mistakes = Mistakes()
        self.values = 0

    def build(self, node: yaml.Node, key: Key, depth: int = 0) -> Any:
        self.values += 1
        if self.values > limits.YAML_VALUES or depth > limits.YAML_DEPTH:
            raise InputError(
                f"{self._at(node)}: the file passes the limit of {limits.YAML_VALUES:,} values "
                f"or {limits.YAML_DEPTH} levels. Remove aliases that repeat large parts."
            )
        if isinstance(node, yaml.MappingNode):
            return self._mapping(node, key, depth)
        if isinstance(node, yaml.SequenceNode):
            for index, item in enumerate(node.value):
                self.lines[(*key, index)] = item.start_mark.line + 1
            return [self.build(item, (*key, i), depth + 1) for i, item in enumerate(node.value)]
        if node.tag == _FLOAT and node.value.lower().endswith(".inf"):
            return node.value.replace(".", "")
        return None if node.tag == _NULL else node.value

    def _mapping(self, node: yaml.MappingNode, key: Key, depth: int) -> dict[str, Any]:
        merged: dict[str, Any] = {}
        own: dict[str, Any] = {}
        for name, value in node.value:
            if name.tag == _MERGE:
                parts = value.value if isinstance(value, yaml.SequenceNode) else [value]
                for part in parts:
                    if isinstance(built := self.build(part, key, depth + 1), dict):
                        merged = built | merged
            elif not isinstance(name, yaml.ScalarNode):
                self.mistakes.add(self._at(name), "a key must be plain text. Put it in quotes.")
            elif name.value in own:
                first = self.lines[(*key, name.value)]
                self.mistakes.add(
                    self._at(name),
                    f"the key '{name.value}' is already set on line {first}. Remove one of them.",
                )
            else:
                self.lines[(*key, name.value)] = name.start_mark.line + 1
                own[name.value] = self.build(value, (*key, name.value), depth + 1)
        return merged | own

    def _at(self, node: yaml.Node) -> str:
        return f"{self.path}, line {node.start_mark.line + 1}"
