"""Rewrite the list of tables at the end of warehouse.md from the schemas: python docs/describe_tables.py"""

from collections import Counter
from collections.abc import Iterable
from pathlib import Path

from healthindex.schemas.registry import TABLES
from healthindex.schemas.table import Column, Table

PAGE = Path(__file__).with_name("warehouse.md")
MARKER = "<!-- The rest of this page is written by describe_tables.py, from healthindex/schemas. -->"
# Their columns are only named. The warehouse's own comments give the meanings.
BOOKKEEPING = (
    *("own_surveys", "institutions", "indicators", "series_breaks"),
    *("runs", "run_inputs", "partitions", "validation_issues", "warehouse_info"),
)


def quoted(names: Iterable[str]) -> str:
    return ", ".join(f"`{name}`" for name in names)


def describe_column(column: Column) -> str:
    values = "" if all(value in column.comment for value in column.values) else f": {quoted(column.values)}"
    return f"- `{column.name}`: {column.comment}{values}"


def namesake(table: Table) -> Table | None:
    """The table whose columns this one repeats."""
    narrower = table.name.removeprefix("survey_").removeprefix("place_")
    name = narrower if narrower != table.name else table.name.removesuffix("_history")
    return None if name == table.name else TABLES[name]


def own_columns(table: Table) -> list[Column]:
    repeated = other.column_names if (other := namesake(table)) else []
    return [column for column in table.columns if column.name not in repeated]


def shared_lines() -> list[str]:
    tables = [table for table in TABLES.values() if table.name not in BOOKKEEPING]
    uses = Counter(describe_column(column) for table in tables for column in own_columns(table))
    return [line for line, count in uses.items() if count > 1]


def describe_table(table: Table, shared: list[str]) -> str:
    columns, other = own_columns(table), namesake(table)
    described = [c for c in columns if table.name not in BOOKKEEPING and describe_column(c) not in shared]
    summary = [table.comment]
    if other:
        summary.append(f"It has the columns of `{other.name}`.")
    key = [name for name in table.key if not other or name not in other.key]
    if key:
        summary.append(f"{'Its key adds' if other else 'Key:'} {quoted(key)}.")
    if named := [column.name for column in columns if column not in described and column.name not in key]:
        summary.append(f"{'Also' if key or other else 'Columns'}: {quoted(named)}.")
    parts = [f"### {table.name}", " ".join(summary), "\n".join(map(describe_column, described))]
    return "\n\n".join(filter(None, parts))


def current_page() -> str:
    written, shared = PAGE.read_text(encoding="utf-8").partition(MARKER)[0], shared_lines()
    tables = [describe_table(table, shared) for table in TABLES.values()]
    return written + "\n\n".join([MARKER, "### Shared columns", "\n".join(shared), *tables]) + "\n"


if __name__ == "__main__":
    PAGE.write_text(current_page(), encoding="utf-8")
