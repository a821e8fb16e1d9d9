"""Results on stdout or in a file: as a rounded table, or with every column and digit."""

import codecs
import json
import math
import os
import shutil
import sys
import textwrap
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from decimal import Decimal
from enum import StrEnum
from io import TextIOWrapper
from itertools import chain, dropwhile
from pathlib import Path
from typing import TYPE_CHECKING, Any

from healthindex.cli.cell_texts import Cells
from healthindex.cli.csv_text import csv_line
from healthindex.cli.layout import is_plain_column, table_lines
from healthindex.cli.progress import say
from healthindex.progress import watcher
from healthindex.tables.safe_write import replacing

if TYPE_CHECKING:
    import pandas as pd

Rows = Sequence[Sequence[object]]
# In parts, of which long ones may be UTF-8 already.
Text = Iterable[str | memoryview]

OUT_SUFFIXES = (".csv", ".json", ".xlsx", ".parquet")
_LINES_AT_ONCE = 2000
# From about here on, working on whole columns saves more than it takes to set up.
_MANY_ROWS = 2000
_BINARY_SUFFIXES = (".xlsx", ".parquet")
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
    names = [str(name) for name in frame.columns]
    if output_format == Format.table and _is_long_and_plain(frame):
        from healthindex.cli.long_table import table_blocks

        heading, width = _begin_table(title)
        _write_out(chain((f"{line}\n" for line in heading), table_blocks(frame, width)))
    elif output_format == Format.table:
        decimals = {}
        if "indicator" in frame:
            from healthindex.indicators.catalogue import INDICATORS

            decimals = {name: indicator.decimals for name, indicator in INDICATORS.items()}
        values = [each.to_numpy() if each.dtype == "float64" else _objects(each) for _, each in frame.items()]
        _print_table(names, values, title, decimals, tidy=True)
    elif _format_of(output_format) == Format.csv and _is_long_and_plain(frame):
        from healthindex.cli.long_csv import csv_blocks

        _print_text(chain([csv_line(names)], csv_blocks(frame)), len(frame), title)
    else:
        rows = list(zip(*(_objects(each) for _, each in frame.items()), strict=True))
        print_rows(names, rows, output_format, title)


def _is_long_and_plain(frame: "pd.DataFrame") -> bool:
    """Many rows of labels and then floats, as `calc` gives for many groups."""
    labels = list(dropwhile(lambda kind: kind == "float64", reversed(frame.dtypes.tolist())))
    return (
        len(frame) >= _MANY_ROWS
        and frame.shape[1] > 1
        and all(_is_text(kind.categories.dtype if kind == "category" else kind) for kind in labels)
        and all(is_plain_column(str(name)) for name in frame.columns)
    )


def _is_text(kind: Any) -> bool:
    return kind == "str" and kind.storage == "pyarrow"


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
    if output_format == Format.table:
        values = [[row[at] for row in rows] for at in range(len(columns))]
        _print_table(columns, values, title, decimals or {}, tidy=tidy)
    elif text_format := _format_of(output_format):
        _print_text(_text(columns, rows, text_format), len(rows), title)
    elif out := destination.get():
        _begin(title)
        write_rows(columns, rows, out, Format.csv)
        _say_written(len(rows), out)


def _print_table(
    names: Sequence[str],
    values: Sequence[Cells],
    title: str | None,
    decimals: Mapping[str, int],
    *,
    tidy: bool,
) -> None:
    heading, width = _begin_table(title)
    lines = [*heading, *table_lines(names, values, width, decimals, tidy)] or [""]
    for first in range(0, len(lines), _LINES_AT_ONCE):
        print("\n".join(lines[first : first + _LINES_AT_ONCE]))


def _begin_table(title: str | None) -> tuple[list[str], int]:
    """The lines of the title, and the terminal's width."""
    watcher().finish()
    width = shutil.get_terminal_size().columns
    lines = title.split("\n") if title else []
    return [part for line in lines for part in textwrap.wrap(line, width) or [""]], width


def _format_of(output_format: Format) -> Format | None:
    """The name of the file of `--out` decides. None for one that holds no text."""
    if (out := destination.get()) is None:
        return output_format
    suffix = out.suffix.lower()
    return None if suffix in _BINARY_SUFFIXES else Format.json if suffix == ".json" else Format.csv


def _print_text(text: Text, rows: int, title: str | None) -> None:
    _begin(title)
    if out := destination.get():
        _write_text(text, out)
        _say_written(rows, out)
    else:
        _write_out(text)


def _write_out(text: Text) -> None:
    out = sys.stdout
    for part in text:
        if isinstance(part, str):
            out.write(part)
        elif isinstance(out, TextIOWrapper) and (codecs.lookup(out.encoding).name, os.linesep) == (
            "utf-8",
            "\n",
        ):
            # Decoding it would only have it encoded again.
            out.flush()
            out.buffer.write(part)
        else:
            out.write(str(part, "utf-8"))


def _begin(title: str | None) -> None:
    watcher().finish()
    if title:
        say(title)


def _say_written(rows: int, out: Path) -> None:
    say(f"Wrote {rows:,} rows to {out}.")


def write_rows(columns: Sequence[str], rows: Rows, out: Path, text_format: Format) -> None:
    """A workbook or Parquet where the name asks for one, and otherwise text. The file is replaced whole."""
    if out.suffix.lower() in _BINARY_SUFFIXES:
        import pandas as pd

        from healthindex.tables.writing import write_table

        write_table(pd.DataFrame(list(rows), columns=list(columns)).infer_objects(), columns, out)
    else:
        _write_text(_text(columns, rows, text_format), out)


def _write_text(text: Text, out: Path) -> None:
    with replacing(out) as file:
        file.writelines(
            part.encode(errors="backslashreplace") if isinstance(part, str) else part for part in text
        )


def _text(columns: Sequence[str], rows: Rows, text_format: Format) -> Iterable[str]:
    if text_format == Format.csv:
        return map(csv_line, [columns, *rows])
    records = [dict(zip(columns, map(_json_value, row), strict=True)) for row in rows]
    return [json.dumps(records, indent=1, default=str), "\n"]


def _json_value(value: object) -> object:
    if isinstance(value, Decimal):
        return float(value)
    if hasattr(value, "item"):
        value = value.item()
    return None if isinstance(value, float) and not math.isfinite(value) else value
