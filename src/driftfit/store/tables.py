"""Parquet files that carry the name and version of their schema."""

from pathlib import Path

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from driftfit.errors import InputError
from driftfit.store.atomic import staged
from driftfit.store.schemas import SCHEMAS


def write_table(folder: Path, name: str, frame: pd.DataFrame) -> None:
    """Write `<folder>/<name>.parquet`. A frame with no rows needs no columns."""
    schema = SCHEMAS[name].arrow(name)
    if frame.empty:
        table = schema.empty_table()
    else:
        arrays = [pa.array(frame[field.name], field.type, from_pandas=True) for field in schema]
        table = pa.Table.from_arrays(arrays, schema=schema)
    with staged(folder / f"{name}.parquet") as temporary:
        pq.write_table(table, temporary)


def read_table(folder: Path, name: str) -> pd.DataFrame:
    path = folder / f"{name}.parquet"
    try:
        with path.open("rb") as handle:
            table = pq.ParquetFile(handle).read()
    except (OSError, pa.ArrowException) as error:
        raise InputError(f"{path}: cannot be read ({error}). Run the study again.") from None
    metadata = table.schema.metadata or {}
    if name not in SCHEMAS or metadata.get(b"driftfit.schema") != name.encode():
        raise InputError(f"{path}: this driftfit does not know such a table. Check the folder.")
    if int(metadata[b"driftfit.schema_version"]) > SCHEMAS[name].version:
        raise InputError(f"{path}: a newer driftfit wrote this table. Upgrade to open it.")
    return table.to_pandas()


def read_tables(folder: Path) -> dict[str, pd.DataFrame]:
    """Every table in a folder, by name."""
    names = [name for name in SCHEMAS if (folder / f"{name}.parquet").exists()]
    return {name: read_table(folder, name) for name in names}
