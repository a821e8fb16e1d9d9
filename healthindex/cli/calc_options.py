"""Options that several `calc` commands share."""

from typing import Annotated, Any

import typer


def column_option(summary: str) -> Any:
    return typer.Option(metavar="COLUMN", help=summary)


ByOption = Annotated[list[str] | None, typer.Option(metavar="A,B", help="Columns that define groups.")]
UnitOption = Annotated[
    str | None,
    typer.Option(metavar="days|weeks|months|years", help="Unit of time. Default: as the column's name says."),
]
FrequencyOption = Annotated[str | None, column_option("How many observations each row stands for.")]
WeightOption = Annotated[str | None, column_option("Survey weights.")]
MissingOption = Annotated[
    str | None, typer.Option(metavar="CODE,...", help="Codes for no answer, such as 999.")
]
ShowClassesOption = Annotated[
    bool, typer.Option("--show-classes", help="Also print each class's observed and expected number.")
]
