from pathlib import Path
from typing import Annotated

import typer

from healthindex.cli.calc_options import (
    ByOption,
    FrequencyOption,
    MissingOption,
    ShowClassesOption,
    UnitOption,
    WeightOption,
    column_option,
)
from healthindex.cli.common import Format, FormatOption, print_frame
from healthindex.cli.table_options import (
    DateOrderOption,
    DecimalOption,
    EncodingOption,
    SeparatorOption,
    SheetOption,
)
from healthindex.errors import UsageError


def command(
    file: Annotated[Path, typer.Argument(help="A row an illness.")],
    column: Annotated[str | None, column_option("Durations.")] = None,
    start: Annotated[str | None, column_option("Onset, as a date or a number.")] = None,
    end: Annotated[str | None, column_option("Recovery, as a date or a number.")] = None,
    unit: UnitOption = None,
    frequency: FrequencyOption = None,
    weight: WeightOption = None,
    by: ByOption = None,
    missing: MissingOption = None,
    disease: Annotated[str | None, column_option("Diseases, for their mixture.")] = None,
    share: Annotated[
        list[str] | None, typer.Option(metavar="NAME=SHARE", help="A disease's known share; repeat for each.")
    ] = None,
    pool: Annotated[
        str | None, typer.Option(metavar="T,...", help="Longest duration in each class of the fit test.")
    ] = None,
    show_classes: ShowClassesOption = False,
    encoding: EncodingOption = None,
    separator: SeparatorOption = None,
    decimal: DecimalOption = None,
    date_order: DateOrderOption = None,
    sheet: SheetOption = None,
    output_format: FormatOption = Format.table,
) -> None:
    """Exponential, truncated and mixture models of how long illnesses last."""
    from healthindex.api.calc_durations import calc_durations

    result = calc_durations(
        file,
        column=column,
        start=start,
        end=end,
        unit=unit,
        frequency=frequency,
        weight=weight,
        by=by,
        missing=missing,
        disease=disease,
        shares=_shares(share),
        pool=pool,
        show_classes=show_classes,
        encoding=encoding,
        separator=separator,
        decimal=decimal,
        date_order=date_order,
        sheet=sheet,
    )
    print_frame(result, output_format)


def _shares(given: list[str] | None) -> dict[str, float]:
    try:
        return {name.strip(): float(share) for name, share in (item.rsplit("=", 1) for item in given or ())}
    except ValueError:
        raise UsageError("write each --share as NAME=SHARE, as in --share flu=0.3.") from None
