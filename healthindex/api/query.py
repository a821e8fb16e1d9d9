"""Read-only SQL on the warehouse."""

from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from healthindex.warehouse.querying import executed


def query(
    sql: str, *, parameters: Sequence[object] = (), warehouse: str | Path = "healthindex.duckdb"
) -> pd.DataFrame:
    """The result of one query in DuckDB's SQL, with a value from `parameters` for each `?`.

    Raises UsageError for SQL that is wrong, would change anything, or would read another file.
    Warns where the warehouse holds synthetic data.
    """
    with executed(warehouse, sql, parameters) as result:
        return result.df()
