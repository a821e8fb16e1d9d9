"""Opening the warehouse to read it. Needs no write access, and imports neither pandas nor SQLAlchemy."""

import shutil
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

import duckdb

from healthindex.database import Connection, quote_name
from healthindex.errors import WarehouseError
from healthindex.schemas.by_place import PLACE_INDICES_HISTORY, WIDENED
from healthindex.schemas.registry import TABLES
from healthindex.warehouse import migrations
from healthindex.warehouse.connection import (
    connect,
    is_held_elsewhere,
    is_stray_log,
    require_duckdb_file,
    stored_columns,
)
from healthindex.warehouse.national_rows import PLACE_AS_OF_MACRO, national_rows_sql

# In this order: the settings cannot be changed once locked. With external access off DuckDB still
# lets SQL at the attached file, so the file system goes too; the open handle is not affected.
_SEAL = """SET enable_external_access = false; SET disabled_filesystems = 'LocalFileSystem';
SET lock_configuration = true"""


class NoWarehouseError(WarehouseError):
    """Nothing has been published at this path yet."""

    def __str__(self) -> str:
        return (
            f"There is no warehouse at {self.args[0]}. Build one with `healthindex run DATA_DIR`, "
            "or name another with --warehouse."
        )


@contextmanager
def open_warehouse(warehouse: str | Path) -> Iterator[Connection]:
    """A connection that sees one whole run in the current format, and can touch no file."""
    path = Path(warehouse)
    if is_absent(path):
        raise NoWarehouseError(path)
    try:
        with ExitStack() as stack:
            connection = _open_current(path, stack)
            _stand_in_for_later_additions(connection)
            connection.execute(_SEAL)
            yield connection
    except duckdb.Error as error:
        raise WarehouseError(f"Cannot read the warehouse {path}: {error}") from None


def is_absent(path: Path) -> bool:
    return not path.exists() or (path.is_file() and path.stat().st_size == 0)


def _open_current(path: Path, stack: ExitStack) -> Connection:
    try:
        require_duckdb_file(path)
    except OSError as error:
        raise WarehouseError(f"Cannot read the warehouse {path}: {error.strerror}.") from None
    try:
        connection = stack.enter_context(connect(path.resolve()))
    except duckdb.Error as error:
        if not is_held_elsewhere(error) and not is_stray_log(error):
            raise
        connection = stack.enter_context(connect(_private_copy(path, stack)))
    version = migrations.stored_version(connection, path)
    if version is None:
        raise NoWarehouseError(path)
    if version == migrations.FORMAT_VERSION:
        return connection
    copy = _private_copy(path, stack)
    with connect(copy, writable=True) as upgrading:
        # Asked again, since a run may have replaced the file meanwhile.
        migrations.upgrade(upgrading, migrations.stored_version(upgrading, path) or version, path)
        upgrading.execute("CHECKPOINT")
    return stack.enter_context(connect(copy))


def _private_copy(path: Path, stack: ExitStack) -> Path:
    """The file as it was published, without any log of another program's edits."""
    copy = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="healthindex-"))) / "copy.duckdb"
    shutil.copyfile(path, copy)
    return copy


def _stand_in_for_later_additions(connection: Connection) -> None:
    """Show columns and tables that were declared after the file was written as NULL and empty.

    The tables of every place show the nation.
    """
    stored = stored_columns(connection)
    national_rows = {wide.table.name: national_rows_sql(wide) for wide in WIDENED}
    for name, table in TABLES.items():
        if name in national_rows and name not in stored:
            connection.execute(f"CREATE TEMP VIEW {name} AS {national_rows[name]}")
            continue
        lacking = ", ".join(
            f"NULL::{column.type} AS {quote_name(column.name)}"
            for column in table.columns
            if column.name not in stored.get(name, {})
        )
        if lacking:
            rows = f"*, {lacking} FROM warehouse.main.{name}" if name in stored else f"{lacking} LIMIT 0"
            connection.execute(f"CREATE TEMP VIEW {name} AS SELECT {rows}")
    if PLACE_INDICES_HISTORY.name not in stored:
        connection.execute(f"CREATE TEMP MACRO {PLACE_AS_OF_MACRO}")
