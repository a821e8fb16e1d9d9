from typing import Annotated

import typer

from healthindex.cli.common import DEFAULT_WAREHOUSE, Format, FormatOption, WarehouseOption, print_frame


def command(
    year: Annotated[
        list[str], typer.Option(metavar="Y[,Y]", help="Two years to compare, or one to compare the sexes in.")
    ],
    indicator: Annotated[
        str, typer.Argument(help="life_expectancy, or a health expectancy.")
    ] = "years_of_healthy_life",
    sex: Annotated[
        list[str] | None,
        typer.Option(metavar="SEX[,SEX]", help="Default: all for two years; male,female for one."),
    ] = None,
    age: Annotated[
        int | None, typer.Option(help="The exact age of the expectancy. Default: the youngest stored.")
    ] = None,
    warehouse: WarehouseOption = DEFAULT_WAREHOUSE,
    output_format: FormatOption = Format.table,
) -> None:
    """Split the second expectancy minus the first into mortality and health, by age band."""
    from healthindex.api.decompose import decompose

    print_frame(decompose(indicator, year=year, sex=sex, age=age, warehouse=warehouse), output_format)
