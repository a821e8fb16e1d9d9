"""Stored rows from a connection that is already open, as it is while publishing."""

from collections.abc import Collection, Sequence
from functools import cached_property, lru_cache, partial

import numpy as np
import pandas as pd
import pyarrow as pa

from healthindex.database import Connection, quote_name
from healthindex.estimators.arrays import Integers
from healthindex.schemas.places import NATION, PLACE
from healthindex.sources.declaration import Survey
from healthindex.warehouse.every_place import respondents
from healthindex.warehouse.slices import places_behind
from healthindex.warehouse.stored_surveys import columns_sql, stored_survey, with_replicates

# A year is compared with the one before it and with the first.
_YEARS_KEPT = 3


def frame_of(connection: Connection, sql: str, *parameters: object) -> pd.DataFrame:
    return connection.execute(sql, parameters).to_arrow_table().to_pandas(strings_to_categorical=True)


class _Year:
    def __init__(self, connection: Connection, sql: str) -> None:
        read = connection.execute(sql).to_arrow_table()
        coded = [each.dictionary_encode() if each.type == pa.string() else each for each in read.columns]
        self.persons = pa.table(coded, read.column_names)

    @cached_property
    def _rows_of_places(self) -> dict[str, Integers]:
        places = self.persons[PLACE.name].to_pandas()
        return places.groupby(places).indices

    def of_places(self, places: Sequence[str]) -> pa.Table:
        if PLACE.name not in self.persons.column_names:
            return self.persons if NATION in places else self.persons.slice(length=0)
        own = [self._rows_of_places.get(place, np.empty(0, np.int64)) for place in places]
        return self.persons.take(np.sort(np.concatenate(own)))


class PersonsByYear:
    """Keeps the last years that it read, so ask about one year's places in a row."""

    def __init__(self, connection: Connection) -> None:
        self._connection = connection
        self._year = lru_cache(_YEARS_KEPT)(partial(_Year, connection))

    def read(
        self, dataset: str, place: str | None, years: Sequence[int], columns: Collection[str] = ()
    ) -> pd.DataFrame:
        """With those of `columns` that the survey's table has; by default with all."""
        survey = stored_survey(self._connection, dataset, years) or Survey(dataset)
        wanted = (name for name in survey.table.column_names if name in (*columns, PLACE.name) or not columns)
        names = ", ".join(map(quote_name, with_replicates(survey, wanted)))
        parts = []
        for year in years:
            rows = f"SELECT {columns_sql(survey)} {respondents(dataset, years=[year])[1]}"
            read = self._year(f"SELECT {names} FROM ({rows})")
            parts.append(read.persons if place is None else read.of_places(places_behind(dataset, place)))
        return pa.concat_tables(parts).to_pandas(use_threads=False)


def design_periods(connection: Connection, dataset: str) -> dict[int, str]:
    sql = f"SELECT year, min(design_period) {respondents(dataset)[1]} GROUP BY year"
    return dict(connection.execute(sql).fetchall())
