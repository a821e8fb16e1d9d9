"""Stored rows from a connection that is already open, as it is while publishing."""

from collections.abc import Collection, Sequence

import pandas as pd

from healthindex.database import Connection, quote_name
from healthindex.sources.declaration import Survey
from healthindex.warehouse.every_place import respondents
from healthindex.warehouse.stored_surveys import columns_sql, stored_survey, with_replicates


def frame_of(connection: Connection, sql: str, *parameters: object) -> pd.DataFrame:
    return connection.execute(sql, parameters).to_arrow_table().to_pandas(strings_to_categorical=True)


def stored_persons(
    connection: Connection,
    dataset: str,
    place: str | None,
    years: Sequence[int],
    columns: Collection[str] = (),
) -> pd.DataFrame:
    """With those of `columns` that the survey's table has; by default with all."""
    survey = stored_survey(connection, dataset, years) or Survey(dataset)
    names = with_replicates(
        survey, (name for name in survey.table.column_names if name in columns or not columns)
    )
    rows = f"SELECT {columns_sql(survey)} {respondents(dataset, place, years)[1]}"
    return frame_of(connection, f"SELECT {', '.join(map(quote_name, names))} FROM ({rows})")


def design_periods(connection: Connection, dataset: str) -> dict[int, str]:
    sql = f"SELECT year, min(design_period) {respondents(dataset)[1]} GROUP BY year"
    return dict(connection.execute(sql).fetchall())
