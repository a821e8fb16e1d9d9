"""`healthindex fetch`."""

import re
from pathlib import Path
from typing import Annotated

import typer

from healthindex.cli.common import Format, FormatOption, print_frame
from healthindex.errors import UsageError


def command(
    years: Annotated[
        list[str], typer.Argument(metavar="YEAR...", help="Years, or ranges such as 2015-2018.")
    ],
    out: Annotated[Path, typer.Option(metavar="DIR", help="Each year gets a folder in this one.")] = Path(
        "data"
    ),
    base_url: Annotated[
        str | None,
        typer.Option(metavar="URL", help="A mirror of NCHS's folder, to download from in its place."),
    ] = None,
    refresh: Annotated[
        bool, typer.Option("--refresh", help="Download files that are already there, to get revisions.")
    ] = False,
    output_format: FormatOption = Format.table,
) -> None:
    """Download years of NHIS files and life tables from NCHS."""
    from healthindex.api.fetch import fetch
    from healthindex.cli.progress import showing_progress

    wanted = [year for text in years for year in _years(text)]
    with showing_progress():
        files = fetch(wanted, out=out, base_url=base_url, refresh=refresh)
    print_frame(files.drop(columns="sha256") if output_format == Format.table else files, output_format)


def _years(text: str) -> range:
    match = re.fullmatch(r"([0-9]{4})(?:[-–]([0-9]{4}))?,?", text.strip())
    if not match or not (years := range(int(match[1]), int(match[2] or match[1]) + 1)):
        raise UsageError(f"{text!r} is not a year. Write 2017, or a range as 2015-2018.")
    return years
