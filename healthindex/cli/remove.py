from typing import Annotated

import typer

from healthindex.cli.common import DEFAULT_WAREHOUSE, Format, FormatOption, WarehouseOption, print_frame, say


def command(
    years: Annotated[list[str] | None, typer.Argument(help="Years, as in 2017 or 2015-2017.")] = None,
    dataset: Annotated[
        str | None,
        typer.Option(help="nhis, vital or a cohort; with no year, all of it. Default: the first two."),
    ] = None,
    warehouse: WarehouseOption = DEFAULT_WAREHOUSE,
    output_format: FormatOption = Format.table,
) -> None:
    """Remove years or a cohort from the warehouse."""
    from healthindex.api.remove import remove

    print_frame(remove(years or (), dataset=dataset, warehouse=warehouse), output_format)
    say("Earlier indices stay in indices_history. A run builds these again if it still finds their files.")
    say("The HTML report is unchanged until the next run or `healthindex report`.")
