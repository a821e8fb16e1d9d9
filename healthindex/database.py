"""The one way to a DuckDB connection, and the quoting of what goes into SQL."""

from typing import Any

import duckdb

Connection = duckdb.DuckDBPyConnection

_CONFIG: dict[str, Any] = {
    "autoinstall_known_extensions": False,
    "autoload_known_extensions": False,
    # Otherwise an unknown table name is looked up among the caller's Python variables.
    "python_enable_replacements": False,
    "temp_directory": "",
}


def connect_in_memory(*, one_thread: bool = False, **tables: object) -> Connection:
    """A private database that shows each frame under its keyword. One thread sums floats in one order."""
    config = _CONFIG | {"threads": 1} if one_thread else _CONFIG
    connection = duckdb.connect(":memory:", config=config).execute("SET enable_progress_bar = false")
    for name, table in tables.items():
        connection.register(name, table)
    return connection


def register_stream(connection: Connection, name: str, rows: Any) -> None:
    """Arrow rows, to be read once. Given a table itself, DuckDB imports pyarrow.dataset to scan it."""
    connection.register(name, rows.__arrow_c_stream__())


def quote_name(name: str) -> str:
    return '"' + name.replace('"', '""') + '"'


def quote_text(text: str) -> str:
    return "'" + text.replace("'", "''") + "'"


def scalar(connection: Connection, sql: str) -> Any:
    row = connection.execute(sql).fetchone()
    return row[0] if row else None
