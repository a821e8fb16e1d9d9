from typing import Annotated

import typer

from healthindex.cli.common import Format, FormatOption, print_frame, say


def command(
    paper: Annotated[
        str | None,
        typer.Argument(help="chiang-1965, hanumara, chiang-1976, diehr-1978 or oberst-2000. Default: all."),
    ] = None,
    output_format: FormatOption = Format.table,
) -> None:
    """Print the papers' tables beside ours, with the reason where they differ."""
    from healthindex.api.reproduce import reproduce

    figures = reproduce(paper)
    if output_format == Format.table:
        for (name, table), rows in figures.groupby(["paper", "table"], sort=False):
            title = f"{name}, table {table}" if table[0].isdigit() else f"{name}, {table}"
            print_frame(rows[["item", "printed", "ours", "reason"]], output_format, title)
            print()
    else:
        print_frame(figures, output_format)
    say(f"{figures['agrees'].sum()} of {len(figures)} figures agree to the last printed digit.")
