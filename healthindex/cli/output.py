"""Results on stdout or in a file: as a rounded table, or with every column and digit."""

import csv
import io
import json
import math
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

from healthindex.cli.layout import table_lines
from healthindex.cli.progress import say
from healthindex.progress import watcher
from healthindex.tables.formulas import inert
from healthindex.tables.safe_write import replacing

if TYPE_CHECKING:
    import pandas as pd

Rows = Sequence[Sequence[object]]

OUT_SUFFIXES = (".csv", ".json", ".xlsx", ".parquet")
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
    cells = frame.astype(object).where(frame.notna(), None)
    decimals = {}
    if output_format == Format.table and "indicator" in frame:
        from healthindex.indicators.catalogue import INDICATORS

        decimals = {name: indicator.decimals for name, indicator in INDICATORS.items()}
    print_rows(
        [str(name) for name in frame.columns], cells.to_numpy().tolist(), output_format, title, decimals
    )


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
    watcher().finish()
    if output_format == Format.table:
        width = shutil.get_terminal_size().columns
        heading = (
            [part for line in title.split("\n") for part in textwrap.wrap(line, width) or [""]]
            if title
            else []
        )
        print(*heading, *table_lines(columns, rows, width, decimals or {}, tidy), sep="\n")
        return
    if title:
        say(title)
    if out := destination.get():
        write_rows(columns, rows, out, Format.json if out.suffix.lower() == ".json" else Format.csv)
        say(f"Wrote {len(rows):,} rows to {out}.")
    else:
        _write_text(columns, rows, output_format, sys.stdout)


def write_rows(columns: Sequence[str], rows: Rows, out: Path, text_format: Format) -> None:
    """A workbook or Parquet where the name asks for one, and otherwise text. The file is replaced whole."""
    if out.suffix.lower() in (".xlsx", ".parquet"):
        import pandas as pd

        from healthindex.tables.writing import write_table

        write_table(pd.DataFrame(list(rows), columns=list(columns)).infer_objects(), columns, out)
        return
    text = io.StringIO()
    _write_text(columns, rows, text_format, text)
    with replacing(out) as file:
        file.write(text.getvalue().encode(errors="backslashreplace"))


def _write_text(columns: Sequence[str], rows: Rows, text_format: Format, file: TextIO) -> None:
    if text_format == Format.csv:
        lines = ([inert(cell) if isinstance(cell, str) else cell for cell in row] for row in [columns, *rows])
        csv.writer(file, lineterminator="\n").writerows(lines)
    else:
        records = [dict(zip(columns, map(_json_value, row), strict=True)) for row in rows]
        print(json.dumps(records, indent=1, default=str), file=file)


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
