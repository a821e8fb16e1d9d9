"""Adding rows. Values travel as Arrow data, so no text or path of a user's is ever read as SQL."""

from collections.abc import Iterable, Mapping
from dataclasses import asdict

import pyarrow as pa

from healthindex.database import Connection, register_stream
from healthindex.errors import Finding
from healthindex.schemas.checks import arrow_schema
from healthindex.schemas.provenance import VALIDATION_ISSUES
from healthindex.schemas.table import Table


def insert_arrow(connection: Connection, table: Table, rows: pa.Table | pa.RecordBatchReader) -> int:
    register_stream(connection, "incoming", rows)
    try:
        sql = f"INSERT INTO {table.name} BY NAME SELECT * FROM incoming"
        return connection.execute(sql).fetchall()[0][0]
    finally:
        connection.unregister("incoming")


def insert_records(connection: Connection, table: Table, records: Iterable[Mapping[str, object]]) -> None:
    rows = [{name: _storable(value) for name, value in record.items()} for record in records]
    if rows:
        insert_arrow(connection, table, pa.Table.from_pylist(rows, arrow_schema(table)))


def issue_record(finding: Finding, run_id: int, partition: str | None, *, failed: bool = False) -> dict:
    value = None if finding.value is None else str(finding.value)
    year = int(partition) if finding.year is None and partition and partition.isdigit() else finding.year
    added = {"run_id": run_id, "partition": partition, "check_name": finding.check, "failed": failed}
    return asdict(finding) | added | {"value": value, "year": year}


def insert_issues(connection: Connection, records: Iterable[Mapping[str, object]]) -> None:
    insert_records(connection, VALIDATION_ISSUES, records)


def _storable(value: object) -> object:
    # A file's name need not be valid Unicode.
    return value.encode(errors="backslashreplace").decode() if isinstance(value, str) else value
