"""Loading the files of built partitions into the next warehouse."""

import threading
from collections.abc import Iterator, Sequence
from concurrent.futures import Executor, ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

import pyarrow as pa

from healthindex.database import Connection, scalar
from healthindex.schemas.checks import arrow_schema
from healthindex.schemas.persons import PERSON_TIME, PERSONS, SURVEY_PERSONS
from healthindex.schemas.registry import TABLES
from healthindex.warehouse.atomic_replace import every_core
from healthindex.warehouse.built_files import read_built
from healthindex.warehouse.rows import insert_arrow
from healthindex.warehouse.slices import Slice

# The memory of a load grows until its checkpoint.
_PARTITIONS_AT_A_TIME = 10
_RESPONDENTS = (PERSONS.name, SURVEY_PERSONS.name)


class Replacement(NamedTuple):
    """A partition's files by table, and the stored rows whose place they take."""

    name: str
    files: dict[str, Path]
    replaced: Slice

    def without(self, paths: Sequence[Path]) -> "Replacement":
        return self._replace(files={name: path for name, path in self.files.items() if path not in paths})


@contextmanager
def loading(connection: Connection, replacements: Sequence[Replacement]) -> Iterator[None]:
    """Load every table. The block must leave `person_time` alone, which loads while it runs.

    That table takes the longest, and nothing at publishing reads it.
    """
    given_up = threading.Event()
    with connection.cursor() as cursor, ThreadPoolExecutor(1) as aside:
        cursor.execute("USE warehouse")
        try:
            # With no respondents left to load, the other thread is free for `person_time` at once.
            is_light = len(replacements) <= _PARTITIONS_AT_A_TIME and not _has_respondents(replacements)
            if not is_light:
                _load_in_parts(connection, cursor, aside, replacements, given_up)
            # From here on a checkpoint, or a change in the number of threads, would wait for this load.
            loaded = aside.submit(load_table, cursor, PERSON_TIME.name, replacements, given_up)
            if is_light:
                _load_results(connection, replacements, given_up)
            # Statements that each began a transaction would wait while that load commits.
            connection.execute("BEGIN")
            yield
            connection.execute("COMMIT")
            loaded.result()
        finally:
            given_up.set()


def _has_respondents(replacements: Sequence[Replacement]) -> bool:
    return any(name in each.files for each in replacements for name in _RESPONDENTS)


def _load_in_parts(
    connection: Connection,
    cursor: Connection,
    aside: Executor,
    replacements: Sequence[Replacement],
    given_up: threading.Event,
) -> None:
    """All but `person_time`, on every core. The respondents go through `cursor`, on the thread `aside`."""
    for first in range(0, len(replacements), _PARTITIONS_AT_A_TIME):
        some = replacements[first : first + _PARTITIONS_AT_A_TIME]
        with every_core(connection):
            if first:
                connection.execute("CHECKPOINT warehouse")
            loads = [aside.submit(load_table, cursor, name, some, given_up) for name in _RESPONDENTS]
            _load_results(connection, some, given_up)
            for loaded in loads:
                loaded.result()


def _load_results(
    connection: Connection, replacements: Sequence[Replacement], given_up: threading.Event
) -> None:
    for name in TABLES:
        if name not in (*_RESPONDENTS, PERSON_TIME.name):
            load_table(connection, name, replacements, given_up)


def load_table(
    connection: Connection, name: str, replacements: Sequence[Replacement], given_up: threading.Event
) -> None:
    """The partitions as one stream, which DuckDB stores in order."""
    replacements = [each for each in replacements if name in each.files]
    if not replacements:
        return
    table, row_counts = TABLES[name], {each.name: 0 for each in replacements}

    def batches() -> Iterator[pa.RecordBatch]:
        for each in replacements:
            for batch in read_built(each.files[name]):
                if given_up.is_set():
                    raise InterruptedError
                row_counts[each.name] += len(batch)
                yield batch

    insert_arrow(connection, table, pa.RecordBatchReader.from_batches(arrow_schema(table), batches()))
    for each in replacements:
        stored = scalar(connection, f"SELECT count(*) FROM {table.name} WHERE {each.replaced.rows_of(table)}")
        if stored != row_counts[each.name]:
            raise ValueError(f"{table.name} of {each.name} holds rows of another year or dataset")
