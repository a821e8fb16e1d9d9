"""Attaching a warehouse file to a private DuckDB, and telling why that can fail."""

from pathlib import Path

import duckdb

from healthindex.database import Connection, connect_in_memory, quote_text
from healthindex.errors import WarehouseError

# From format 1.4 a write-ahead log names its file. Before, the log of a program that went on editing a
# replaced warehouse would be played onto the new one in silence.
# Only a private copy is ever written, and a crash discards it, so it needs no write-ahead log.
_WRITING = "STORAGE_VERSION 'v1.4.0', RECOVERY_MODE no_wal_writes"


def connect(path: Path, *, writable: bool = False) -> Connection:
    """A private DuckDB with the file as its database.

    Connecting to the path itself would share an instance with whoever else in this process has it
    open, and go on showing the old file after a run has replaced it.
    """
    connection = connect_in_memory()
    try:
        attach(connection, path, "warehouse", writable=writable)
        connection.execute("USE warehouse")
    except BaseException:
        connection.close()
        raise
    return connection


def attach(connection: Connection, path: Path, name: str, *, writable: bool) -> None:
    options = _WRITING if writable else "READ_ONLY"
    connection.execute(f"ATTACH {quote_text(str(path.absolute()))} AS {name} (TYPE DUCKDB, {options})")


def stored_columns(connection: Connection) -> dict[str, dict[str, str | None]]:
    """The file's tables and views, each with its columns and their comments."""
    tables: dict[str, dict[str, str | None]] = {}
    for table, column, comment in connection.execute(
        "SELECT table_name, column_name, comment FROM duckdb_columns() "
        "WHERE database_name = 'warehouse' AND schema_name = 'main' ORDER BY table_name, column_index"
    ).fetchall():
        tables.setdefault(table, {})[column] = comment
    return tables


def is_held_elsewhere(error: duckdb.Error) -> bool:
    """Some program has the file open for writing, as the DuckDB shell does by default."""
    signs = ("Could not set lock", "file handle conflict", "used by another process")
    return any(sign in str(error) for sign in signs)


def is_stray_log(error: duckdb.Error) -> bool:
    """The write-ahead log beside the file is that of a file which has since been replaced."""
    return "WAL" in str(error) and "does not match" in str(error)


def require_duckdb_file(path: Path) -> None:
    if path.is_file():
        with path.open("rb") as file:
            if file.read(12)[8:] == b"DUCK":
                return
    raise not_a_warehouse(path)


def not_a_warehouse(path: Path) -> WarehouseError:
    return WarehouseError(
        f"{path} is not a healthindex warehouse, and was left as it is. Name another file with --warehouse."
    )


def write_ahead_log(path: Path) -> Path:
    return path.with_name(f"{path.name}.wal")
