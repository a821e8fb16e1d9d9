"""Results on stdout or in a file: as a rounded table, or with every column and digit."""

import io
import json
import math
import re
import shutil
import sys
import textwrap
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from decimal import Decimal
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, TextIO

from healthindex.cli.cell_texts import Cells, distinct_texts, full_texts, is_floats, values_of
from healthindex.cli.layout import table_lines
from healthindex.cli.progress import say
from healthindex.progress import watcher
from healthindex.tables.formulas import inert
from healthindex.tables.safe_write import replacing

if TYPE_CHECKING:
    import pandas as pd

Rows = Sequence[Sequence[object]]

OUT_SUFFIXES = (".csv", ".json", ".xlsx", ".parquet")
_LINES_AT_ONCE = 2000
_NEEDS_QUOTES = re.compile(r'[,"\r\n]')
# The file that `--out` names, in a command that would otherwise print its rows.
destination: ContextVar[Path | None] = ContextVar("destination", default=None)


class Format(StrEnum):
    table = "table"
    csv = "csv"
    json = "json"


def say_reading(frame: "pd.DataFrame") -> None:
    """How each table behind a result was read."""
    for reading in frame.attrs.get("reading", ()):
        say(reading["text"])


@contextmanager
def saying_readings() -> Iterator[None]:
    """Say how tables were read inside, where no frame that is printed will carry the record."""
    from healthindex.tables.roles import gathered_readings

    with gathered_readings() as readings:
        yield
    for line in dict.fromkeys(line for reading in readings for line in reading.lines()):
        say(line)


def print_frame(frame: "pd.DataFrame", output_format: Format, title: str | None = None) -> None:
    say_reading(frame)
    decimals = {}
    if output_format == Format.table and "indicator" in frame:
        from healthindex.indicators.catalogue import INDICATORS

        decimals = {name: indicator.decimals for name, indicator in INDICATORS.items()}
    values = [cells.to_numpy() if cells.dtype == "float64" else _objects(cells) for _, cells in frame.items()]
    _print_columns([str(name) for name in frame.columns], values, output_format, title, decimals, tidy=True)


def _objects(cells: "pd.Series") -> list[object]:
    """With None for a gap. Equal labels become one object, which is far quicker to make and to look up."""
    import numpy as np

    if cells.dtype != "str":
        return cells.astype(object).where(cells.notna(), None).tolist()
    codes, labels = cells.factorize()
    return np.array([*labels.tolist(), None], object)[codes].tolist()


def print_rows(
    columns: Sequence[str],
    rows: Rows,
    output_format: Format,
    title: str | None = None,
    decimals: Mapping[str, int] | None = None,
    *,
    tidy: bool = True,
) -> None:
    """`decimals` is by indicator. `tidy` is off where the user chose the columns."""
    _print_columns(columns, _by_column(columns, rows), output_format, title, decimals or {}, tidy=tidy)


def _by_column(names: Sequence[str], rows: Rows) -> list[Cells]:
    return [[row[at] for row in rows] for at in range(len(names))]


def _print_columns(
    names: Sequence[str],
    values: Sequence[Cells],
    output_format: Format,
    title: str | None,
    decimals: Mapping[str, int],
    *,
    tidy: bool,
) -> None:
    watcher().finish()
    if output_format == Format.table:
        width = shutil.get_terminal_size().columns
        heading = (
            [part for line in title.split("\n") for part in textwrap.wrap(line, width) or [""]]
            if title
            else []
        )
        _write_lines([*heading, *table_lines(names, values, width, decimals, tidy)] or [""], sys.stdout)
        return
    if title:
        say(title)
    if out := destination.get():
        _write_file(names, values, out, Format.json if out.suffix.lower() == ".json" else Format.csv)
        say(f"Wrote {len(values[0]) if values else 0:,} rows to {out}.")
    else:
        _write_text(names, values, output_format, sys.stdout)


def write_rows(columns: Sequence[str], rows: Rows, out: Path, text_format: Format) -> None:
    """A workbook or Parquet where the name asks for one, and otherwise text. The file is replaced whole."""
    _write_file(columns, _by_column(columns, rows), out, text_format)


def _write_file(names: Sequence[str], values: Sequence[Cells], out: Path, text_format: Format) -> None:
    if out.suffix.lower() in (".xlsx", ".parquet"):
        import pandas as pd

        from healthindex.tables.writing import write_table

        rows = list(zip(*map(values_of, values), strict=True))
        write_table(pd.DataFrame(rows, columns=list(names)).infer_objects(), names, out)
        return
    text = io.StringIO()
    _write_text(names, values, text_format, text)
    with replacing(out) as file:
        file.write(text.getvalue().encode(errors="backslashreplace"))


def _write_text(names: Sequence[str], values: Sequence[Cells], text_format: Format, file: TextIO) -> None:
    if text_format == Format.csv:
        lines = [",".join(map(_csv_cell, names)), *map(",".join, zip(*map(_csv_cells, values), strict=True))]
        # A blank line would not be read back as a row.
        _write_lines([line or '""' for line in lines] if len(names) == 1 else lines, file)
    else:
        rows = zip(*map(values_of, values), strict=True)
        records = [dict(zip(names, map(_json_value, row), strict=True)) for row in rows]
        print(json.dumps(records, indent=1, default=str), file=file)


def _write_lines(lines: list[str], file: TextIO) -> None:
    for first in range(0, len(lines), _LINES_AT_ONCE):
        print("\n".join(lines[first : first + _LINES_AT_ONCE]), file=file)


def _csv_cells(cells: Cells) -> list[str]:
    if is_floats(cells):
        return full_texts(cells)
    return distinct_texts(values_of(cells), _csv_cell) or list(map(_csv_cell, cells))


def _csv_cell(value: object) -> str:
    text = "" if value is None else inert(value) if isinstance(value, str) else str(value)
    return '"' + text.replace('"', '""') + '"' if _NEEDS_QUOTES.search(text) else text


def _json_value(value: object) -> object:
    if isinstance(value, Decimal):
        return float(value)
    if hasattr(value, "item"):
        value = value.item()
    return None if isinstance(value, float) and not math.isfinite(value) else value


def stored_decimals(warehouse: Path) -> dict[str, int]:
    """For commands that do without the catalogue, whose import takes a second."""
    from healthindex.warehouse.state import read_rows

    return dict(read_rows(warehouse, "SELECT indicator, decimals FROM indicators"))
