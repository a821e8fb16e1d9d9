"""Stored rows as DataFrames, from a connection that is already open, as it is while publishing."""

from collections.abc import Sequence

import pandas as pd

from healthindex.database import Connection
from healthindex.sources.registry import persons_table
from healthindex.warehouse.slices import Slice, places_behind


def frame_of(connection: Connection, sql: str, *parameters: object) -> pd.DataFrame:
    return connection.execute(sql, parameters).to_arrow_table().to_pandas(strings_to_categorical=True)


def stored_persons(
    connection: Connection, dataset: str, place: str, years: Sequence[int], columns: Sequence[str] = ("*",)
) -> pd.DataFrame:
    table = persons_table(dataset)
    own = Slice([dataset], years, places_behind(dataset, place))
    return frame_of(connection, f"SELECT {', '.join(columns)} FROM {table.name} WHERE {own.rows_of(table)}")
