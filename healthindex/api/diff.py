"""Comparing two runs."""

from pathlib import Path

import pandas as pd

from healthindex.warehouse.comparing import choose_runs, compare_runs
from healthindex.warehouse.opening import open_warehouse
from healthindex.warehouse.state import warn_if_synthetic


def diff(
    run_a: int | None = None, run_b: int | None = None, *, warehouse: str | Path = "healthindex.duckdb"
) -> pd.DataFrame:
    """One row for each number that differs between the indices as two runs left them.

    `run_b` defaults to the latest run and `run_a` to the one before it; `attrs["runs"]` holds the two.
    `change` is moved, appeared, vanished, precision (same estimate) or flag. `standard_errors` is the
    difference over run A's standard error: the size of a revision, not a test. `cause` names the files,
    settings and versions that changed. The largest moves come first.
    """
    with open_warehouse(warehouse) as connection:
        warn_if_synthetic(connection, warehouse)
        runs = choose_runs(connection, run_a, run_b)
        changes = compare_runs(connection, *runs)
    changes.attrs["runs"] = runs
    return changes
