from pathlib import Path
from typing import Annotated

import typer

from healthindex.cli.calc_options import ByOption, column_option
from healthindex.cli.common import Format, FormatOption, print_frame
from healthindex.cli.table_options import DecimalOption, EncodingOption, SeparatorOption, SheetOption


def command(
    file: Annotated[
        Path,
        typer.Argument(
            help="Ages with deaths and population, or lx and Lx; or a WONDER, NCHS, SSA or HMD file."
        ),
    ],
    by: ByOption = None,
    ages: Annotated[str | None, typer.Option(metavar="0,65", help="Print only these exact ages.")] = None,
    health: Annotated[str | None, column_option("The healthy share, or a mean score, from 0 to 1.")] = None,
    prevalence: Annotated[str | None, column_option("The share in ill health, from 0 to 1.")] = None,
    health_table: Annotated[
        Path | None, typer.Option(metavar="FILE", help="A table of health by age, if FILE has none.")
    ] = None,
    population: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Census estimates or HMD exposures, if FILE lacks them."),
    ] = None,
    encoding: EncodingOption = None,
    separator: SeparatorOption = None,
    decimal: DecimalOption = None,
    sheet: SheetOption = None,
    output_format: FormatOption = Format.table,
) -> None:
    """Life expectancy by age and, with prevalences, Sullivan's health expectancy."""
    from healthindex.api.calc_life_table import calc_life_table

    result = calc_life_table(
        file,
        by=by,
        ages=ages,
        health=health,
        prevalence=prevalence,
        health_table=health_table,
        population=population,
        encoding=encoding,
        separator=separator,
        decimal=decimal,
        sheet=sheet,
    )
    print_frame(result, output_format)
