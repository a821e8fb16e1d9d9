"""A user's table written back with every cell as it came: CSV, xlsx or Parquet."""

import re
import sys
from collections.abc import Sequence
from datetime import date, datetime, time, timedelta
from functools import partial
from pathlib import Path
from typing import Any, BinaryIO

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from healthindex.errors import UsageError
from healthindex.tables.formulas import csv_cell
from healthindex.tables.input_table import distinct_cells
from healthindex.tables.safe_write import replacing
from healthindex.tables.values import cell_text
from healthindex.tables.workbook_writing import (
    MOST_CHARACTERS,
    MOST_COLUMNS,
    MOST_ROWS,
    new_workbook,
    write_cell,
)

SUFFIXES = (".csv", ".xlsx", ".parquet")
STDOUT = Path("-")

# A spreadsheet keeps 15 digits.
_PLAIN_INTEGER = re.compile(r"0|-?[1-9][0-9]{0,14}")
_PLAIN_DECIMAL = re.compile(r"-?(0|[1-9][0-9]*)\.[0-9]*[1-9]")
_CELLS_AT_ONCE = 2_000_000
_MOMENT_FORMATS = {
    datetime: "yyyy-mm-dd hh:mm:ss",
    date: "yyyy-mm-dd",
    time: "hh:mm:ss",
    timedelta: "[h]:mm:ss",
}


def typed_without_loss(cells: pd.Series) -> pd.Series:
    """Text from a CSV file as numbers, where they print as the same text. So 007 and 1.50 stay text."""
    rows, texts = distinct_cells(cells)
    filled = [text for text in texts if text]
    values: list[Any] = [text or None for text in texts]
    dtype = "str"
    if filled and all(map(_PLAIN_INTEGER.fullmatch, filled)):
        values, dtype = [int(text) if text else None for text in texts], "Int64"
    elif filled and all(map(_prints_the_same, filled)):
        values, dtype = [float(text) if text else None for text in texts], "float64"
    return pd.Series(pd.array(values, dtype=dtype).take(rows, allow_fill=True))


def _prints_the_same(text: str) -> bool:
    plain = _PLAIN_INTEGER.fullmatch(text) or (_PLAIN_DECIMAL.fullmatch(text) and len(text) <= 16)
    return bool(plain) and cell_text(float(text)) == text


def check_target(out: Path) -> None:
    if out != STDOUT and out.suffix.lower() not in SUFFIXES:
        raise UsageError(f"{out}: the name must end in one of {', '.join(SUFFIXES)}.")
    if out.is_dir() or not out.parent.is_dir():
        raise UsageError(f"{out} is a folder, or is in one that does not exist.")


def write_table(frame: pd.DataFrame, names: Sequence[str], out: Path) -> None:
    """`names` is the header to write, which unlike the frame's may repeat a name or leave one empty."""
    if out == STDOUT:
        # As bytes, so that the result is UTF-8 under any locale.
        sys.stdout.flush()
        _write_csv(frame, names, sys.stdout.buffer)
        sys.stdout.buffer.flush()
        return
    try:
        with replacing(out) as file:
            if out.suffix.lower() == ".csv":
                _write_csv(frame, names, file)
            elif out.suffix.lower() == ".xlsx":
                _write_workbook(frame, names, file)
            else:
                _write_parquet(frame, file)
    except OSError as error:
        raise OSError(f"{out} cannot be written: {error.strerror or error}.") from None


def _as_text(value: object) -> str:
    return value if isinstance(value, str) else cell_text(value)


def _write_csv(frame: pd.DataFrame, names: Sequence[str], file: BinaryIO) -> None:
    written = partial(csv_cell, as_text=cell_text)
    file.write(",".join(map(written, names)).encode() + b"\n")
    coded = [distinct_cells(cells) for _, cells in frame.items()]
    quoted = [(rows, pa.array(["", *map(written, values)], pa.string())) for rows, values in coded]
    step = max(1, _CELLS_AT_ONCE // len(names))
    for start in range(0, len(frame), step):
        columns = [texts.take(rows[start : start + step].astype("int32") + 1) for rows, texts in quoted]
        file.write("\n".join(pc.binary_join_element_wise(*columns, ",").to_pylist()).encode() + b"\n")


def _write_parquet(frame: pd.DataFrame, file: BinaryIO) -> None:
    from pyarrow import parquet

    def column(cells: pd.Series) -> pa.Array:
        try:
            return pa.array(cells, from_pandas=True)
        except (pa.ArrowException, OverflowError):  # a workbook's column may mix numbers and text
            return pa.array(cells.map(_as_text, na_action="ignore"), pa.string(), from_pandas=True)

    parquet.write_table(pa.table({str(name): column(cells) for name, cells in frame.items()}), file)


def _write_workbook(frame: pd.DataFrame, names: Sequence[str], file: BinaryIO) -> None:
    if len(frame) > MOST_ROWS or len(names) > MOST_COLUMNS:
        raise UsageError("The table is too large for a sheet. Write it as .csv or .parquet.")
    with new_workbook(file) as book:
        sheet = book.add_worksheet()
        sheet.freeze_panes(1, 0)
        bold = book.add_format({"bold": True})
        formats = {
            kind: book.add_format({"num_format": pattern}) for kind, pattern in _MOMENT_FORMATS.items()
        }
        for at, name in enumerate(names):
            sheet.set_column(at, at, min(max(len(name) + 2, 11), 40))
            write_cell(sheet, 0, at, name, bold)
        columns = [distinct_cells(cells) for _, cells in frame.items()]
        for row in range(len(frame)):
            for at, (rows, values) in enumerate(columns):
                if rows[row] >= 0:
                    _write_exactly(sheet, row + 1, at, values[rows[row]], formats)


def _write_exactly(sheet: Any, row: int, column: int, value: Any, formats: dict[Any, Any]) -> None:
    """What a sheet cannot hold exactly goes in as text."""
    moment = next((kind for kind in formats if isinstance(value, kind)), None)
    if isinstance(value, int | float) and abs(value) < (1e15 if isinstance(value, int) else 1e308):
        write_cell(sheet, row, column, value)
    elif moment and getattr(value, "tzinfo", None) is None and getattr(value, "year", 2000) > 1900:
        write_cell(sheet, row, column, value, formats[moment])
    elif len(text := _as_text(value)) > MOST_CHARACTERS:
        raise UsageError(f"Row {row} holds a text too long for a sheet. Write the table as .csv or .parquet.")
    else:
        write_cell(sheet, row, column, text)
