from typing import Annotated

import typer

from healthindex.cli.common import DEFAULT_WAREHOUSE, Format, FormatOption, WarehouseOption


def command(
    sql: Annotated[str, typer.Argument(help="One query in DuckDB's SQL. SHOW TABLES lists the tables.")],
    warehouse: WarehouseOption = DEFAULT_WAREHOUSE,
    output_format: FormatOption = Format.table,
) -> None:
    """Run read-only SQL on the warehouse."""
    from healthindex.cli.output import print_rows

    # Not through the public function: importing pandas would take longer than most queries.
    from healthindex.warehouse.querying import query_rows

    print_rows(*query_rows(warehouse, sql), output_format)
