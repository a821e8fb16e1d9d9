from pathlib import Path
from typing import Annotated

import typer

from healthindex.cli.calc_options import (
    ByOption,
    FrequencyOption,
    MissingOption,
    ShowClassesOption,
    WeightOption,
    column_option,
)
from healthindex.cli.common import Format, FormatOption, print_frame
from healthindex.cli.table_options import DecimalOption, EncodingOption, SeparatorOption, SheetOption


def command(
    file: Annotated[Path, typer.Argument(help="A row a person, or a frequency table.")],
    column: Annotated[str | None, column_option("Counts, or classes such as 5-9 and 10+.")] = None,
    frequency: FrequencyOption = None,
    weight: WeightOption = None,
    by: ByOption = None,
    missing: MissingOption = None,
    open_class: Annotated[
        int | None, typer.Option(metavar="N", help="Counts from N up mean N or more.")
    ] = None,
    pool: Annotated[
        str | None, typer.Option(metavar="N,...", help="First count of each class of the fit test.")
    ] = None,
    heap_at: Annotated[
        str | None, typer.Option(metavar="N,...", help="Round values for the heaping index.")
    ] = None,
    show_classes: ShowClassesOption = False,
    logit: Annotated[
        list[str] | None,
        typer.Option(metavar="A,B", help="Factors of a logit model with two-way interactions."),
    ] = None,
    threshold: Annotated[
        int, typer.Option(metavar="N", help="The logit's outcome is a count of N or more.")
    ] = 1,
    encoding: EncodingOption = None,
    separator: SeparatorOption = None,
    decimal: DecimalOption = None,
    sheet: SheetOption = None,
    output_format: FormatOption = Format.table,
) -> None:
    """Negative binomial and Poisson fits to counts, with goodness of fit, heaping and a logit model."""
    from healthindex.api.calc_counts import calc_counts

    result = calc_counts(
        file,
        column=column,
        frequency=frequency,
        weight=weight,
        by=by,
        missing=missing,
        open_class=open_class,
        pool=pool,
        heap_at=heap_at,
        show_classes=show_classes,
        logit=logit,
        threshold=threshold,
        encoding=encoding,
        separator=separator,
        decimal=decimal,
        sheet=sheet,
    )
    print_frame(result, output_format)
