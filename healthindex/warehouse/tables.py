"""Keeping a file's tables in step with those that are declared."""

from collections.abc import Iterator

from healthindex.database import Connection, quote_name, quote_text
from healthindex.schemas.registry import TABLES
from healthindex.schemas.table import Table
from healthindex.warehouse.connection import stored_columns
from healthindex.warehouse.national_rows import PLACE_AS_OF_MACRO

AS_OF_QUERY = """SELECT * EXCLUDE (from_run, until_run) FROM indices_history
WHERE from_run <= run AND (until_run IS NULL OR until_run > run)"""


def create_what_is_lacking(connection: Connection) -> None:
    """Add the tables and columns that the file lacks, and bring comments up to date."""
    stored = stored_columns(connection)
    statements = [sql for name, table in TABLES.items() for sql in _changes(table, stored.get(name))]
    statements.append(f"CREATE OR REPLACE MACRO indices_as_of(run) AS TABLE {AS_OF_QUERY}")
    statements.append(f"CREATE OR REPLACE MACRO {PLACE_AS_OF_MACRO}")
    connection.execute(";\n".join(["BEGIN", *statements, "COMMIT"]))


def _changes(table: Table, stored: dict[str, str | None] | None) -> Iterator[str]:
    """The key is left out, since DuckDB's indexes live in memory. Pandera has checked it by then."""
    if stored is None:
        columns = (
            f"{quote_name(column.name)} {column.type}{' NOT NULL' * column.required}"
            for column in table.columns
        )
        yield f"CREATE TABLE {table.name} ({', '.join(columns)})"
    yield f"COMMENT ON TABLE {table.name} IS {quote_text(table.comment)}"
    for column in table.columns:
        name = quote_name(column.name)
        if stored is not None and column.name not in stored:
            yield f"ALTER TABLE {table.name} ADD COLUMN {name} {column.type}"
        if (stored or {}).get(column.name) != column.comment:
            yield f"COMMENT ON COLUMN {table.name}.{name} IS {quote_text(column.comment)}"
