"""Commands that lead from raw files to a warehouse."""

import re
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

import healthindex
from healthindex.cli.layout import printable
from healthindex.cli.options import DEFAULT_WAREHOUSE, FormatOption, WarehouseOption, option
from healthindex.cli.output import Format, print_frame, print_rows, say, write_rows
from healthindex.cli.progress import Lines
from healthindex.errors import Finding, UsageError
from healthindex.progress import watcher, watching
from healthindex.schemas.places import NATION

if TYPE_CHECKING:
    from healthindex.pipeline.headline import Headlines

_SYNTHETIC = "SYNTHETIC DATA: these numbers come from generated files."

DataDirArgument = Annotated[Path, typer.Argument(metavar="DATA_DIR", help="The folder of raw files.")]
DirectOption = Annotated[bool, typer.Option("--direct", help="Take the same steps without Prefect.")]
DaskOption = Annotated[
    str | None, typer.Option("--dask", metavar="ADDRESS", help="Build on the workers of this Dask scheduler.")
]
ReportOption = Annotated[
    bool, typer.Option("--report/--no-report", help="Write the HTML report beside the warehouse.")
]


def demo(
    folder: Annotated[Path, typer.Argument(metavar="[FOLDER]", help="Where to write everything.")] = Path(
        "demo"
    ),
    seed: Annotated[int, typer.Option(min=0, help="The same seed gives the same files.")] = 1,
    direct: DirectOption = False,
    warehouse: Annotated[Path | None, typer.Option(help="By default, demo.duckdb in the folder.")] = None,
    output_format: FormatOption = Format.table,
) -> None:
    """Generate synthetic raw files, run on them, and print the estimates beside the true values."""
    results = healthindex.demo(folder, warehouse=warehouse, seed=seed, direct=direct)
    if output_format == Format.table:
        results = results.drop(columns="synthetic")
    print_frame(results, output_format, _SYNTHETIC)


def run(
    data_dir: DataDirArgument,
    year: Annotated[list[str] | None, option("YEAR", "Only 2017, or 2015-2017. May be repeated.")] = None,
    direct: DirectOption = False,
    force: Annotated[bool, typer.Option("--force", help="Build even what has not changed.")] = False,
    dask: DaskOption = None,
    report: ReportOption = True,
    warehouse: WarehouseOption = DEFAULT_WAREHOUSE,
    output_format: FormatOption = Format.table,
) -> None:
    """Build each new or changed year in a folder, and publish it to the warehouse."""
    from healthindex.api.arguments import listed_years
    from healthindex.flows.launch import run_for_headlines
    from healthindex.pipeline.plan import Request

    request = Request(data_dir, warehouse, tuple(listed_years(year or ())), force, report)
    _print_headlines(run_for_headlines(request, direct=direct, dask=dask), output_format)


def _print_headlines(headlines: "Headlines", output_format: Format) -> None:
    from healthindex.pipeline.headline import COLUMNS
    from healthindex.sources.registry import DEFAULT_SURVEY, VITAL_DATASET

    records = [dict(zip(COLUMNS, row, strict=True)) for row in headlines.rows]
    title = _SYNTHETIC if any(record["synthetic"] for record in records) else None
    shown = list(COLUMNS)
    if output_format == Format.table:
        # The interval says what the error would.
        shown = [name for name in COLUMNS if name not in ("synthetic", "place", "se")]
        if any(record["place"] not in (None, NATION) for record in records):
            shown.insert(1, "place")
        if all(record["dataset"] in (DEFAULT_SURVEY, VITAL_DATASET) for record in records):
            shown.remove("dataset")
    cells = [[record[name] for name in shown] for record in records]
    print_rows(shown, cells, output_format, title, headlines.decimals)


