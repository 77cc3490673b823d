"""A stage's folder of tables and notes, written whole or not at all."""

import json
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from driftfit.store.atomic import staged, write_text
from driftfit.store.notes import Note
from driftfit.store.tables import write_table

_HANDOVER = "handover.json"


def write_outputs(
    folder: Path,
    tables: Mapping[str, pd.DataFrame],
    notes: Iterable[Note],
    handover: Any = None,
) -> None:
    """`handover` is what later stages need beyond the tables."""
    with staged(folder) as temporary:
        for name, frame in {**tables, "notes": pd.DataFrame(list(notes))}.items():
            write_table(temporary, name, frame)
        write_text(temporary / _HANDOVER, json.dumps({"content": handover}))


def read_handover(folder: Path) -> Any:
    return json.loads((folder / _HANDOVER).read_text("utf-8"))["content"]
