"""Writing an xlsx workbook, for every command that makes one."""

import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from typing import BinaryIO

from xlsxwriter import Workbook
from xlsxwriter.exceptions import FileCreateError
from xlsxwriter.format import Format
from xlsxwriter.worksheet import Worksheet

# What a sheet can hold. Its heading takes one more row.
MOST_ROWS, MOST_COLUMNS, MOST_CHARACTERS = 1_048_575, 16_384, 32_767


@contextmanager
def new_workbook(file: BinaryIO) -> Iterator[Workbook]:
    """Rows must be written in order: each goes to disk as the next begins, so memory stays small."""
    with tempfile.TemporaryDirectory(prefix="healthindex-", ignore_cleanup_errors=True) as folder:
        options = {"constant_memory": True, "tmpdir": folder, "nan_inf_to_errors": True, "use_zip64": True}
        book = Workbook(file, options)
        yield book
        try:
            book.close()
        except FileCreateError as error:
            raise error.args[0] from None


def write_cell(sheet: Worksheet, row: int, column: int, value: object, style: Format | None = None) -> None:
    """Text stays text, even where it looks like a formula, a link or markup."""
    if not isinstance(value, str):
        sheet.write(row, column, value, style)
    elif value.startswith("<r>") and value.endswith("</r>"):
        # XlsxWriter takes such a string for ready-made XML. In pieces it is escaped.
        sheet.write_rich_string(row, column, value[:1], value[1:2], value[2:], *([style] if style else []))
    else:
        sheet.write_string(row, column, value, style)
