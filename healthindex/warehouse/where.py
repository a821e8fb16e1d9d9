"""A user's `--where`: one condition on a person's own columns, and nothing else."""

import json
from collections.abc import Iterator
from typing import Any

import duckdb

from healthindex.errors import UsageError
from healthindex.schemas.persons import PERSONS
from healthindex.warehouse.connection import Connection

Node = dict[str, Any]

_COLUMNS = {column.name: column for column in PERSONS.columns}
_SYNTAX = {"BETWEEN", "CASE", "CAST", "COLUMN_REF", "COMPARISON", "CONJUNCTION", "CONSTANT", "OPERATOR"}
_OPERATORS = {"+", "-", "*", "/", "//", "%", "**", "^", "||", "~~", "!~~", "~~*", "!~~*", "list_value"}
FUNCTIONS = (
    *("abs", "ceil", "floor", "round", "greatest", "least", "nullif"),
    *("lower", "upper", "length", "substr", "starts_with", "ends_with", "contains"),
)
_EQUALITIES = {"COMPARE_EQUAL", "COMPARE_NOTEQUAL", "COMPARE_DISTINCT_FROM", "COMPARE_NOT_DISTINCT_FROM"}
_LIKE = {"~~": "LIKE", "!~~": "LIKE", "~~*": "ILIKE", "!~~*": "ILIKE"}
_LONGEST = 10_000
_EXAMPLE = """as in --where "age >= 65 AND sex = 'female'\""""


def parse_condition(connection: Connection, text: str) -> str:
    """SQL for the condition, written anew from DuckDB's own parse tree once every node has passed."""
    try:
        statement = _parse(connection, text)
        for node in _nodes(statement["statements"][0]["node"]["where_clause"]):
            _check_node(node)
            _check_codes(connection, node)
        query = _ask(connection, "SELECT json_deserialize_sql(?)", json.dumps(statement))
        condition = query.removeprefix("SELECT 1 WHERE ")
        kind = connection.execute(f"DESCRIBE SELECT {condition} FROM persons").fetchall()[0][1]
        if kind != "BOOLEAN":
            raise UsageError(f"it is not true or false for each person. Write a comparison, {_EXAMPLE}.")
    except (UsageError, duckdb.Error) as error:
        raise condition_error(text, error) from None
    except (RecursionError, UnicodeError):
        raise condition_error(text, UsageError("it is nested too deeply, or is not text.")) from None
    return condition


def condition_error(text: str, error: Exception) -> UsageError:
    return UsageError(f"Cannot use the condition {text[:200]!r}: {str(error).splitlines()[0]}")


def _ask(connection: Connection, sql: str, *values: object) -> Any:
    return connection.execute(sql, list(values)).fetchall()[0][0]


def _parse(connection: Connection, text: str) -> Node:
    if len(text) > _LONGEST or "\0" in text:
        raise UsageError(f"it must be text of at most {_LONGEST:,} characters.")
    text.encode()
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


def _nodes(tree: object) -> Iterator[Node]:
    if isinstance(tree, dict) and "class" in tree:
        yield tree
    if isinstance(tree, dict | list):
        for branch in tree.values() if isinstance(tree, dict) else tree:
            yield from _nodes(branch)


def _check_node(node: Node) -> None:
    if node["class"] == "FUNCTION":
        name = node["function_name"]
        if name not in _OPERATORS and name not in FUNCTIONS:
            raise UsageError(f"{name} is not allowed. The functions are: coalesce, {', '.join(FUNCTIONS)}.")
    elif node["class"] not in _SYNTAX:
        raise UsageError(
            f"a {node['class'].lower()} is not allowed. Use the person's own columns, {_EXAMPLE}."
        )
    elif node["class"] == "COLUMN_REF" and _column_name(node) not in _COLUMNS:
        raise UsageError(
            f"persons has no column {'.'.join(node['column_names'])!r}. Text goes in single quotes, "
            f"{_EXAMPLE}. The columns are: {', '.join(_COLUMNS)}."
        )


def _column_name(node: Node) -> str | None:
    if node["class"] != "COLUMN_REF":
        return None
    return ".".join(node["column_names"]).lower().removeprefix("persons.")


def _check_codes(connection: Connection, node: Node) -> None:
    """A code that its column cannot hold would select nobody, or everybody, in silence."""
    if node["type"] in ("COMPARE_EQUAL", "COMPARE_NOTEQUAL") and node["right"].get("value", {}).get(
        "is_null"
    ):
        raise UsageError("a comparison with NULL is never true. Write IS NULL or IS NOT NULL.")
    if node["type"] in _EQUALITIES:
        _require_codes(node["left"], [node["right"]])
        _require_codes(node["right"], [node["left"]])
    elif node["type"] in ("COMPARE_IN", "COMPARE_NOT_IN"):
        _require_codes(node["children"][0], node["children"][1:])
    elif node.get("function_name") == "contains" and len(node["children"]) == 2:
        listed, member = node["children"]
        _require_codes(member, listed.get("children", []))
    elif node.get("function_name") in _LIKE and len(node["children"]) == 2:
        subject, pattern = node["children"]
        if (codes := _codes(subject)) and (given := _constant(pattern)) is not None:
            sql = f"SELECT bool_or(code {_LIKE[node['function_name']]} ?) FROM unnest(?) AS codes(code)"
            if not _ask(connection, sql, str(given), list(codes)):
                raise _no_such_code(subject, given, codes)
    elif node["class"] in ("COMPARISON", "BETWEEN"):
        for side in ("left", "right", "input"):
            if side in node and (codes := _codes(node[side])) and _named(node[side]) != "questionnaire":
                raise UsageError(
                    f"{_named(node[side])} is text, and would be compared by the alphabet. "
                    f"Use IN with some of: {', '.join(codes)}."
                )


def _require_codes(subject: Node, candidates: list[Node]) -> None:
    codes, column = _codes(subject), _COLUMNS.get(_column_name(subject) or "")
    for given in map(_constant, candidates):
        if codes and given is not None and given not in codes:
            raise _no_such_code(subject, given, codes)
        # A raw file's code for unknown, say, where persons has NULL.
        if column and column.type == "INTEGER" and column.maximum is not None and type(given) is int:
            low, high = column.minimum or 0, column.maximum
            if not low <= given <= high:
                raise _no_such_code(subject, given, (f"{low:g} to {high:g}",))


def _codes(node: Node) -> tuple[str, ...]:
    """The values that an expression can take, where it is a coded column in some letter case."""
    if node.get("function_name") in ("lower", "upper") and len(node["children"]) == 1:
        return tuple(getattr(code, node["function_name"])() for code in _codes(node["children"][0]))
    column = _COLUMNS.get(_column_name(node) or "")
    return column.values if column else ()


def _named(node: Node) -> str:
    return next(name for part in _nodes(node) if (name := _column_name(part)))


def _constant(node: Node) -> object:
    return node["value"].get("value") if node["class"] == "CONSTANT" else None


def _no_such_code(subject: Node, given: object, codes: tuple[str, ...]) -> UsageError:
    return UsageError(f"{_named(subject)} is never {given!r}. Its values are: {', '.join(codes)}.")
