from pathlib import Path
from typing import Annotated

import typer

from healthindex.cli.calc_options import ByOption
from healthindex.cli.common import Format, FormatOption, print_frame
from healthindex.cli.table_options import DecimalOption, EncodingOption, SeparatorOption, SheetOption


def command(
    file: Annotated[Path, typer.Argument(help="A table of age_group, population, deaths, illness_days.")],
    by: ByOption = None,
    death_weight: Annotated[
        float, typer.Option(help="Days of illness that equal a day lost to death.")
    ] = 1.0,
    encoding: EncodingOption = None,
    separator: SeparatorOption = None,
    decimal: DecimalOption = None,
    sheet: SheetOption = None,
    output_format: FormatOption = Format.table,
) -> None:
    """Chiang's 1965 index by age, overall and age-adjusted, with differences between groups."""
    from healthindex.api.calc_chiang import calc_chiang

    result = calc_chiang(
        file,
        by=by,
        death_weight=death_weight,
        encoding=encoding,
        separator=separator,
        decimal=decimal,
        sheet=sheet,
    )
    print_frame(result, output_format)
