"""Commands on what a warehouse holds."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

import healthindex
from healthindex.cli.layout import printable
from healthindex.cli.options import DEFAULT_WAREHOUSE, FormatOption, WarehouseOption, option, prints_result_of
from healthindex.cli.output import Format, print_frame, print_rows, say
from healthindex.cli.place_options import DatasetOption, PlaceOption
from healthindex.progress import watcher
from healthindex.schemas.places import NATION, some_places

if TYPE_CHECKING:
    import pandas as pd

_CHANGES_SHOWN = 30


def query(
    sql: Annotated[str, typer.Argument(help="One query in DuckDB's SQL. SHOW TABLES lists the tables.")],
    warehouse: WarehouseOption = DEFAULT_WAREHOUSE,
    output_format: FormatOption = Format.table,
) -> None:
    """Run read-only SQL on the warehouse."""

    # Not through the public function: importing pandas would take longer than most queries.
    from healthindex.warehouse.querying import query_rows

    names, rows, decimals = query_rows(warehouse, sql)
    print_rows(names, rows, output_format, decimals=decimals, tidy=False)


def report(
    out: Annotated[Path, option("FILE.html", "The page to write.")] = Path("report.html"),
    year: Annotated[int | None, option("YEAR", "By default, the latest survey year.")] = None,
    show_flagged: Annotated[
        bool,
        typer.Option("--show-flagged", help="Print unreliable numbers, marked, instead of withholding them."),
    ] = False,
    place: PlaceOption = None,
    dataset: DatasetOption = None,
    warehouse: WarehouseOption = DEFAULT_WAREHOUSE,
    output_format: FormatOption = Format.table,
) -> None:
    """Write the annual report: one HTML page that works offline."""
    print_frame(
        healthindex.write_report(
            out, warehouse=warehouse, year=year, show_flagged=show_flagged, place=place, dataset=dataset
        ),
        output_format,
    )
    say(f"Report: {out}")


def export(
    out: Annotated[Path, typer.Option(help="The file to write: .csv, .parquet or .xlsx.")],
    table: Annotated[str, typer.Option(help="Any table of the warehouse.")] = "indices",
    year: Annotated[list[str] | None, typer.Option(help="Only 2017, or 2015-2017. Repeatable.")] = None,
    dataset: Annotated[list[str] | None, typer.Option(help="Only this dataset. Repeatable.")] = None,
    indicator: Annotated[list[str] | None, typer.Option(help="Only this indicator. Repeatable.")] = None,
    place: Annotated[list[str] | None, typer.Option(help="Only this place, as in RI. Repeatable.")] = None,
    include_flagged: Annotated[
        bool, typer.Option("--include-flagged", help="Keep numbers flagged as unreliable or for review.")
    ] = False,
    warehouse: WarehouseOption = DEFAULT_WAREHOUSE,
) -> None:
    """Write results as CSV, Parquet or a formatted workbook."""
    rows = healthindex.export(
        out,
        table=table,
        years=year or (),
        datasets=dataset or (),
        indicators=indicator or (),
        places=place or (),
        include_flagged=include_flagged,
        warehouse=warehouse,
    )
    say(f"Wrote {len(rows):,} rows to {out}.")
    if "estimate" in rows and (blank := rows["estimate"].isna().sum()):
        say(f"{blank:,} flagged numbers are left blank; --include-flagged keeps them.")


@prints_result_of("publish")
def publish(
    url: Annotated[
        str | None,
        typer.Argument(help="postgresql://USER@HOST/DATABASE. Default: $HEALTHINDEX_POSTGRES_URL."),
    ] = None,
    *,
    schema: Annotated[
        str | None, typer.Option(help="Made if need be. Default: the connection's own.")
    ] = None,
    include_persons: Annotated[
        bool, typer.Option("--include-persons", help="Also copy persons, person_time and validation_issues.")
    ] = False,
    warehouse: WarehouseOption = DEFAULT_WAREHOUSE,
) -> None:
    """Copy the result tables to PostgreSQL."""


def diff(
    run_a: Annotated[int | None, typer.Argument(help="The earlier run. Default: the last but one.")] = None,
    run_b: Annotated[int | None, typer.Argument(help="The later run. Default: the last.")] = None,
    warehouse: WarehouseOption = DEFAULT_WAREHOUSE,
    output_format: FormatOption = Format.table,
) -> None:
    """Show which numbers differ between two runs, and why."""
    changes = healthindex.diff(run_a, run_b, warehouse=warehouse)
    if output_format != Format.table:
        print_frame(changes, output_format, _diff_summary(changes))
    elif changes.empty:
        watcher().finish()
        print(_diff_summary(changes))
    else:
        shown = changes.loc[:, :"standard_errors"].head(_CHANGES_SHOWN)
        if changes["place"].dropna().ne(NATION).any():
            shown.insert(1, "place", changes["place"])
        print_frame(shown, output_format, _diff_summary(changes) + "\n")
        if len(changes) > len(shown):
            say(f"{len(changes) - len(shown):,} more rows; --format csv or json gives them all.")


def _diff_summary(changes: "pd.DataFrame") -> str:
    run_a, run_b = changes.attrs["runs"]
    if changes.empty:
        return f"No number differs between run {run_a} and run {run_b}."
    lines = [f"From run {run_a} to run {run_b}:"]
    for (dataset, year, cause), rows in changes.groupby(["dataset", "year", "cause"]):
        counts = ", ".join(f"{n:,} {kind}" for kind, n in rows["change"].value_counts().items())
        places = set(rows["place"].dropna())
        where = f" in {some_places(places)}" if places - {NATION} else ""
        lines.append(f"  {dataset} {year}{where} ({counts}): {cause}")
    return "\n".join(map(printable, lines))


def remove(
    years: Annotated[list[str] | None, typer.Argument(help="Years, as in 2017 or 2015-2017.")] = None,
    dataset: Annotated[
        str | None,
        typer.Option(help="A survey, vital or a cohort; with no year, all of it. Default: all but cohorts."),
    ] = None,
    place: Annotated[str | None, typer.Option(help="Only this place, as in RI.")] = None,
    warehouse: WarehouseOption = DEFAULT_WAREHOUSE,
    output_format: FormatOption = Format.table,
) -> None:
    """Remove years, a dataset or a place from the warehouse."""
    print_frame(
        healthindex.remove(years or (), dataset=dataset, place=place, warehouse=warehouse), output_format
    )
    say("Earlier indices stay in the history. A run builds these again if it still finds their files.")
    say("The HTML report is unchanged until the next run or `healthindex report`.")
