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
from healthindex.schemas.persons import PERSON_TIME, PERSONS, SURVEY_PERSONS
from healthindex.schemas.registry import TABLES
from healthindex.warehouse.atomic_replace import every_core
from healthindex.warehouse.rows import insert_arrow
from healthindex.warehouse.slices import Slice

# DuckDB's row group: a whole one is compressed as it arrives, and never again.
_ROWS_AT_A_TIME = 122_880
# The memory of a load grows until its checkpoint.
_PARTITIONS_AT_A_TIME = 10
_RESPONDENTS = (PERSONS.name, SURVEY_PERSONS.name)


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
    with connection.cursor() as cursor, ThreadPoolExecutor(1) as aside:
        cursor.execute("USE warehouse")
        try:
            for first in range(0, len(replacements), _PARTITIONS_AT_A_TIME):
                some = replacements[first : first + _PARTITIONS_AT_A_TIME]
                with every_core(connection):
                    if first:
                        connection.execute("CHECKPOINT warehouse")
                    loads = [aside.submit(_load, cursor, name, some, given_up) for name in _RESPONDENTS]
                    for name in TABLES:
                        if name not in (*_RESPONDENTS, PERSON_TIME.name):
                            _load(connection, name, some, given_up)
                    for loaded in loads:
                        loaded.result()
            loaded = aside.submit(_load, cursor, PERSON_TIME.name, replacements, given_up)
            # Statements that each began a transaction would wait while that load commits.
            connection.execute("BEGIN")
            yield
            connection.execute("COMMIT")
            loaded.result()
        finally:
            given_up.set()


def _load(
    connection: Connection, name: str, replacements: Sequence[Replacement], given_up: threading.Event
) -> None:
    """The partitions as one stream, which DuckDB stores in order."""
    replacements = [each for each in replacements if name in each.files]
    table, row_counts = TABLES[name], {}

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