def validate(
    paths: Annotated[list[Path], typer.Argument(metavar="PATH...", help="Files or folders.")],
    direct: DirectOption = False,
    out: Annotated[Path | None, option("FILE", "Write the findings to a .csv or .json file.")] = None,
    output_format: FormatOption = Format.table,
) -> None:
    """Say what each file is and what is wrong with it. The warehouse is not touched."""
    from healthindex.pipeline.checking import verdict

    if out:
        _check_destination(out)
    frame = healthindex.validate(paths, direct=direct)
    watcher().finish()
    cells = frame.astype(object).where(frame.notna(), None)
    findings = [Finding(**row) for row in cells.to_dict("records")]
    if out:
        by_name = Format.json if out.suffix.lower() == ".json" else Format.csv
        write_rows(
            list(frame),
            cells.to_numpy().tolist(),
            out,
            by_name if output_format == Format.table else output_format,
        )
    if output_format == Format.table:
        for finding in findings:
            print(printable(f"{finding.severity}: {finding}"))
    elif not out:
        print_frame(frame, output_format)
    say(verdict(findings))
    if any(finding.severity == "error" for finding in findings):
        raise typer.Exit(1)


def _check_destination(out: Path) -> None:
    if out.is_dir() or not out.parent.is_dir():
        raise UsageError(f"--out {out}: name a file in a folder that exists.")
    if out.is_file():
        with out.open("rb") as file:
            head = file.read(40)
        if head and b"severity" not in head:
            raise UsageError(
                f"--out {out} exists and holds something other than findings. Name another file."
            )


def fetch(
    years: Annotated[
        list[str], typer.Argument(metavar="YEAR...", help="Years, or ranges such as 2015-2018.")
    ],
    out: Annotated[Path, option("DIR", "Each year gets a folder in this one.")] = Path("data"),
    base_url: Annotated[
        str | None, option("URL", "A mirror of the publisher's folder, to download from in its place.")
    ] = None,
    refresh: Annotated[
        bool, typer.Option("--refresh", help="Download files that are already there, to get revisions.")
    ] = False,
    dataset: Annotated[str | None, option("NAME", "The survey: nhis, the default, or brfss.")] = None,
    output_format: FormatOption = Format.table,
) -> None:
    """Download years of NHIS files and life tables, or of BRFSS."""
    wanted = [year for text in years for year in _years(text)]
    files = healthindex.fetch(wanted, out=out, base_url=base_url, refresh=refresh, dataset=dataset)
    print_frame(files.drop(columns="sha256") if output_format == Format.table else files, output_format)


def _years(text: str) -> range:
    match = re.fullmatch(r"([0-9]{4})(?:[-–]([0-9]{4}))?,?", text.strip())
    if not match or not (years := range(int(match[1]), int(match[2] or match[1]) + 1)):
        raise UsageError(f"{text!r} is not a year. Write 2017, or a range as 2015-2018.")
    return years


def serve(
    data_dir: DataDirArgument,
    cron: Annotated[str, typer.Option(help="When production runs, as in '0 6 * * 1'.")],
    validate_cron: Annotated[
        str | None, typer.Option(help="When validation runs, if not at the same times.")
    ] = None,
    timezone: Annotated[str, typer.Option(help="The time zone of the schedules.")] = "UTC",
    name: Annotated[str, typer.Option(help="The deployments' name.")] = "scheduled",
    retries: Annotated[int, typer.Option(help="Attempts after a fault that can pass.")] = 3,
    dask: DaskOption = None,
    report: ReportOption = True,
    warehouse: WarehouseOption = DEFAULT_WAREHOUSE,
) -> None:
    """Run production and validation on a schedule, through a Prefect server."""
    # A process that stays up logs lines, and shows no bar.
    watcher().finish()
    with watching(Lines()):
        healthindex.serve(
            data_dir,
            cron=cron,
            validate_cron=validate_cron,
            timezone=timezone,
            name=name,
            warehouse=warehouse,
            dask=dask,
            report=report,
            retries=retries,
        )
