from typing import Annotated

import typer

from healthindex.cli.common import Format, FormatOption, print_frame


def command(
    persons: Annotated[int, typer.Option(help="The size of the whole sample.")] = 47,
    output_format: FormatOption = Format.table,
) -> None:
    """Chiang's 47 overlapping six-week diary groups for a year."""
    from healthindex.api.calc_schedule import calc_schedule

    print_frame(calc_schedule(persons=persons), output_format)
