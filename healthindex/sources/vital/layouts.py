"""Statistics offices' layouts as one row an age: the sexes side by side, or one number a row."""

import re
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from healthindex.errors import DataError, Finding
from healthindex.estimators.printed_table import SUFFICIENT
from healthindex.sources.vital.cells import NO_YEAR, parse_year
from healthindex.sources.vital.column_names import AGE_NAMES, ROLES, function_named
from healthindex.sources.vital.raw import grid_table, refusal
from healthindex.tables.labels import parse_sex
from healthindex.tables.reading import Grid, InputTable
from healthindex.tables.values import is_number, name_key, parse_age_band

VALUE_NAMES = ("value", "obs_value", "factvaluenumeric", "numericvalue", "numeric", "values")

_SEX_WORD = re.compile(
    r"(?<![a-z])(?:(?:fe)?males?|(?:wo)?men|both sexes|persons)(?![a-z])|(?<=[a-z][_. ])[mf]$", re.IGNORECASE
)
_KEY_ROLES = ("age", "year", "sex", "place", "race", "origin")
_MOST_MEASURES, _HEADING_ROWS = 40, 5
# The World Health Organization writes AGELT1 and AGE85PLUS.
_AGE_PREFIX = re.compile(r"^(?:AGEGROUP_)?(?:AGE|YEARS)(?=LT|[0-9])")


def one_row_an_age(table: InputTable, grid: Callable[[], Grid], keys: Sequence[str] = ()) -> InputTable:
    """The table as it is, unless it has one of these layouts. `keys` are further columns that split it."""
    named = set(table.options.columns or ()) & {*SUFFICIENT, "deaths"}
    if named:
        return table
    stacked = (_may_be_side_by_side(table) and _sexes_stacked(table, grid())) or table
    wide = _measures_as_columns(stacked, keys)
    # Columns that are named only by sex do not say what they hold, so the user must name them as they are.
    return table if wide.find(VALUE_NAMES[0]) and wide is stacked else wide


def without_sex(name: str) -> str:
    return re.sub(r"\(\s*\)", "", _SEX_WORD.sub("", name)).strip(" _.,:-")


def _role_of(name: str) -> str | None:
    known = (role for role, names in ROLES.items() if name_key(name) in map(name_key, names))
    return next(known, None) or function_named(name)


def _may_be_side_by_side(table: InputTable) -> bool:
    names = [table.header[label] for label in table.columns]
    repeats = len(set(filter(None, names))) < len(list(filter(None, names)))
    return not table.find(*ROLES["sex"]) and (
        repeats or sum(bool(_SEX_WORD.search(name)) for name in names) > 1
    )


def _sexes_stacked(table: InputTable, grid: Grid) -> InputTable | None:
    """A column's sex is in its own name, or in a heading above it or to its left. So may a year be."""
    body = [at for at, row in enumerate(grid.rows) if _is_data(row)]
    if not body or not any(sum(map(bool, row)) > 1 for row in grid.rows[: body[0]]):
        return None
    width = max(len(grid.rows[at]) for at in body)
    headings = [(row + [""] * width)[:width] for row in grid.rows[: body[0]] if sum(map(bool, row)) > 1]
    headings = headings[-_HEADING_ROWS:]
    names = [_name_among([row[at] for row in headings]) for at in range(width)]
    sexes, years = _spanning(headings, _sex_in), _spanning(headings, _year_in)
    blocks: dict[tuple[str, str], dict[str, int]] = {}
    shared = {name: at for at, name in enumerate(names) if name and not sexes[at]}
    for at, name in enumerate(names):
        if sexes[at] and any(at < len(grid.rows[row]) and grid.rows[row][at] for row in body):
            block = blocks.setdefault((sexes[at], years[at]), {})
            # Where letter case is lost, lx is the one that comes first.
            block.setdefault("Lx" if name == "lx" and name in block else name or "value", at)
    if len({sex for sex, _ in blocks}) < 2 or not any(
        _role_of(name) or name == "value" for block in blocks.values() for name in block
    ):
        return None
    first = next(iter(blocks.values()))
    shared = {name: at for name, at in first.items() if _role_of(name) == "age"} | shared
    if not any(_role_of(name) == "age" for name in shared) and 0 not in first.values():
        shared = {"age": 0} | {name: at for name, at in shared.items() if at}
    header = list(dict.fromkeys([*shared, *(name for block in blocks.values() for name in block)]))
    has_years = any(year for _, year in blocks)
    rows, lines = [], []
    for (sex, year), block in blocks.items():
        columns = [(shared | block).get(name, width) for name in header]
        for at in body:
            cells = grid.rows[at] + [""] * (width + 1)
            if any(cells[own] for own in block.values()):
                rows.append([*(cells[column] for column in columns), sex, *[year] * has_years])
                lines.append(grid.lines[at])
    stacked = replace(grid, rows=rows, lines=lines)
    built = grid_table(stacked, [*header, "sex", *["year"] * has_years], range(len(rows)), table.options)
    note = Finding(
        "info", "layout", "The sexes stand side by side, and are read as a table each.", table.name
    )
    return replace(built, notes=[*built.notes, note], margins=table.margins)


