"""PEtab ids for the user's names, which may hold any character or clash with the model's ids."""

import re
from collections import defaultdict
from collections.abc import Iterable

# Words that PEtab's formulas or pandas' table reader give a meaning of their own.
_RESERVED = {"time", "true", "false", "inf", "nan", "na", "null", "none"}


class Identifiers:
    def __init__(self, taken: Iterable[str]) -> None:
        self._taken = set(taken)
        self._ids: dict[tuple[str, str], str] = {}
        self.labels: dict[str, dict[str, str]] = defaultdict(dict)
        """For each kind, the name behind each id that differs from it."""

    def of(self, kind: str, name: str) -> str:
        """The id of `name`: the name itself if that is valid and free."""
        if (kind, name) not in self._ids:
            stem = re.sub(r"\W", "_", name.replace("+", "_plus").replace("-", "_"), flags=re.ASCII)
            if not stem[:1].isalpha() or stem in self._taken or stem.lower() in _RESERVED:
                stem = f"{kind}_{stem}"
            identifier, count = stem, 1
            while identifier in self._taken:
                count += 1
                identifier = f"{stem}_{count}"
            self.assign(kind, name, identifier)
        return self._ids[kind, name]

    def assign(self, kind: str, name: str, identifier: str) -> None:
        self._taken.add(identifier)
        self._ids[kind, name] = identifier
        if identifier != name:
            self.labels[kind][identifier] = name
