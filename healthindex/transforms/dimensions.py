"""The dimensions that are worked out from other columns of `persons`, in any survey."""

import pandas as pd

from healthindex.database import connect_in_memory, quote_name
from healthindex.schemas.checks import conform
from healthindex.schemas.dimensions import DIMENSIONS
from healthindex.schemas.table import Table

DERIVED = [dimension for dimension in DIMENSIONS.values() if dimension.sql]


def with_derived_dimensions(persons: pd.DataFrame, table: Table) -> pd.DataFrame:
    columns = ", ".join(
        f"CASE WHEN age < {each.ages.start} OR age >= {each.ages.end} THEN NULL "
        f"ELSE ({each.sql})::VARCHAR END AS {quote_name(each.name)}"
        for each in DERIVED
    )
    with connect_in_memory(persons=conform(persons, table)) as connection:
        derived = connection.sql(f"SELECT {columns} FROM persons").df()
    return persons.assign(**{name: values.array for name, values in derived.items()})
