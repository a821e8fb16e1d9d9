"""A value that its column cannot hold would select nobody, or everybody, in silence. So it is refused."""

from collections.abc import Iterator
from typing import Any

from healthindex.database import Connection
from healthindex.errors import UsageError
from healthindex.schemas.table import Column, Table

# A node of DuckDB's parse tree, as its json_serialize_sql gives it.
Node = dict[str, Any]

_EQUALS = {"COMPARE_EQUAL", "COMPARE_NOTEQUAL"}
_DISTINCT = {"COMPARE_DISTINCT_FROM", "COMPARE_NOT_DISTINCT_FROM"}
_MATCHES = {
    **dict.fromkeys(("~~", "!~~"), "code LIKE ?"),
    **dict.fromkeys(("~~*", "!~~*"), "code ILIKE ?"),
    **{name: f"{name}(code, ?)" for name in ("starts_with", "ends_with", "contains")},
}


def nodes(tree: object) -> Iterator[Node]:
    if isinstance(tree, dict) and "class" in tree:
        yield tree
    if isinstance(tree, dict | list):
        for branch in tree.values() if isinstance(tree, dict) else tree:
            yield from nodes(branch)


def column_of(node: Node, table: Table) -> Column | None:
    name = ".".join(node.get("column_names", ())).lower()
    spellings = (name, name.removeprefix(f"{table.name}."))
    return next((column for column in table.columns if name and column.name.lower() in spellings), None)


def check_values(connection: Connection, node: Node, table: Table) -> None:
    kind, function, children = node["type"], node.get("function_name"), node.get("children", [])
    if kind in _EQUALS and any(node[side].get("value", {}).get("is_null") for side in ("left", "right")):
        raise UsageError("a comparison with NULL is never true. Write IS NULL or IS NOT NULL.")
    if kind in _EQUALS | _DISTINCT:
        _require_possible(node["left"], [node["right"]], table)
        _require_possible(node["right"], [node["left"]], table)
    elif kind in ("COMPARE_IN", "COMPARE_NOT_IN"):
        _require_possible(children[0], children[1:], table)
    elif function in _MATCHES and len(children) == 2:
        if children[0].get("function_name") == "list_value":  # x IN [a, b]
            _require_possible(children[1], children[0]["children"], table)
        elif (codes := _codes(children[0], table)) and (pattern := _constant(children[1])) is not None:
            sql = f"SELECT bool_or({_MATCHES[function]}) FROM unnest(?) AS codes(code)"
            if not connection.execute(sql, [str(pattern), list(codes)]).fetchall()[0][0]:
                raise _never(children[0], pattern, ", ".join(codes))
    elif node["class"] in ("COMPARISON", "BETWEEN"):
        for subject in (node[side] for side in ("left", "right", "input") if side in node):
            _refuse_ordering_words(subject, _codes(subject, table))


def _require_possible(subject: Node, candidates: list[Node], table: Table) -> None:
    codes, column = _codes(subject, table), column_of(subject, table)
    for given in map(_constant, candidates):
        is_numbered = type(given) is int and all(code.isdecimal() for code in codes)
        if codes and given is not None and given not in (map(int, codes) if is_numbered else codes):
            raise _never(subject, given, ", ".join(codes))
        # A raw file's code for unknown, say, where persons has NULL.
        if column and column.type == "INTEGER" and column.maximum is not None and type(given) is int:
            low, high = column.minimum or 0, column.maximum
            if not low <= given <= high:
                raise _never(subject, given, f"{low:g} to {high:g}")


def _refuse_ordering_words(subject: Node, codes: tuple[str, ...]) -> None:
    # Dates and spans of years do sort as text.
    if not all(code[:4].isdigit() for code in codes):
        raise UsageError(
            f"{_named(subject)} is text, and would be compared by the alphabet. "
            f"Use IN with some of: {', '.join(codes)}."
        )


def _codes(node: Node, table: Table) -> tuple[str, ...]:
    """The values that an expression can take, where it is a coded column in some letter case."""
    if node.get("function_name") in ("lower", "upper") and len(node["children"]) == 1:
        return tuple(getattr(code, node["function_name"])() for code in _codes(node["children"][0], table))
    column = column_of(node, table)
    return column.values if column else ()


def _constant(node: Node) -> object:
    return node["value"].get("value") if node["class"] == "CONSTANT" else None


def _named(subject: Node) -> str:
    return next(node["column_names"][-1] for node in nodes(subject) if "column_names" in node)


def _never(subject: Node, given: object, possible: str) -> UsageError:
    return UsageError(f"{_named(subject)} is never {given!r}. Its values are: {possible}.")
