"""The declared tables as SQLAlchemy tables, and keeping a file's tables in step with them."""

from collections.abc import Iterator

import sqlalchemy as sa
from sqlalchemy.schema import CreateTable, ExecutableDDLElement, SetColumnComment, SetTableComment

from healthindex.database import Connection, quote_name
from healthindex.schemas.registry import TABLES
from healthindex.schemas.table import Table
from healthindex.warehouse.connection import stored_columns
from healthindex.warehouse.national_rows import PLACE_AS_OF_MACRO

_TYPES: dict[str, type[sa.types.TypeEngine]] = {
    "VARCHAR": sa.Text,
    "INTEGER": sa.Integer,
    "BIGINT": sa.BigInteger,
    "DOUBLE": sa.Double,
    "BOOLEAN": sa.Boolean,
    "DATE": sa.Date,
    "TIMESTAMP": sa.DateTime,
}

AS_OF_QUERY = """SELECT * EXCLUDE (from_run, until_run) FROM indices_history
WHERE from_run <= run AND (until_run IS NULL OR until_run > run)"""


def sqlalchemy_table(table: Table, metadata: sa.MetaData, *, with_key: bool = False) -> sa.Table:
    """The key is left out in DuckDB, whose indexes live in memory. Pandera has checked it by then."""
    columns = [
        sa.Column(column.name, _TYPES[column.type], nullable=not column.required, comment=column.comment)
        for column in table.columns
    ]
    declared = sa.Table(table.name, metadata, *columns, comment=table.comment)
    if with_key and table.key:
        for name in table.key:
            declared.c[name].autoincrement = False
        declared.append_constraint(sa.PrimaryKeyConstraint(*table.key))
    return declared


def create_what_is_lacking(connection: Connection) -> None:
    """Add the tables and columns that the file lacks, and bring comments up to date."""
    from duckdb_sqlalchemy import Dialect

    dialect, metadata, stored = Dialect(paramstyle="qmark"), sa.MetaData(), stored_columns(connection)
    statements = [
        statement if isinstance(statement, str) else str(statement.compile(dialect=dialect))
        for name, table in TABLES.items()
        for statement in _changes(table, sqlalchemy_table(table, metadata), stored.get(name))
    ]
    statements.append(f"CREATE OR REPLACE MACRO indices_as_of(run) AS TABLE {AS_OF_QUERY}")
    statements.append(f"CREATE OR REPLACE MACRO {PLACE_AS_OF_MACRO}")
    connection.execute(";\n".join(["BEGIN", *statements, "COMMIT"]))


def _changes(
    table: Table, declared: sa.Table, stored: dict[str, str | None] | None
) -> Iterator[ExecutableDDLElement | str]:
    if stored is None:
        yield CreateTable(declared)
    yield SetTableComment(declared)
    for column in table.columns:
        if stored is not None and column.name not in stored:
            yield f"ALTER TABLE {table.name} ADD COLUMN {quote_name(column.name)} {column.type}"
        if (stored or {}).get(column.name) != column.comment:
            yield SetColumnComment(declared.c[column.name])
