"""Removing years or a cohort from the warehouse."""

from pathlib import Path

import pandas as pd

from healthindex.api.arguments import Years, listed_years
from healthindex.errors import UsageError
from healthindex.warehouse.removal import remove_slice


def remove(
    years: Years = (), *, dataset: str | None = None, warehouse: str | Path = "healthindex.duckdb"
) -> pd.DataFrame:
    """Remove those years' NHIS and vital results, or one dataset's: all its years where none is given.

    The removal is recorded as a run, and earlier indices stay in the history. A later run builds the
    years again if their files are still in its folder. Returns the rows removed from each table.
    """
    listed = listed_years(years)
    if not listed and not dataset:
        raise UsageError("Name what to remove: one or more years, a dataset with --dataset, or both.")
    run_id, removed = remove_slice(Path(warehouse), listed, dataset)
    return pd.DataFrame({"run_id": run_id, "table": list(removed), "rows_removed": list(removed.values())})
