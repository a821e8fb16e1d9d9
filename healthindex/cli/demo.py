from pathlib import Path
from typing import Annotated

import typer

from healthindex.cli.common import Format, FormatOption, print_frame


def command(
    folder: Annotated[Path, typer.Argument(metavar="[FOLDER]", help="Where to write everything.")] = Path(
        "demo"
    ),
    seed: Annotated[int, typer.Option("--seed", min=0, help="The same seed gives the same files.")] = 1,
    direct: Annotated[bool, typer.Option("--direct", help="Take the same steps without Prefect.")] = False,
    warehouse: Annotated[
        Path | None, typer.Option("--warehouse", help="By default, demo.duckdb in the folder.")
    ] = None,
    output_format: FormatOption = Format.table,
) -> None:
    """Generate synthetic raw files, run on them, and print the estimates beside the true values."""
    from healthindex.api.demo import demo
    from healthindex.cli.progress import showing_progress

    with showing_progress():
        results = demo(folder, warehouse=warehouse, seed=seed, direct=direct)
    if output_format == Format.table:
        results = results.drop(columns="synthetic")
    print_frame(results, output_format, "SYNTHETIC DATA: these numbers come from generated files.")
