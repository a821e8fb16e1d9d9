"""The one reader of tables, whatever program saved them and whoever typed them."""

from collections.abc import Sequence
from contextlib import closing
from dataclasses import dataclass
from itertools import chain
from pathlib import Path

import pandas as pd

from healthindex.errors import DataError, Finding, UsageError
from healthindex.tables.byte_sources import ByteSource, single_source
from healthindex.tables.delimited import read_delimited
from healthindex.tables.formats import sniff_format
from healthindex.tables.header import find_header
from healthindex.tables.input_table import InputTable
from healthindex.tables.options import FileArguments, ReadArguments, ReadOptions
from healthindex.tables.records import Records
from healthindex.tables.text import TextBlocks
from healthindex.tables.typed_files import TYPED_FORMATS, read_frame, read_typed, typed_header
from healthindex.tables.values import cell_text, name_key, trim
from healthindex.tables.values.cells import need_no_trimming
from healthindex.tables.workbooks import read_sheets, read_workbook, workbook_header

__all__ = [
    "FileArguments",
    "Grid",
    "InputTable",
    "ReadArguments",
    "ReadOptions",
    "grid_of_records",
    "read_grid",
    "read_header",
    "read_table",
]

_DETECT = ReadOptions()
_WORKBOOKS = ("zip", "xls")
_ROWS_TRIMMED_TOGETHER = 100
_HEADER_BLOCK_BYTES = 65536


@dataclass(frozen=True)
class Grid:
    """Every row of one sheet as trimmed text, "" where empty, with its line. A text file's sheet is ""."""

    name: str
    sheet: str
    rows: list[list[str]]
    lines: list[int]
    separator: str = ""


def read_table(
    source: ByteSource | str | Path | pd.DataFrame,
    *,
    columns: Sequence[str] | None = None,
    options: ReadOptions = _DETECT,
) -> InputTable:
    """The table in a file. Only `columns` are kept, in any spelling; ones that it lacks are passed over."""
    wanted = None if columns is None else frozenset(map(name_key, columns))
    if isinstance(source, pd.DataFrame):
        return read_frame(source, wanted, options)
    source = _as_source(source)
    kind = _table_format(source)
    if kind in _WORKBOOKS:
        return read_workbook(source, wanted, options)
    if options.sheet is not None:
        raise UsageError(f"{source.name} is not a workbook, so it has no sheets. Leave out --sheet.")
    return read_typed(source, kind, wanted, options) if kind else read_delimited(source, wanted, options)


def read_header(source: ByteSource | str | Path, options: ReadOptions = _DETECT) -> list[str] | None:
    """The column names, or None for what is not a table. Of a text file only the start is read."""
    source = _as_source(source)
    try:
        kind = _table_format(source)
        if kind in _WORKBOOKS:
            return workbook_header(source, options)
        if kind:
            return [cell_text(name) for name in typed_header(source, kind, options)]
        with closing(iter(TextBlocks(source, options.encoding, _HEADER_BLOCK_BYTES))) as blocks:
            rows = [cells for _, cells in Records(source.name, blocks, options.separator).sample()]
    except DataError:
        return None
    found = find_header(rows)
    return None if found is None else rows[found]


def read_grid(source: ByteSource | str | Path, options: ReadOptions = _DETECT) -> list[Grid]:
    """The rows as they stand, titles and notes included, for layouts that are not one plain table."""
    source = _as_source(source)
    kind = _table_format(source)
    if kind in _WORKBOOKS:
        sheets = read_sheets(source, options.sheet)
        return [_numbered(source.name, sheet.name, sheet.rows, 1) for sheet in sheets]
    if kind:
        table = read_typed(source, kind, None, options)
        cells = zip(*(table.text(column).fillna("") for column in table.columns), strict=True)
        return [_numbered(source.name, "", [table.columns, *cells], 0)]
    with closing(iter(TextBlocks(source, options.encoding))) as blocks:
        return [grid_of_records(Records(source.name, blocks, options.separator))]


def grid_of_records(records: Records) -> Grid:
    rows = list(records.all_rows())
    texts = [cells for _, cells in rows]
    for first in range(0, len(texts), _ROWS_TRIMMED_TOGETHER):
        some = texts[first : first + _ROWS_TRIMMED_TOGETHER]
        if not need_no_trimming(chain.from_iterable(some)):
            texts[first : first + len(some)] = [list(map(trim, cells)) for cells in some]
    return Grid(records.name, "", texts, [line for line, _ in rows], records.separator)


def _numbered(name: str, sheet: str, rows: Sequence[Sequence[object]], first_line: int) -> Grid:
    texts = [["" if cell == "" else cell_text(cell) for cell in row] for row in rows]
    return Grid(name, sheet, texts, list(range(first_line, first_line + len(rows))))


def _as_source(source: ByteSource | str | Path) -> ByteSource:
    return source if isinstance(source, ByteSource) else single_source(source)


def _table_format(source: ByteSource) -> str | None:
    """None for text."""
    kind = sniff_format(source.head())
    if kind is None or kind in _WORKBOOKS or kind in TYPED_FORMATS:
        return kind
    message = f"Its content is {kind.upper()}, which is not read as a table. Save the table as CSV or xlsx."
    raise DataError(Finding("error", "no_table", message, source.name))
