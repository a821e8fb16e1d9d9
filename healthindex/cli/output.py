"""Rows as a table, CSV or JSON on stdout. CSV and JSON keep full precision."""

import csv
import json
import math
import sys
from collections.abc import Sequence
from decimal import Decimal

Rows = Sequence[Sequence[object]]

_LARGEST_DRAWN_TABLE = 500


def print_rows(columns: Sequence[str], rows: Rows, output_format: str, title: str | None = None) -> None:
    if output_format == "table":
        _print_table(columns, rows, title)
        return
    if title:
        print(title, file=sys.stderr)
    if output_format == "csv":
        csv.writer(sys.stdout, lineterminator="\n").writerows([columns, *rows])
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
    # Control characters in users' labels would otherwise reach the terminal.
    return "".join(char if char.isprintable() else " " for char in str(value))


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
