from pathlib import Path
from typing import Annotated

import typer

from healthindex.cli.common import (
    DEFAULT_WAREHOUSE,
    Format,
    FormatOption,
    WarehouseOption,
    print_frame,
    say,
)


def command(
    out: Annotated[Path, typer.Option("--out", metavar="FILE.html", help="The page to write.")] = Path(
        "report.html"
    ),
    year: Annotated[
        int | None, typer.Option("--year", metavar="YEAR", help="By default, the latest survey year.")
    ] = None,
    show_flagged: Annotated[
        bool,
        typer.Option("--show-flagged", help="Print unreliable numbers, marked, instead of withholding them."),
    ] = False,
    warehouse: WarehouseOption = DEFAULT_WAREHOUSE,
    output_format: FormatOption = Format.table,
) -> None:
    """Write the annual report: one HTML page that works offline."""
    from healthindex.api.write_report import write_report

    print_frame(write_report(out, warehouse=warehouse, year=year, show_flagged=show_flagged), output_format)
    say(f"Report: {out}")
