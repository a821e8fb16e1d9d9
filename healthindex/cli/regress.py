from pathlib import Path
from typing import Annotated, Literal

import typer

from healthindex.cli.common import DEFAULT_WAREHOUSE, Format, FormatOption, WarehouseOption, print_frame
from healthindex.cli.table_options import DecimalOption, EncodingOption, SeparatorOption, SheetOption


def command(
    formula: Annotated[str | None, typer.Argument(help='As in "halex ~ age + sex + bed_days".')] = None,
    year: Annotated[
        list[str] | None, typer.Option(metavar="Y[-Y]", help="Fit this year's stored persons.")
    ] = None,
    data: Annotated[Path | None, typer.Option(metavar="FILE", help="Fit your own table.")] = None,
    where: Annotated[str | None, typer.Option(metavar="EXPR", help="An SQL condition on the rows.")] = None,
    method: Annotated[
        Literal["ols", "survey"], typer.Option(help="Unweighted least squares, or design-based.")
    ] = "ols",
    preset: Annotated[
        Literal["oberst"] | None, typer.Option(help="The nested models of Oberst 2000.")
    ] = None,
    show: Annotated[
        Literal["models", "descriptives", "correlations"], typer.Option(help="Which of the preset's tables.")
    ] = "models",
    plots: Annotated[Path | None, typer.Option(metavar="FILE.html", help="Write residual plots.")] = None,
    weight: Annotated[str | None, typer.Option(metavar="COLUMN", help="Your table's weights.")] = None,
    stratum: Annotated[str | None, typer.Option(metavar="COLUMN", help="Your table's strata.")] = None,
    psu: Annotated[str | None, typer.Option(metavar="COLUMN", help="Your table's PSUs.")] = None,
    encoding: EncodingOption = None,
    separator: SeparatorOption = None,
    decimal: DecimalOption = None,
    sheet: SheetOption = None,
    warehouse: WarehouseOption = DEFAULT_WAREHOUSE,
    output_format: FormatOption = Format.table,
) -> None:
    """Regress HALex, or any other column, on stored persons or on your own table."""
    from healthindex.api.regress import regress

    results = regress(
        formula, year=year or None, data=data, where=where, method=method, preset=preset, show=show,
        plots=plots, weight=weight, stratum=stratum, psu=psu, warehouse=warehouse,
        encoding=encoding, separator=separator, decimal=decimal, sheet=sheet,
    )  # fmt: skip
    print_frame(results, output_format)
