from typing import Annotated

import typer

from healthindex.cli.common import DEFAULT_WAREHOUSE, Format, FormatOption, WarehouseOption, print_frame


def command(
    url: Annotated[
        str | None,
        typer.Argument(help="postgresql://USER@HOST/DATABASE. Default: $HEALTHINDEX_POSTGRES_URL."),
    ] = None,
    schema: Annotated[
        str | None, typer.Option(help="Made if need be. Default: the connection's own.")
    ] = None,
    include_persons: Annotated[
        bool, typer.Option("--include-persons", help="Also copy persons, person_time and validation_issues.")
    ] = False,
    warehouse: WarehouseOption = DEFAULT_WAREHOUSE,
    output_format: FormatOption = Format.table,
) -> None:
    """Copy the result tables to PostgreSQL."""
    from healthindex.api.publish import publish

    print_frame(
        publish(url, schema=schema, include_persons=include_persons, warehouse=warehouse), output_format
    )
