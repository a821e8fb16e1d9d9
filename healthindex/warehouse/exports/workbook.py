"""A formatted workbook: the rows on one sheet, the notes on another."""

import math
from datetime import date, datetime
from functools import cache, partial
from typing import Any, BinaryIO

import pyarrow as pa
import pyarrow.compute as pc
from xlsxwriter.worksheet import Worksheet

from healthindex.errors import UsageError
from healthindex.estimators.flags import is_withheld
from healthindex.tables.workbook_writing import MOST_ROWS, new_workbook, write_cell
from healthindex.warehouse.exports.notes import SYNTHETIC_NOTICE, Notes
from healthindex.warehouse.exports.selection import NUMBERS

_WIDEST_COLUMN = 60
_NOTES_WIDTHS = (38, 100, 30)
_LINE_HEIGHT = 15
_HEADING = {"bold": True, "font_color": "#FFFFFF", "bg_color": "#1F3864"}
_ALARM = "#B00020"


def write_workbook(file: BinaryIO, name: str, rows: pa.Table, notes: Notes) -> None:
    if len(rows) > MOST_ROWS:
        raise UsageError(
            f"A worksheet holds {MOST_ROWS:,} rows and {name} has {len(rows):,}. "
            "Choose fewer with --year, or export to .csv or .parquet."
        )
    with new_workbook(file) as book:
        book.set_properties({"title": f"healthindex {name}", "comments": notes.remarks[0]})
        style = cache(lambda **properties: book.add_format(properties))
        _write_rows(book.add_worksheet(name), style, rows, notes)
        _write_notes(book.add_worksheet("Notes"), style, notes)
        for sheet in book.worksheets():
            sheet.set_landscape()
            sheet.fit_to_pages(1, 0)
            if notes.synthetic:
                sheet.set_header(f"&C&B{SYNTHETIC_NOTICE}")
                sheet.set_tab_color(_ALARM)


def _write_rows(sheet: Worksheet, style: Any, rows: pa.Table, notes: Notes) -> None:
    heading = style(**_HEADING | ({"bg_color": _ALARM} if notes.synthetic else {}))
    for position, name in enumerate(rows.column_names):
        sheet.set_column(position, position, _width(name, rows[name]))
        sheet.write_string(0, position, name, heading)
    sheet.freeze_panes(1, 0)
    sheet.repeat_rows(0)
    sheet.autofilter(0, 0, len(rows), rows.num_columns - 1)
    records = (record for batch in rows.to_batches(10_000) for record in batch.to_pylist())
    for line, record in enumerate(records, start=1):
        row_style = (
            partial(style, font_color="#707070", italic=True) if is_withheld(record.get("flag")) else style
        )
        places = notes.decimals.get(record.get("indicator"), 3)
        for position, (name, value) in enumerate(record.items()):
            if value is not None:
                shown = row_style(num_format=_number_format(name, value, places))
                write_cell(sheet, line, position, value, shown)


def _width(name: str, cells: pa.ChunkedArray) -> int:
    if pa.types.is_string(cells.type):
        longest = pc.max(pc.utf8_length(cells)).as_py() or 0
    else:
        longest = 17 if pa.types.is_temporal(cells.type) else 9
    return min(max(len(name) + 2, longest) + 2, _WIDEST_COLUMN)


def _number_format(name: str, value: object, places: int) -> str:
    if name in NUMBERS:
        # An error needs a digit more than its estimate.
        return f"#,##0.{'0' * (places + name.startswith('se'))}".rstrip(".")
    if isinstance(value, date):
        return "yyyy-mm-dd hh:mm" if isinstance(value, datetime) else "yyyy-mm-dd"
    # As text, a label stays one even when its cell is edited.
    return "@" if isinstance(value, str) else "General"


def _write_notes(sheet: Worksheet, style: Any, notes: Notes) -> None:
    sheet.hide_gridlines(2)
    for position, width in enumerate(_NOTES_WIDTHS):
        sheet.set_column(position, position, width)
    line = 0
    for remark in notes.remarks:
        alarm = {"bold": True, "font_color": _ALARM} if remark == SYNTHETIC_NOTICE else {}
        sheet.write_string(line, 0, remark, style(**alarm))
        line += 1
    wrapped = style(text_wrap=True, valign="top", align="left")
    for section in notes.sections:
        sheet.write_string(line + 1, 0, section.title, style(bold=True, font_size=13))
        sheet.write_row(line + 2, 0, section.heading, style(**_HEADING))
        line += 3
        for row in section.rows:
            lines = max(
                math.ceil(len(str(cell)) / width) for cell, width in zip(row, _NOTES_WIDTHS, strict=False)
            )
            sheet.set_row(line, _LINE_HEIGHT * lines)
            for position, cell in enumerate(row):
                write_cell(sheet, line, position, cell, wrapped)
            line += 1
