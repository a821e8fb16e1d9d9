from pathlib import Path
from typing import Annotated

import typer

from healthindex.cli.calc_options import ByOption, UnitOption, column_option
from healthindex.cli.common import Format, FormatOption, print_frame
from healthindex.cli.table_options import DecimalOption, EncodingOption, SeparatorOption, SheetOption


def command(
    file: Annotated[Path, typer.Argument(help="Person records, or totals by group.")],
    events: Annotated[str | None, column_option("Admissions. Default: admissions or events.")] = None,
    exposure: Annotated[str | None, column_option("Time observed.")] = None,
    unit: UnitOption = None,
    by: ByOption = None,
    patient_days: Annotated[str | None, column_option("Days in hospital.")] = None,
    person: Annotated[str | None, column_option("Identifier; one person's rows are added up.")] = None,
    first_event: Annotated[str | None, column_option("Time to the first admission.")] = None,
    totals: Annotated[bool, typer.Option("--totals", help="Each row is a total of many persons.")] = False,
    h: Annotated[float, typer.Option("--h", help="Variance factor of the adjusted F method.")] = 2.0,
    k: Annotated[
        list[str] | None,
        typer.Option(
            "--k", metavar="K,...", help="Eligibles in the first group over the second; list more to vary it."
        ),
    ] = None,
    encoding: EncodingOption = None,
    separator: SeparatorOption = None,
    decimal: DecimalOption = None,
    sheet: SheetOption = None,
    output_format: FormatOption = Format.table,
) -> None:
    """Admission and patient-day rates by each of Diehr's methods, with tests between groups."""
    from healthindex.api.calc_rates import calc_rates

    result = calc_rates(
        file,
        events=events,
        exposure=exposure,
        unit=unit,
        by=by,
        patient_days=patient_days,
        person=person,
        first_event=first_event,
        totals=totals,
        h=h,
        k=k,
        encoding=encoding,
        separator=separator,
        decimal=decimal,
        sheet=sheet,
    )
    print_frame(result, output_format)
