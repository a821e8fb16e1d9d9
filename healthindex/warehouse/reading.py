"""Stored rows as DataFrames."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

import duckdb

from healthindex.database import quote_name
from healthindex.errors import UsageError
from healthindex.findings import name_list
from healthindex.schemas.persons import PERSONS
from healthindex.schemas.places import NATION
from healthindex.sources.registry import DEFAULT_SURVEY
from healthindex.warehouse.opening import open_warehouse
from healthindex.warehouse.slices import Slice, place_sql, places_behind
from healthindex.warehouse.state import holds_synthetic
from healthindex.warehouse.stored_surveys import columns_sql, read_survey, with_replicates
from healthindex.warehouse.where import condition_error, parse_condition

if TYPE_CHECKING:
    import pandas as pd


def read_frame(warehouse: str | Path, sql: str, parameters: Sequence[object] = ()) -> "pd.DataFrame":
    """The result of our own SQL. Users' values go in `parameters`, one for each `?`."""
    with open_warehouse(warehouse) as connection:
        return connection.execute(sql, list(parameters)).df()


def is_synthetic(warehouse: str | Path) -> bool:
    with open_warehouse(warehouse) as connection:
        return holds_synthetic(connection)


def read_persons(
    warehouse: str | Path,
    years: Iterable[int],
    columns: Sequence[str] | None = None,
    where: str | None = None,
    dataset: str = DEFAULT_SURVEY,
    place: str | None = NATION,
) -> "pd.DataFrame":
    """Everyone in those years, by year and then in stored order, with `in_domain` for `where`.

    No row is dropped, since a subgroup is a domain of the whole design. A person for whom the condition
    is unknown is outside it. A `place` of None is every place; `choosing.resolve` finds the one a user means.
    """
    wanted = sorted({int(year) for year in years})
    survey = read_survey(warehouse, dataset, wanted)
    table = survey.table
    names = list(dict.fromkeys(table.column_names if columns is None else columns))
    if unknown := [name for name in names if name not in table.column_names]:
        known = ", ".join(table.column_names)
        raise UsageError(f"persons has no column {unknown[0]!r}. The columns are: {known}.")
    places = () if place is None else places_behind(dataset, place)
    rows = f"FROM {table.name} WHERE {Slice([dataset], places=places).rows_of(table)}"
    own = f"(SELECT {columns_sql(survey)} {rows}) AS persons"
    with open_warehouse(warehouse) as connection:
        is_whole = f"count(DISTINCT {place_sql(table)}) >= {len(places)}"
        held_years = connection.execute(f"SELECT year FROM {own} GROUP BY year HAVING {is_whole}").fetchall()
        stored = [year for (year,) in held_years]
        if not wanted or not set(wanted) <= set(stored):
            lacking = name_list(year for year in wanted if year not in stored) or "no year at all"
            held = name_list(stored) or "no year"
            label = survey.label + ("" if place in (None, NATION) else f" {place}")
            raise UsageError(f"{warehouse} has no {label} persons for {lacking}. It has them for {held}.")
        condition = (
            "true"
            if where is None
            else parse_condition(connection, where, replace(table, name=PERSONS.name), own)
        )
        selected = ", ".join([*map(quote_name, with_replicates(survey, names)), f"{condition} AS in_domain"])
        # A scan keeps the stored order, and UNION ALL the order of its parts.
        sql = " UNION ALL ".join(f"SELECT {selected} FROM {own} WHERE year = {year}" for year in wanted)
        try:
            return connection.execute(sql).df()
        except (duckdb.DataError, duckdb.InvalidInputException) as error:
            if where is None:
                raise
            raise condition_error(where, error) from None
