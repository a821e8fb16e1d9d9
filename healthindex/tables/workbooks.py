"""Spreadsheets: xlsx, xls, xlsb and ods."""

import io
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from healthindex.errors import DataError, Finding, UsageError
from healthindex.tables import limits
from healthindex.tables.body import Body
from healthindex.tables.byte_sources import ByteSource
from healthindex.tables.delimited import no_table, title_notes
from healthindex.tables.header import SAMPLE_ROWS, find_header, wanted_positions
from healthindex.tables.input_table import InputTable
from healthindex.tables.options import ReadOptions
from healthindex.tables.unpacking import library_faults, unreadable
from healthindex.tables.values import cell_text, is_number, name_key, trim
from healthindex.tables.workbook_bytes import too_many_cells, workbook_bytes

_XLS_COLUMNS = 256


@dataclass(frozen=True)
class Sheet:
    """Cells with their types, from A1 on. An empty one is ""."""

    name: str
    rows: list[list[Any]]
    hidden: bool
    merged: list[tuple[tuple[int, int], tuple[int, int]]]

    def fill_merged_labels(self, first_row: int) -> None:
        """A label merged down a column belongs to each of its rows. A merged number is not repeated."""
        for (top, left), (bottom, right) in self.merged:
            rows = self.rows[top : bottom + 1] if top >= first_row and left == right else []
            if rows and left < len(rows[0]) and isinstance(rows[0][left], str):
                for row in rows:
                    row[left] = rows[0][left]

    def top(self) -> list[list[str]]:
        first = next((at for at, row in enumerate(self.rows) if any(map(cell_text, row))), 0)
        return [[cell_text(cell) for cell in row] for row in self.rows[: first + SAMPLE_ROWS]]


class _Candidate(NamedTuple):
    sheet: Sheet
    above: list[list[str]]
    header: list[str]
    below: list[list[str]]

    def count_of(self, wanted: frozenset[str]) -> int:
        return len(wanted.intersection(map(name_key, self.header)))


def read_sheets(source: ByteSource, only: str | int | None = None) -> list[Sheet]:
    from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    data = workbook_bytes(source)
    with library_faults(source.name, "a workbook"), CalamineWorkbook.from_filelike(io.BytesIO(data)) as book:
        sheets = [sheet for sheet in book.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
        if only is not None:
            sheets = [sheets[_sheet_position(source.name, [sheet.name for sheet in sheets], only)]]
        found = []
        for sheet in sheets:
            cells = book.get_sheet_by_name(sheet.name)
            if cells.end and (span := (cells.end[0] + 1) * (cells.end[1] + 1)) > limits.SHEET_CELLS:
                raise too_many_cells(source.name, span)
            if cells.end and cells.end[1] >= (limits.COLUMNS if data.startswith(b"PK") else _XLS_COLUMNS):
                raise unreadable(
                    source.name, "A cell lies past the last column of a sheet. The file is damaged."
                )
            hidden = sheet.visible != SheetVisibleEnum.Visible
            rows = cells.to_python(skip_empty_area=False)
            found.append(Sheet(sheet.name, rows, hidden, cells.merged_cell_ranges or []))
        return found


def _sheet_position(file: str, names: list[str], wanted: str | int) -> int:
    if isinstance(wanted, str):
        for spelling in (str, name_key):
            if spelling(wanted) in (spelled := [spelling(name) for name in names]):
                return spelled.index(spelling(wanted))
    if str(wanted) in (numbers := [str(number) for number in range(1, len(names) + 1)]):
        return numbers.index(str(wanted))
    raise UsageError(f"{file} has no sheet {wanted!r}. Its sheets are: {', '.join(map(repr, names))}.")


def _table_sheets(source: ByteSource, wanted: frozenset[str], options: ReadOptions) -> list[_Candidate]:
    """The sheets that may hold the table. A cover, a page of notes or a hidden sheet yields to it."""
    found = []
    for sheet in read_sheets(source, options.sheet):
        top = sheet.top()
        if (at := find_header(top, wanted)) is not None:
            found.append(_Candidate(sheet, top[:at], top[at], top[at + 1 :]))
    if not found:
        raise no_table(source.name)
    most = max(candidate.count_of(wanted) for candidate in found)
    tests: list[Callable[[_Candidate], bool]] = [
        lambda candidate: candidate.count_of(wanted) > most / 2,
        lambda candidate: not candidate.sheet.hidden,
        lambda candidate: sum(map(bool, candidate.header)) > 1,
        lambda candidate: any(is_number(cell) for row in candidate.below for cell in row),
    ]
    for test in tests:
        found = list(filter(test, found)) or found
    return found


def workbook_header(source: ByteSource, options: ReadOptions) -> list[str]:
    return _table_sheets(source, frozenset(), options)[0].header


def read_workbook(source: ByteSource, wanted: frozenset[str] | None, options: ReadOptions) -> InputTable:
    candidates = _table_sheets(source, wanted or frozenset(), options)
    if len(candidates) > 1:
        listed = ", ".join(repr(candidate.sheet.name) for candidate in candidates)
        message = f"Several sheets hold a table: {listed}. Choose one with --sheet."
        raise DataError(Finding("error", "sheet", message, source.name))
    sheet, above, header, _ = candidates[0]
    first_row = len(above) + 1
    sheet.fill_merged_labels(first_row)
    body = Body(source.name, header)
    rows = list(body.data_rows(enumerate(sheet.rows[first_row:], first_row + 1)))
    notes = body.finish() + title_notes(source.name, list(enumerate(above, 1)))
    columns = {
        position: _column([cells[position] for _, cells in rows])
        for position in wanted_positions(header, wanted)
    }
    lines = np.array([line for line, _ in rows], np.int32)
    sample = [[trim(cell) for cell in cells if isinstance(cell, str)] for _, cells in rows[:SAMPLE_ROWS]]
    return InputTable.of_columns(
        source.name, header, columns, lines, options, notes=notes, separator="", sample=sample,
        units=body.units, margins=body.margins(enumerate(above, 1)), total=body.total_row(),
    )  # fmt: skip


def _column(cells: list[Any]) -> pd.Series:
    """Numbers where all are; otherwise each cell keeps its own type."""
    values = [None if cell == "" else cell for cell in cells]
    if {type(value) for value in values if value is not None} in ({float}, {int}, {int, float}):
        return pd.Series(values, dtype=float)
    return pd.Series(values, dtype=object)
