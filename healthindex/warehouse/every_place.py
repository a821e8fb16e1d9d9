"""SQL for the indices of every place, and for the respondents of any survey."""

from collections.abc import Sequence

from healthindex.schemas.comparisons import NO_PLACE
from healthindex.schemas.places import NATION
from healthindex.schemas.table import Table
from healthindex.sources.registry import persons_table
from healthindex.warehouse.slices import IS_COHORT, Slice, places_behind

# Unlike `place_indices`, this holds the cohorts too.
EVERY_PLACE = f"""(SELECT CASE WHEN {IS_COHORT} THEN '{NO_PLACE}' ELSE '{NATION}' END AS place, * FROM indices
UNION ALL BY NAME FROM place_indices WHERE place <> '{NATION}')"""


def respondents(dataset: str, place: str | None = None, years: Sequence[int] = ()) -> tuple[Table, str]:
    """A survey's table, and the FROM and WHERE clauses for a place's persons."""
    table, places = persons_table(dataset), [] if place is None else places_behind(dataset, place)
    return table, f"FROM {table.name} WHERE {Slice([dataset], years, places).rows_of(table)}"
