from pathlib import Path
from typing import Annotated

import typer

from healthindex.cli.common import DEFAULT_WAREHOUSE, Format, FormatOption, WarehouseOption, print_frame
from healthindex.cli.table_options import DecimalOption, EncodingOption, SeparatorOption, SheetOption


def command(
    indicator: Annotated[str, typer.Argument(help="A name from the indicators table, such as halex_mean.")],
    year: Annotated[list[str], typer.Option(metavar="Y[-Y]", help="A year, or a period to pool.")],
    by: Annotated[
        list[str] | None,
        typer.Option(metavar="A,B", help="Columns of persons, or age_group, condition, condition_count."),
    ] = None,
    where: Annotated[str | None, typer.Option(metavar="EXPR", help="An SQL condition on persons.")] = None,
    age_groups: Annotated[
        str | None, typer.Option(metavar="A,B", help="Age groups to group by, as in 18-64,65+.")
    ] = None,
    standard: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Standardise to the ages and sexes in this table.")
    ] = None,
    encoding: EncodingOption = None,
    separator: SeparatorOption = None,
    decimal: DecimalOption = None,
    sheet: SheetOption = None,
    warehouse: WarehouseOption = DEFAULT_WAREHOUSE,
    output_format: FormatOption = Format.table,
) -> None:
    """Estimate an indicator for any subgroup or pooled period, from stored persons."""
    from healthindex.api.estimate import estimate

    results = estimate(
        indicator, year=year, by=by or (), where=where, age_groups=age_groups, standard=standard,
        warehouse=warehouse, encoding=encoding, separator=separator, decimal=decimal, sheet=sheet,
    )  # fmt: skip
    print_frame(results, output_format)
