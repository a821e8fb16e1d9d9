from collections.abc import Sequence
from pathlib import Path
from typing import Annotated

import typer

from healthindex.cli.common import DEFAULT_WAREHOUSE, Format, FormatOption, WarehouseOption

DataDirArgument = Annotated[Path, typer.Argument(metavar="DATA_DIR", help="The folder of raw files.")]
DirectOption = Annotated[bool, typer.Option("--direct", help="Take the same steps without Prefect.")]
DaskOption = Annotated[
    str | None, typer.Option("--dask", metavar="ADDRESS", help="Build on the workers of this Dask scheduler.")
]
ReportOption = Annotated[
    bool, typer.Option("--report/--no-report", help="Write the HTML report beside the warehouse.")
]


def command(
    data_dir: DataDirArgument,
    year: Annotated[
        list[str] | None,
        typer.Option("--year", metavar="YEAR", help="Only 2017, or 2015-2017. May be repeated."),
    ] = None,
    direct: DirectOption = False,
    force: Annotated[bool, typer.Option("--force", help="Build even what has not changed.")] = False,
    dask: DaskOption = None,
    report: ReportOption = True,
    warehouse: WarehouseOption = DEFAULT_WAREHOUSE,
    output_format: FormatOption = Format.table,
) -> None:
    """Build each new or changed year in a folder, and publish it to the warehouse."""
    from healthindex.api.arguments import listed_years
    from healthindex.api.run import run_for_rows
    from healthindex.cli.progress import showing_progress
    from healthindex.pipeline.plan import Request

    request = Request(data_dir, warehouse, tuple(listed_years(year or ())), force, report)
    with showing_progress():
        rows = run_for_rows(request, direct=direct, dask=dask)
    print_headlines(rows, output_format)


def print_headlines(rows: Sequence[Sequence[object]], output_format: Format) -> None:
    from healthindex.cli.output import print_rows
    from healthindex.pipeline.headline import COLUMNS

    title = (
        "SYNTHETIC DATA: these numbers come from generated files." if any(row[-1] for row in rows) else None
    )
    if output_format != Format.table:
        print_rows(COLUMNS, rows, output_format, title)
        return
    # Flags are sentences, so they go below the table.
    flags = list(dict.fromkeys(flag for *_, flag, _ in rows if flag))
    marked = [[*cells, f"[{flags.index(flag) + 1}]" if flag else None] for *cells, flag, _ in rows]
    print_rows(COLUMNS[:-1], marked, output_format, title)
    for number, flag in enumerate(flags, 1):
        print(f"[{number}] {flag}")
