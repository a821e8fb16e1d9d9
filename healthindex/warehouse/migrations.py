"""The format version, and the steps from each version to the next.

A new table or column needs no step: the publisher adds it, and readers see it as empty until then.
A step is for a rename, a new type or a new meaning. It must leave earlier results as they were.
"""

from collections.abc import Callable
from pathlib import Path

import duckdb

from healthindex.database import Connection, scalar
from healthindex.errors import WarehouseError
from healthindex.warehouse.connection import not_a_warehouse

FORMAT_VERSION = 1
# STEPS[n] turns version n into version n + 1.
STEPS: dict[int, Callable[[Connection], None]] = {}


def stored_version(connection: Connection, path: Path) -> int | None:
    """The file's version, if this program can use it. None for a database with nothing in it."""
    try:
        versions = connection.execute("SELECT format_version FROM warehouse_info").fetchall()
    except (duckdb.CatalogException, duckdb.BinderException):
        if scalar(connection, "SELECT count(*) FROM duckdb_columns() WHERE NOT internal") == 0:
            return None
        raise not_a_warehouse(path) from None
    if len(versions) != 1 or not isinstance(version := versions[0][0], int):
        raise not_a_warehouse(path)
    if version > FORMAT_VERSION:
        raise WarehouseError(
            f"{path} has format version {version}, and this healthindex knows versions up to "
            f"{FORMAT_VERSION}. It was written by a newer release: upgrade healthindex."
        )
    if any(step not in STEPS for step in range(version, FORMAT_VERSION)):
        raise WarehouseError(
            f"{path} has format version {version}, from which there is no upgrade. "
            "Build a new warehouse from the raw files."
        )
    return version


def upgrade(connection: Connection, version: int, path: Path) -> None:
    """Bring a private copy of `path` up to date."""
    for step in range(version, FORMAT_VERSION):
        try:
            STEPS[step](connection)
        except duckdb.Error as error:
            raise WarehouseError(
                f"{path} could not be upgraded from format version {step}, and was left as it is: {error}"
            ) from None
        connection.execute(f"UPDATE warehouse_info SET format_version = {step + 1}")
