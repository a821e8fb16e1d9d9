"""Spreadsheets: xlsx, xls, xlsb and ods."""

import io
import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from healthindex.errors import DataError, Finding, HealthIndexError, UsageError
from healthindex.readers import limits
from healthindex.readers.sources import Source
from healthindex.readers.tables.body import Body
from healthindex.readers.tables.delimited import no_table, title_notes
from healthindex.readers.tables.header import SAMPLE_ROWS, find_header, wanted_positions
from healthindex.readers.tables.input_table import InputTable
from healthindex.readers.tables.options import ReadOptions
from healthindex.readers.unpacking import named_faults, open_zip, seekable, unreadable
from healthindex.readers.values import cell_text, name_key, trim

_SHEET_PART = re.compile(r"xl/worksheets/[^/]+\.xml")
_COLUMN_LETTERS = re.compile(rb' r="([A-Z]{1,7})[0-9]')


@dataclass(frozen=True)
class Sheet:
    """Cells with their types, from A1 on. An empty one is ""."""

    name: str
    rows: list[list[Any]]
    hidden: bool

    def top(self) -> list[list[str]]:
        first = next((at for at, row in enumerate(self.rows) if any(map(cell_text, row))), 0)
        return [[cell_text(cell) for cell in row] for row in self.rows[: first + SAMPLE_ROWS]]


@contextmanager
def library_faults(name: str, kind: str) -> Iterator[None]:
    """Parsers of binary formats raise anything on damaged bytes; one in Rust even raises BaseException."""
    try:
        yield
    except (HealthIndexError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:
        cause = " ".join(str(error).split())[:150]
        advice = "Save it without its password." if "password" in cause else "It may be damaged or cut off."
        raise unreadable(name, f"It cannot be read as {kind} ({cause!r}). {advice}") from None


def read_sheets(source: Source, only: str | int | None = None) -> list[Sheet]:
    from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    with source.open() as stream:
        data = seekable(stream, source.name).read(limits.IN_MEMORY_BYTES + 1)
    _check_size(source.name, data)
    with library_faults(source.name, "a workbook"), CalamineWorkbook.from_filelike(io.BytesIO(data)) as book:
        sheets = [sheet for sheet in book.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
        if only is not None:
            sheets = [sheets[_sheet_position(source.name, [sheet.name for sheet in sheets], only)]]
        return [
            Sheet(
                sheet.name,
                book.get_sheet_by_name(sheet.name).to_python(skip_empty_area=False),
                sheet.visible != SheetVisibleEnum.Visible,
            )
            for sheet in sheets
        ]


def _sheet_position(file: str, names: list[str], wanted: str | int) -> int:
    if isinstance(wanted, str):
        for spelling in (str, name_key):
            if spelling(wanted) in (spelled := [spelling(name) for name in names]):
                return spelled.index(spelling(wanted))
    if str(wanted) in (numbers := [str(number) for number in range(1, len(names) + 1)]):
        return numbers.index(str(wanted))
    raise UsageError(f"{file} has no sheet {wanted!r}. Its sheets are: {', '.join(map(repr, names))}.")


def _check_size(name: str, data: bytes) -> None:
    """The parser holds a sheet as a full rectangle, so one far-off cell could exhaust the memory."""
    too_large = limits.over_limit(name, "The workbook is too large", limits.size_text(limits.IN_MEMORY_BYTES))
    if len(data) > limits.IN_MEMORY_BYTES:
        raise too_large
    if not data.startswith(b"PK"):
        return
    with open_zip(io.BytesIO(data), name) as archive, library_faults(name, "a workbook"), named_faults(name):
        unpacked = sum(part.file_size for part in archive.infolist())
        limits.check_unpacked(name, unpacked, len(data))
        if unpacked > limits.IN_MEMORY_BYTES:
            raise too_large
        for part in filter(_SHEET_PART.fullmatch, archive.namelist()):
            if (cells := _extent(archive.read(part))) > limits.SHEET_CELLS:
                raise limits.over_limit(name, f"A sheet spans {cells:,} cells", f"{limits.SHEET_CELLS:,}")


def _extent(xml: bytes) -> int:
    width = 1
    for letters in set(_COLUMN_LETTERS.findall(xml)):
        width = max(width, sum((letter - 64) * 26**place for place, letter in enumerate(reversed(letters))))
    return width * max(map(int, re.findall(rb' r="[A-Z]+([0-9]{1,10})"[^>/]*>', xml)), default=1)


def table_sheet(
    source: Source, wanted: frozenset[str], options: ReadOptions
) -> tuple[Sheet, list[list[str]], int]:
    """The one sheet that holds the table, its first rows as text, and the header's position."""
    ranked = []
    for sheet in read_sheets(source, options.sheet):
        top = sheet.top()
        if (at := find_header(top, wanted)) is not None:
            names = [name_key(name) for name in top[at] if name]
            has_numbers = any(
                isinstance(cell, float) or str(cell).isdigit()
                for row in sheet.rows[at + 1 : len(top)]
                for cell in row
            )
            rank = (len(wanted.intersection(names)), not sheet.hidden, has_numbers, len(names) > 1)
            ranked.append((rank, sheet, top, at))
    if not ranked:
        raise no_table(source.name)
    best = [entry[1:] for entry in ranked if entry[0] == max(rank for rank, *_ in ranked)]
    if len(best) > 1:
        listed = ", ".join(repr(sheet.name) for sheet, *_ in best)
        message = f"Several sheets hold a table: {listed}. Choose one with --sheet."
        raise DataError(Finding("error", "sheet", message, source.name))
    return best[0]


def read_workbook(source: Source, wanted: frozenset[str] | None, options: ReadOptions) -> InputTable:
    sheet, top, at = table_sheet(source, wanted or frozenset(), options)
    header = top[at]
    body = Body(source.name, header)
    rows = list(body.data_rows(enumerate(sheet.rows[at + 1 :], at + 2)))
    notes = body.finish() + title_notes(source.name, list(enumerate(top[:at], 1)))
    columns = {
        position: _column([cells[position] for _, cells in rows])
        for position in wanted_positions(header, wanted)
    }
    lines = np.array([line for line, _ in rows], np.int32)
    sample = [[trim(cell) for cell in cells if isinstance(cell, str)] for _, cells in rows[:SAMPLE_ROWS]]
    return InputTable.of_columns(
        source.name, header, columns, lines, options, notes=notes, separator="", sample=sample
    )


def _column(cells: list[Any]) -> pd.Series:
    """Numbers where all are; otherwise each cell keeps its own type."""
    values = [None if cell == "" else cell for cell in cells]
    if {type(value) for value in values if value is not None} in ({float}, {int}, {int, float}):
        return pd.Series(values, dtype=float)
    return pd.Series(values, dtype=object)
