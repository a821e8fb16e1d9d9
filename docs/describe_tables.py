"""Rewrite the list of tables at the end of warehouse.md from the schemas: python docs/describe_tables.py"""

from pathlib import Path

from healthindex.schemas.indices import INDICES
from healthindex.schemas.provenance import INDICES_HISTORY
from healthindex.schemas.registry import TABLES
from healthindex.schemas.table import Column, Table

PAGE = Path(__file__).with_name("warehouse.md")
MARKER = "<!-- The rest of this page is written by describe_tables.py, from healthindex/schemas. -->"


def describe_column(column: Column) -> str:
    meaning = column.comment
    if not all(value in meaning for value in column.values):
        meaning += ": " + ", ".join(f"`{value}`" for value in column.values)
    kind = column.type + (" NOT NULL" if column.required else "")
    return f"| `{column.name}` | {kind} | {meaning.replace('|', '&#124;')} |"


def describe_table(table: Table) -> str:
    summary, columns = table.comment, table.columns
    if table.key:
        summary += " Key: " + ", ".join(f"`{name}`" for name in table.key) + "."
    if table is INDICES_HISTORY:
        summary += " It has the columns of `indices`, and:"
        columns = columns[len(INDICES.columns) :]
    if (namesake := TABLES[table.name.removeprefix("survey_").removeprefix("place_")]) is not table:
        summary += f" It has the columns of `{namesake.name}`, and:"
        columns = [column for column in columns if column.name not in namesake.column_names]
    heading = [f"### {table.name}", "", summary, "", "| Column | Type | Meaning |", "|---|---|---|"]
    return "\n".join([*heading, *map(describe_column, columns)])


def current_page() -> str:
    written = PAGE.read_text(encoding="utf-8").partition(MARKER)[0]
    return written + "\n\n".join([MARKER, *map(describe_table, TABLES.values())]) + "\n"


if __name__ == "__main__":
    PAGE.write_text(current_page(), encoding="utf-8")
