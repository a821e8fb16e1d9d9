from typing import TYPE_CHECKING, Annotated

import typer

from healthindex.cli.common import DEFAULT_WAREHOUSE, Format, FormatOption, WarehouseOption, print_frame, say

if TYPE_CHECKING:
    import pandas as pd

_ROWS_IN_TABLE = 30


def command(
    run_a: Annotated[int | None, typer.Argument(help="The earlier run. Default: the last but one.")] = None,
    run_b: Annotated[int | None, typer.Argument(help="The later run. Default: the last.")] = None,
    warehouse: WarehouseOption = DEFAULT_WAREHOUSE,
    output_format: FormatOption = Format.table,
) -> None:
    """Show which numbers differ between two runs, and why."""
    from healthindex.api.diff import diff

    changes = diff(run_a, run_b, warehouse=warehouse)
    if output_format != Format.table:
        print_frame(changes, output_format, _summary(changes))
    elif changes.empty:
        print(_summary(changes))
    else:
        shown = changes.loc[:, :"standard_errors"].head(_ROWS_IN_TABLE)
        print_frame(shown, output_format, _summary(changes) + "\n")
        if len(changes) > len(shown):
            say(f"{len(changes) - len(shown):,} more rows; --format csv or json gives them all.")


def _summary(changes: "pd.DataFrame") -> str:
    run_a, run_b = changes.attrs["runs"]
    if changes.empty:
        return f"No number differs between run {run_a} and run {run_b}."
    lines = [f"From run {run_a} to run {run_b}:"]
    for (dataset, year, cause), rows in changes.groupby(["dataset", "year", "cause"]):
        counts = ", ".join(f"{n:,} {kind}" for kind, n in rows["change"].value_counts().items())
        lines.append(f"  {dataset} {year} ({counts}): {cause}")
    # Names of files and cohorts are users' text, and a terminal obeys control characters.
    return "\n".join("".join(char if char.isprintable() else " " for char in line) for line in lines)
