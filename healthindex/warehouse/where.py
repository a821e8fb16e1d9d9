"""A user's `--where`: one condition on a row's own columns, and nothing else."""

import json
from typing import TYPE_CHECKING, Any

import duckdb

from healthindex.database import Connection, connect_in_memory
from healthindex.errors import UsageError
from healthindex.schemas.table import Column, Table
from healthindex.warehouse.where_values import Node, check_values, column_of, nodes

if TYPE_CHECKING:
    import numpy as np
    import pandas as pd

_SYNTAX = {"BETWEEN", "CASE", "CAST", "COLUMN_REF", "COMPARISON", "CONJUNCTION", "CONSTANT", "OPERATOR"}
_OPERATORS = {"+", "-", "*", "/", "//", "%", "**", "^", "||", "~~", "!~~", "~~*", "!~~*", "list_value"}
_FUNCTIONS = (
    *("abs", "ceil", "floor", "round", "greatest", "least", "nullif"),
    *("lower", "upper", "length", "substr", "starts_with", "ends_with", "contains"),
)
_LONGEST = 10_000
# A user's text column with no more values than this is taken for a coded one.
_MOST_CODES = 60
_EXAMPLE = """as in --where "age >= 65 AND sex = 'female'\""""


def parse_condition(connection: Connection, text: str, table: Table, rows: str | None = None) -> str:
    """SQL for the condition, written anew from DuckDB's own parse tree once every node has passed.

    `rows` is SQL for the table's rows, where the connection has no such table.
    """
    try:
        statement = _parse(connection, text)
        for node in nodes(statement["statements"][0]["node"]["where_clause"]):
            _check_syntax(node, table)
            check_values(connection, node, table)
        query = _ask(connection, "SELECT json_deserialize_sql(?)", json.dumps(statement))
        condition = query.removeprefix("SELECT 1 WHERE ")
        described = connection.execute(f"DESCRIBE SELECT {condition} FROM {rows or table.name}").fetchall()
        if described[0][1] != "BOOLEAN":
            raise UsageError(f"it is not true or false for each person. Write a comparison, {_EXAMPLE}.")
    except (UsageError, duckdb.Error) as error:
        raise condition_error(text, error) from None
    except (RecursionError, UnicodeError):
        raise condition_error(text, UsageError("it is nested too deeply, or is not text.")) from None
    return f"coalesce({condition}, false)"


def rows_matching(frame: "pd.DataFrame", text: str) -> "np.ndarray":
    """Whether each row of a user's table meets the condition; where that is unknown, it does not."""
    frame = frame.rename(columns=str).apply(_numbers_where_possible)
    table = Table("data", "", tuple(_describe(name, cells) for name, cells in frame.items()))
    with connect_in_memory() as connection:
        connection.register(table.name, frame)
        condition = parse_condition(connection, text, table)
        try:
            return connection.execute(f"SELECT {condition} AS met FROM {table.name}").fetchnumpy()["met"]
        except duckdb.Error as error:
            raise condition_error(text, error) from None


def condition_error(text: str, error: Exception) -> UsageError:
    return UsageError(f"Cannot use the condition {text[:200]!r}: {str(error).splitlines()[0]}")


def _numbers_where_possible(cells: "pd.Series") -> "pd.Series":
    import pandas as pd

    if cells.dtype.kind != "O":
        return cells
    try:
        return pd.to_numeric(cells)
    except (ValueError, TypeError):
        return cells


def _describe(name: object, cells: "pd.Series") -> Column:
    values = list(cells.dropna().unique()) if cells.dtype.kind == "O" else []
    coded = len(values) <= _MOST_CODES and all(isinstance(value, str) for value in values)
    return Column(str(name), "VARCHAR", "", values=tuple(sorted(values)) if coded else ())


def _ask(connection: Connection, sql: str, value: str) -> Any:
    return connection.execute(sql, [value]).fetchall()[0][0]


def _parse(connection: Connection, text: str) -> Node:
    if len(text.encode()) > _LONGEST or "\0" in text:
        raise UsageError(f"it must be text of at most {_LONGEST:,} bytes.")
    parsed, plain = (
        json.loads(_ask(connection, "SELECT json_serialize_sql(?)", f"SELECT 1 WHERE {condition}"))
        for condition in (text, "true")
    )
    if parsed["error"] and parsed["error_type"] == "parser":
        raise UsageError(f"{parsed['error_message']}. Write SQL, {_EXAMPLE}.")
    if parsed["error"] or _without_condition(parsed) != _without_condition(plain):
        raise UsageError(f"it holds more than a condition. Write only what would follow WHERE, {_EXAMPLE}.")
    return parsed


def _without_condition(parsed: Node) -> list[Node]:
    return [statement["node"] | {"where_clause": None} for statement in parsed["statements"]]


def _check_syntax(node: Node, table: Table) -> None:
    if node["class"] == "FUNCTION":
        name = node["function_name"]
        if name not in _OPERATORS and name not in _FUNCTIONS:
            raise UsageError(f"{name} is not allowed. The functions are: coalesce, {', '.join(_FUNCTIONS)}.")
    elif node["class"] not in _SYNTAX:
        raise UsageError(f"a {node['class'].lower()} is not allowed. Use a person's own columns, {_EXAMPLE}.")
    elif node["class"] == "COLUMN_REF" and not column_of(node, table):
        raise UsageError(
            f"there is no column {'.'.join(node['column_names'])!r}. Text goes in single quotes, "
            f"{_EXAMPLE}. The columns are: {', '.join(table.column_names)}."
        )
