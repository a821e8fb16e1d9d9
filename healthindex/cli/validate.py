import io
from contextlib import redirect_stdout
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from healthindex.cli.common import Format, FormatOption, print_frame, say
from healthindex.cli.run import DirectOption
from healthindex.errors import Finding, UsageError

if TYPE_CHECKING:
    import pandas as pd


def command(
    paths: Annotated[list[Path], typer.Argument(metavar="PATH...", help="Files or folders.")],
    direct: DirectOption = False,
    out: Annotated[
        Path | None, typer.Option("--out", metavar="FILE", help="Write the findings to a .csv or .json file.")
    ] = None,
    output_format: FormatOption = Format.table,
) -> None:
    """Say what each file is and what is wrong with it. The warehouse is not touched."""
    from healthindex.api.validate import validate
    from healthindex.cli.progress import showing_progress
    from healthindex.pipeline.checking import verdict

    if out:
        _check_destination(out)
    with showing_progress():
        frame = validate(paths, direct=direct)
    findings = [Finding(**row) for row in frame.astype(object).where(frame.notna(), None).to_dict("records")]
    if out:
        _write(frame, out, output_format)
    if output_format == Format.table:
        for finding in findings:
            print("".join(char if char.isprintable() else " " for char in f"{finding.severity}: {finding}"))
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


def _write(frame: "pd.DataFrame", out: Path, output_format: Format) -> None:
    if output_format == Format.table:
        output_format = Format.json if out.suffix.lower() == ".json" else Format.csv
    if output_format == Format.csv:
        # Findings quote the files, and a spreadsheet runs a cell that starts like a formula.
        frame = frame.replace(r"^(?![+-]?[\d.]+$)(\s*[=+@-])", r"'\1", regex=True)
    with redirect_stdout(io.StringIO()) as text:
        print_frame(frame, output_format)
    out.write_text(text.getvalue(), encoding="utf-8", newline="")