def _is_data(row: Sequence[str]) -> bool:
    numbers = [cell for cell in row if is_number(cell)]
    are_years = all(parse_year(cell)[0] != NO_YEAR for cell in numbers)
    return len(numbers) > 1 and not are_years and any(parse_age_band(cell) for cell in row if cell)


def _name_among(cells: list[str]) -> str:
    """A column's name, from the cells above it: one that has a role, or else the lowest."""
    names = [name for cell in cells if not _year_in(cell) and (name := without_sex(cell))]
    names = [name for name in names if parse_sex(name) is None]
    known = [name for name in (*names[::-1], " ".join(names[-2:])) if _role_of(name)]
    return next(iter(known or names[::-1]), "")


def _sex_in(cell: str) -> str:
    words = {parse_sex(word) for word in _SEX_WORD.findall(cell)} or {
        parse_sex(cell) if cell.isalpha() and len(cell) > 1 else None
    }
    return (words.pop() or "") if len(words) == 1 else ""


def _year_in(cell: str) -> str:
    return cell if parse_year(cell)[0] != NO_YEAR else ""


def _spanning(headings: list[list[str]], read: Callable[[str], str]) -> list[str]:
    """For each column, what the row that says it most often says. An empty cell continues the one before."""
    row = max(headings, key=lambda row: len(set(map(read, row)) - {""}), default=[])
    values = [""]
    for cell in row:
        values.append(read(cell) if cell else values[-1])
    return values[1:]


def _measures_as_columns(table: InputTable, keys: Sequence[str]) -> InputTable:
    """Eurostat, Statistics Canada and WHO give one number a row, and a column that says what it is."""
    if (value := table.find(*VALUE_NAMES)) is None:
        return table
    measures: dict[str, list[str | None]] = {}
    for column in table.columns:
        texts = table.coded(column)[1]
        if column != value and len(texts) <= _MOST_MEASURES:
            measures[column] = [
                role if (role := _role_of(text)) not in _KEY_ROLES else None for text in texts
            ]
    what = max(measures, key=lambda column: len(set(measures[column]) - {None}), default=None)
    if what is None or not set(measures[what]) & {*SUFFICIENT, "deaths"}:
        return table
    measure = np.array([*measures[what], None], object)[table.coded(what)[0]]
    table, measure = table.select(pd.notna(measure)), measure[pd.notna(measure)]
    kept = _key_columns(table, [what, value], keys)
    cells = pd.DataFrame({column: table.text(column).fillna("") for column in kept})
    row = cells.groupby(kept, sort=False).ngroup().to_numpy()
    if (again := pd.DataFrame({"row": row, "measure": measure}).duplicated()).any():
        message = "This number is given twice. If the rows are several tables, name their column in --by."
        raise refusal(table.name, "duplicate", message, int(table.lines[again.to_numpy()][0]))
    first = np.unique(row, return_index=True)[1]
    wide = {
        column: cells[column].iloc[first].str.replace(_AGE_PREFIX, "", regex=True).to_numpy(object)
        for column in kept
    }
    for name in dict.fromkeys(measure):
        wide[name] = np.full(len(first), "", object)
        wide[name][row[measure == name]] = table.text(value).fillna("").to_numpy(object)[measure == name]
    has_number = np.any([~np.isin(wide[name], ("", ":", "..")) for name in dict.fromkeys(measure)], axis=0)
    columns = {at: pd.Series(cells[has_number], dtype=object) for at, cells in enumerate(wide.values())}
    note = Finding("info", "layout", f"Each row holds one number, and {what} says which.", table.name)
    return InputTable.of_columns(
        table.name, list(wide), columns, table.lines[first][has_number], table.options,
        notes=[note], separator=table.separator, margins=table.margins,
    )  # fmt: skip


def _key_columns(table: InputTable, others: list[str], keys: Sequence[str]) -> list[str]:
    """The columns that say whose number a row holds. The rest, such as footnotes, may differ by measure."""
    given = [
        name
        for names in (table.options.columns or {}).values()
        for name in ([names] if isinstance(names, str) else names or ())
    ]
    named = {table.find(name) for name in (*keys, *given)}
    kept = [
        column
        for column in table.columns
        if column not in others and (column in named or _role_of(table.header[column]) in _KEY_ROLES)
    ]
    if not any(name_key(column) in map(name_key, AGE_NAMES) for column in kept) and "age" not in (
        table.options.columns or {}
    ):
        raise DataError(replace(table.missing_column("age"), allowed="any name, with --column age=NAME"))
    return kept
