"""The options of every command that reads a user's table. Each defaults to None: tell from the content."""

from typing import Annotated

import typer

EncodingOption = Annotated[
    str | None, typer.Option("--encoding", metavar="NAME", help="The file's encoding, such as cp1252.")
]
SeparatorOption = Annotated[
    str | None,
    typer.Option("--separator", metavar="CHAR", help="What separates cells: one character, tab or space."),
]
DecimalOption = Annotated[
    str | None, typer.Option("--decimal", metavar="point|comma", help="The decimal mark.")
]
DateOrderOption = Annotated[
    str | None, typer.Option("--date-order", metavar="dmy|mdy|ymd", help="How to read 03/04/2020.")
]
SheetOption = Annotated[
    str | None, typer.Option("--sheet", metavar="NAME", help="A workbook's sheet, by name or number from 1.")
]
