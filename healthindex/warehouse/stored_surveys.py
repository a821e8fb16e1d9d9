"""What a stored survey is, whether healthindex knows it by itself or a user declared it."""

from collections.abc import Collection, Iterable
from pathlib import Path

from healthindex.database import Connection, quote_name, quote_text
from healthindex.errors import UsageError
from healthindex.schemas.dimensions import AGE_BAND
from healthindex.schemas.persons import OWN_COLUMNS, OWN_SURVEYS, REPLICATE_SCALE, REPLICATE_WEIGHTS
from healthindex.sources.declaration import Survey
from healthindex.sources.registry import SURVEYS
from healthindex.sources.surveys.description import survey_described_by
from healthindex.warehouse.opening import open_warehouse


def stored_survey(connection: Connection, dataset: str, years: Collection[int] = ()) -> Survey | None:
    """As it was in those years, or failing them in its latest. None for a dataset that is no survey."""
    if dataset in SURVEYS:
        return SURVEYS[dataset]
    names = OWN_SURVEYS.column_names
    sql = f"SELECT {', '.join(names)} FROM {OWN_SURVEYS.name} WHERE dataset = ? ORDER BY year, place"
    rows = [dict(zip(names, row, strict=True)) for row in connection.execute(sql, [dataset]).fetchall()]
    chosen = [row for row in rows if row["year"] in years] or rows[-1:]
    return survey_described_by(dataset, chosen) if chosen else None


def read_survey(warehouse: str | Path, dataset: str, years: Collection[int] = ()) -> Survey:
    """As `stored_survey`. Raises UsageError for a dataset that is no survey."""
    if dataset in SURVEYS:
        return SURVEYS[dataset]
    with open_warehouse(warehouse) as connection:
        if survey := stored_survey(connection, dataset, years):
            return survey
    raise UsageError(f"The dataset {dataset} has no persons. Choose a survey with --dataset.")


def columns_sql(survey: Survey) -> str:
    """The select list that turns a row of the stored table into one with all of `survey.table`."""
    stored = survey.stored_in.column_names
    columns = {name: quote_name(name) for name in stored}
    for column in survey.own_columns:
        value = f"json_extract_string({OWN_COLUMNS}, {quote_text(column.name)})::{column.type}"
        # Another year may have had the usual levels under this name.
        columns[column.name] = f"coalesce({value}, {column.name})" if column.name in stored else value
    return ", ".join(f"{value} AS {quote_name(name)}" for name, value in columns.items())


def with_replicates(survey: Survey, columns: Iterable[str]) -> list[str]:
    """Whoever reads the weights gets the replicate weights too, so that no error is computed without.

    Likewise the age comes with its band.
    """
    names = list(columns)
    extra = (REPLICATE_WEIGHTS, REPLICATE_SCALE) if survey.is_own and "weight" in names else ()
    return list(dict.fromkeys([*names, *extra, *[AGE_BAND] * (bool(survey.age_bands) and "age" in names)]))
