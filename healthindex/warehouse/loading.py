"""Loading the Parquet files of built partitions into the next warehouse."""

import threading
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

import pyarrow as pa
import pyarrow.parquet as pq

from healthindex.database import Connection, scalar
from healthindex.schemas.checks import arrow_schema, conform
from healthindex.schemas.persons import PERSON_TIME
from healthindex.schemas.registry import TABLES
from healthindex.schemas.table import Table
from healthindex.warehouse.atomic_replace import every_core
from healthindex.warehouse.rows import insert_arrow
from healthindex.warehouse.slices import Slice

# DuckDB's row group: a whole one is compressed as it arrives, and never again.
_ROWS_AT_A_TIME = 122_880
# The memory of a load grows until its checkpoint.
_PARTITIONS_AT_A_TIME = 10


class Replacement(NamedTuple):
    """A partition's files by table, and the stored rows whose place they take."""

    name: str
    files: dict[str, Path]
    replaced: Slice


@contextmanager
def loading(connection: Connection, replacements: Sequence[Replacement]) -> Iterator[None]:
    """Load every table. The block must leave `person_time` alone, which loads while it runs.

    That table takes the longest, and nothing at publishing reads it.
    """
    given_up = threading.Event()
    for first in range(0, len(replacements), _PARTITIONS_AT_A_TIME):
        with every_core(connection):
            if first:
                connection.execute("CHECKPOINT warehouse")
            for table in (table for table in TABLES.values() if table is not PERSON_TIME):
                _load(connection, table, replacements[first : first + _PARTITIONS_AT_A_TIME], given_up)
    with connection.cursor() as cursor, ThreadPoolExecutor(1) as aside:
        loaded = aside.submit(_load, cursor.execute("USE warehouse"), PERSON_TIME, replacements, given_up)
        try:
            yield
            loaded.result()
        finally:
            given_up.set()


def _load(
    connection: Connection, table: Table, replacements: Sequence[Replacement], given_up: threading.Event
) -> None:
    """The partitions as one stream, which DuckDB stores in order."""
    replacements = [each for each in replacements if table.name in each.files]
    row_counts = {}

    def batches() -> Iterator[pa.RecordBatch]:
        for each in replacements:
            # Not read_parquet, to which a path is a pattern and a folder named year=1 is a column.
            with each.files[table.name].open("rb") as file:
                parquet = pq.ParquetFile(file)
                row_counts[each.name] = parquet.metadata.num_rows
                for batch in parquet.iter_batches(_ROWS_AT_A_TIME, use_threads=False):
                    if given_up.is_set():
                        raise InterruptedError
                    yield from conform(pa.Table.from_batches([batch]), table).to_batches()

    if replacements:
        insert_arrow(connection, table, pa.RecordBatchReader.from_batches(arrow_schema(table), batches()))
    for each in replacements:
        stored = scalar(connection, f"SELECT count(*) FROM {table.name} WHERE {each.replaced.rows_of(table)}")
        if stored != row_counts[each.name]:
            raise ValueError(f"{table.name} of {each.name} holds rows of another year or dataset")
