"""A stage's folder of tables and notes, written whole or not at all."""

from collections.abc import Iterable, Mapping
from pathlib import Path

import pandas as pd

from driftfit.store.atomic import staged
from driftfit.store.notes import Note
from driftfit.store.tables import write_table


def write_outputs(folder: Path, tables: Mapping[str, pd.DataFrame], notes: Iterable[Note]) -> None:
    with staged(folder) as temporary:
        for name, frame in {**tables, "notes": pd.DataFrame(list(notes))}.items():
            write_table(temporary, name, frame)
