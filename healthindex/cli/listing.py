"""The command that lists the indicators."""

import shutil
import textwrap
from collections.abc import Iterator
from typing import TYPE_CHECKING, Annotated

import typer

import healthindex
from healthindex.cli.layout import printable
from healthindex.cli.options import DEFAULT_WAREHOUSE, FormatOption, WarehouseOption
from healthindex.cli.output import Format, print_frame

if TYPE_CHECKING:
    import pandas as pd


def indicators(
    search: Annotated[str | None, typer.Argument(help="Only those like this, as in hospital or yhl.")] = None,
    warehouse: WarehouseOption = DEFAULT_WAREHOUSE,
    output_format: FormatOption = Format.table,
) -> None:
    """List what can be asked for, and for which datasets, years and places it is stored."""
    rows = healthindex.list_indicators(search, warehouse=warehouse)
    if output_format != Format.table:
        print_frame(rows, output_format)
        return
    width = shutil.get_terminal_size().columns
    for indent, text in _entries(rows):
        margin = " " * indent
        print(textwrap.fill(printable(text), width, initial_indent=margin, subsequent_indent=margin + "  "))


def _entries(rows: "pd.DataFrame") -> Iterator[tuple[int, str]]:
    """Each line with its indent. Names this long leave no room for columns."""
    from healthindex.analysis.listing import PLACE_SEPARATOR
    from healthindex.schemas.places import some_places

    for name, own in rows.fillna("").groupby("indicator", sort=False):
        yield 0, str(name)
        yield 4, "{label} ({unit})".format_map(own.iloc[0])
        for row in own.to_dict("records"):
            if not row["dataset"]:
                yield 4, f"Not stored. Needs: {row['inputs']}"
            else:
                places = some_places(row["places"].split(PLACE_SEPARATOR), 8) if row["places"] else "a cohort"
                yield 4, f"{row['dataset']} {row['years']}: {places}"
