"""A user's own SQL. The connection is sealed; this adds clear refusals."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

import duckdb

from healthindex.database import Connection
from healthindex.errors import UsageError
from healthindex.warehouse.opening import open_warehouse
from healthindex.warehouse.state import stored_decimals, warn_if_synthetic

_READING = (duckdb.StatementType.SELECT, duckdb.StatementType.EXPLAIN)
_ONLY_READS = "query only reads the warehouse: it cannot change it, or reach any other file."


@contextmanager
def executed(warehouse: str | Path, sql: str, parameters: Sequence[object] = ()) -> Iterator[Connection]:
    """A connection with the query's result waiting to be fetched."""
    with open_warehouse(warehouse) as connection:
        warn_if_synthetic(connection, warehouse)
        try:
            _require_one_query(connection, sql)
            yield connection.execute(sql, list(parameters))
        except duckdb.PermissionException:
            raise UsageError(_ONLY_READS) from None
        except (duckdb.IOException, duckdb.FatalException):
            raise
        except duckdb.Error as error:
            raise UsageError(f"{error}".strip()) from None
        except RuntimeError as error:
            if "interrupted" in str(error):
                raise KeyboardInterrupt from None
            raise


def query_rows(warehouse: str | Path, sql: str) -> tuple[list[str], list[tuple], dict[str, int] | None]:
    """Column names, rows and any indicators' decimals, without pandas.

    A repeated name is numbered, so that JSON loses no column.
    """
    with executed(warehouse, sql) as result:
        names: list[str] = []
        for name, *_ in result.description:
            candidates = (f"{name}_{n}" if n else name for n in range(len(names) + 1))
            names.append(next(candidate for candidate in candidates if candidate not in names))
        rows = result.fetchall()
        return names, rows, stored_decimals(result) if "indicator" in names else None


def _require_one_query(connection: Connection, sql: str) -> None:
    if "\0" in sql or sql.encode(errors="replace").decode() != sql:
        raise UsageError("The query holds bytes that are not text.")
    # DuckDB turns a PIVOT into statements that have no text: temporary types, then the query.
    statements = [
        statement
        for statement in connection.extract_statements(sql)
        if statement.query or statement.type != duckdb.StatementType.CREATE
    ]
    if any(statement.type not in _READING for statement in statements):
        raise UsageError(f"{_ONLY_READS} Write a SELECT.")
    if len(statements) != 1:
        raise UsageError(f'Give one query, not {len(statements)}, as in "SELECT * FROM indices LIMIT 5".')
