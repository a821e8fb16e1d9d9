from pathlib import Path
from typing import Annotated

import typer

from healthindex.cli.common import DEFAULT_WAREHOUSE, WarehouseOption, say


def command(
    out: Annotated[Path, typer.Option(help="The file to write: .csv, .parquet or .xlsx.")],
    table: Annotated[str, typer.Option(help="Any table of the warehouse.")] = "indices",
    year: Annotated[list[str] | None, typer.Option(help="Only 2017, or 2015-2017. Repeatable.")] = None,
    dataset: Annotated[list[str] | None, typer.Option(help="Only this dataset. Repeatable.")] = None,
    indicator: Annotated[list[str] | None, typer.Option(help="Only this indicator. Repeatable.")] = None,
    include_flagged: Annotated[
        bool, typer.Option("--include-flagged", help="Keep numbers flagged as unreliable or for review.")
    ] = False,
    warehouse: WarehouseOption = DEFAULT_WAREHOUSE,
) -> None:
    """Write results as CSV, Parquet or a formatted workbook."""
    from healthindex.api.export import export

    rows = export(
        out,
        table=table,
        years=year or (),
        datasets=dataset or (),
        indicators=indicator or (),
        include_flagged=include_flagged,
        warehouse=warehouse,
    )
    say(f"Wrote {len(rows):,} rows to {out}.")
    if "estimate" in rows and (blank := rows["estimate"].isna().sum()):
        say(f"{blank:,} flagged numbers are left blank; --include-flagged keeps them.")
