"""The tables that hold every place. Their namesakes without `place_` hold the nation alone."""

from dataclasses import replace
from typing import NamedTuple

from healthindex.schemas.dimensions import ALL, SUBGROUPS
from healthindex.schemas.indices import INDICES
from healthindex.schemas.places import NATION, PLACE
from healthindex.schemas.provenance import INDICES_HISTORY
from healthindex.schemas.table import DATASET, Column, Table
from healthindex.schemas.vital import EXPECTANCY_BANDS, LIFE_TABLES, MORTALITY

_RACE = Column(
    "race_ethnicity",
    "VARCHAR",
    "all, or the group whose own table this is",
    required=True,
    values=(ALL, *SUBGROUPS["race_ethnicity"].names),
)
_SUBGROUP = [column for column in INDICES.columns if column.name in ("subgroup_type", "subgroup")]


class Widened(NamedTuple):
    """A table of every place, and the national table whose rows it repeats."""

    table: Table
    national: Table
    # The added columns, with the values that they have in the national table's rows.
    defaults: dict[str, str]


def _widened(national: Table, comment: str, *added: Column) -> Widened:
    columns = (PLACE, *added)
    key = (*(column.name for column in columns), *national.key)
    table = Table(f"place_{national.name}", comment, (*columns, *national.columns), key)
    defaults = {PLACE.name: NATION} | {column.name: ALL for column in added if column is not DATASET}
    return Widened(table, national, defaults)


WIDENED = (
    _widened(INDICES, "One row a published number of any place, the nation included. Cohorts have no place."),
    _widened(MORTALITY, "Deaths and population of every place and race group.", _RACE),
    _widened(LIFE_TABLES, "Life tables of every place and race group.", _RACE),
    _widened(
        EXPECTANCY_BANDS, "The terms of the expectancies of every place and survey.", DATASET, *_SUBGROUP
    ),
)
PLACE_INDICES, PLACE_MORTALITY, PLACE_LIFE_TABLES, PLACE_EXPECTANCY_BANDS = (each.table for each in WIDENED)

PLACE_INDICES_HISTORY = replace(
    _widened(INDICES_HISTORY, "").table,
    comment="Every row that place_indices has held for a place other than the nation. The macro "
    "place_indices_as_of(run) gives the whole table as a run left it.",
)
