"""Results on stdout, as a table or at full precision as CSV or JSON; messages and progress on stderr."""

import csv
import json
import math
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from decimal import Decimal
from enum import StrEnum
from typing import TYPE_CHECKING

from healthindex.progress import Watcher, watching
from healthindex.tables.formulas import inert

if TYPE_CHECKING:
    import pandas as pd
    from rich.progress import Progress

Rows = Sequence[Sequence[object]]

_LARGEST_DRAWN_TABLE = 500


class Format(StrEnum):
    table = "table"
    csv = "csv"
    json = "json"


def say(message: str) -> None:
    """Progress and warnings go to stderr, so that stdout holds only results."""
    print(*map(printable, message.split("\n")), sep="\n", file=sys.stderr)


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
    print_rows([str(name) for name in frame.columns], cells.to_numpy().tolist(), output_format, title)


def printable(text: str) -> str:
    """Without control characters, which a user's label may hold and a terminal would obey."""
    return "".join(char if char.isprintable() else " " for char in text)


def print_rows(columns: Sequence[str], rows: Rows, output_format: str, title: str | None = None) -> None:
    if output_format == "table":
        _print_table(columns, rows, title)
        return
    if title:
        print(title, file=sys.stderr)
    if output_format == "csv":
        lines = ([inert(cell) if isinstance(cell, str) else cell for cell in row] for row in [columns, *rows])
        csv.writer(sys.stdout, lineterminator="\n").writerows(lines)
    else:
        records = [dict(zip(columns, map(_json_value, row), strict=True)) for row in rows]
        print(json.dumps(records, indent=1, default=str))


def _json_value(value: object) -> object:
    if isinstance(value, Decimal):
        return float(value)
    if hasattr(value, "item"):
        value = value.item()
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _cell(value: object) -> str:
    if value is None:
        return ""
    if isinstance(value, float):
        return f"{value:.0f}" if 1e6 <= abs(value) < 1e15 else f"{value:.6g}"
    return printable(str(value))


def _print_table(columns: Sequence[str], rows: Rows, title: str | None) -> None:
    """Aligned text. A narrow terminal wraps the line; no digit is ever cut."""
    cells = [[_cell(value) for value in row] for row in [columns, *rows]]
    widths = [max(len(row[i]) for row in cells) for i in range(len(columns))]
    numeric = [any(isinstance(row[i], int | float | Decimal) for row in rows) for i in range(len(columns))]
    cells.insert(1, ["-" * width for width in widths])
    lines = [
        "  ".join(
            cell.rjust(width) if right else cell.ljust(width)
            for cell, width, right in zip(row, widths, numeric, strict=True)
        ).rstrip()
        for row in cells
    ]
    if not sys.stdout.isatty() or len(rows) > _LARGEST_DRAWN_TABLE:
        print(*([title] if title else []), *lines, sep="\n")
        return
    from rich.console import Console

    console = Console(markup=False, highlight=False, emoji=False, soft_wrap=True)
    console.print(*([title] if title else []), lines[0], sep="\n", style="bold")
    console.print(*lines[1:], sep="\n")


class Lines(Watcher):
    """Progress for a log: one plain line a step."""

    def step(self, text: str, done: int = 0, total: int | None = None) -> None:
        if not done:
            say(f"{text} ...")

    def note(self, text: str) -> None:
        say(text)


class _Bar(Lines):
    """Progress for a terminal: a live bar."""

    def __init__(self, progress: "Progress") -> None:
        self._progress = progress

    def step(self, text: str, done: int = 0, total: int | None = None) -> None:
        if not done:
            for earlier in self._progress.task_ids:
                self._progress.remove_task(earlier)
            self._progress.add_task(text, total=total)
        self._progress.update(self._progress.task_ids[-1], completed=done)


@contextmanager
def showing_progress() -> Iterator[None]:
    """Show the steps and notes of any run or validation made inside."""
    if not sys.stderr.isatty():
        with watching(Lines()):
            yield
        return
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn

    progress = Progress(
        TextColumn("{task.description}", markup=False),
        *(BarColumn(), TaskProgressColumn(), TimeElapsedColumn()),
        console=Console(file=sys.stderr, soft_wrap=True),
        transient=True,
        redirect_stdout=False,
    )
    with progress, watching(_Bar(progress)):
        yield
