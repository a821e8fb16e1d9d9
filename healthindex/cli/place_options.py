"""The options that say whose numbers a command is about."""

from typing import Annotated

from healthindex.cli.options import option

PlaceOption = Annotated[
    str | None, option("PLACE", "US, a state such as RI, or a place of your own. Default: the nation.")
]
DatasetOption = Annotated[
    str | None, option("NAME", "nhis, brfss or a survey of your own. Default: the one that has the place.")
]
