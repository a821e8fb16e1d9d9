"""Options and printing that every command shares. Imports stay light, for a quick `--help`."""

import sys
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

if TYPE_CHECKING:
    import pandas as pd


class Format(StrEnum):
    table = "table"
    csv = "csv"
    json = "json"


DEFAULT_WAREHOUSE = Path("healthindex.duckdb")
WarehouseOption = Annotated[Path, typer.Option("--warehouse", help="The DuckDB warehouse file.")]
FormatOption = Annotated[Format, typer.Option("--format", case_sensitive=False, help="How to print results.")]


def say(message: str) -> None:
    """Progress and warnings go to stderr, so that stdout holds only results."""
    print(message, file=sys.stderr)


def print_frame(frame: "pd.DataFrame", output_format: Format, title: str | None = None) -> None:
    from healthindex.cli.output import print_rows

    cells = frame.astype(object).where(frame.notna(), None)
    print_rows([str(name) for name in frame.columns], cells.to_numpy().tolist(), output_format, title)
