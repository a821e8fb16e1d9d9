"""The files in which a build hands its tables to the publisher, one for each table.

They are Arrow files. Parquet would take a third of the room, and about three times as long to write and read.
"""

from collections.abc import Iterator, Sequence
from pathlib import Path
from uuid import uuid4

import pandas as pd
import pyarrow as pa

from healthindex.schemas.checks import conform
from healthindex.schemas.registry import BUILT_TABLES, TABLES

_SUFFIX = ".arrow"
# DuckDB's row group: a whole one is compressed as it arrives, and never again.
_ROWS_AT_A_TIME = 122_880


def write_built(folder: Path, name: str, rows: pd.DataFrame | pa.Table) -> None:
    """The file appears whole or not at all: it may be loaded at once, and Dask may build a unit twice."""
    table, unfinished = conform(rows, TABLES[name]), folder / f"{name}.{uuid4().hex}"
    options = pa.ipc.IpcWriteOptions(compression="lz4", use_threads=False)
    with unfinished.open("wb") as file, pa.ipc.new_file(file, table.schema, options=options) as writer:
        writer.write_table(table, _ROWS_AT_A_TIME)
    unfinished.replace(built_file(folder, name))


def built_file(folder: Path, name: str) -> Path:
    return folder / f"{name}{_SUFFIX}"


def built_files(folder: Path) -> dict[str, Path]:
    files = {path.stem: path for path in folder.iterdir() if path.suffix == _SUFFIX}
    if unknown := set(files) - {table.name for table in BUILT_TABLES}:
        raise ValueError(f"{folder} holds undeclared tables: {sorted(unknown)}")
    return files


def read_built(path: Path, columns: Sequence[str] = ()) -> Iterator[pa.RecordBatch]:
    """The rows in their order, in these columns or else in all."""
    fields = [TABLES[path.stem].column_names.index(name) for name in columns]
    with path.open("rb") as file:
        options = pa.ipc.IpcReadOptions(use_threads=False, included_fields=fields)
        reader = pa.ipc.open_file(file, options=options)
        yield from map(reader.get_batch, range(reader.num_record_batches))
