"""Copying the warehouse to PostgreSQL."""

import os
from pathlib import Path

import pandas as pd

from healthindex.errors import UsageError
from healthindex.warehouse.opening import open_warehouse
from healthindex.warehouse.postgres import copy_to_postgres
from healthindex.warehouse.postgres_url import parse_url
from healthindex.warehouse.state import warn_if_synthetic

URL_VARIABLE = "HEALTHINDEX_POSTGRES_URL"


def publish(
    url: str | None = None,
    *,
    schema: str | None = None,
    include_persons: bool = False,
    warehouse: str | Path = "healthindex.duckdb",
) -> pd.DataFrame:
    """Make PostgreSQL's copy of the result tables equal to the warehouse's, in one transaction.

    `url` defaults to the environment's HEALTHINDEX_POSTGRES_URL, and `schema` to the connection's own.
    persons, person_time and validation_issues go only with `include_persons`. Grants and views on the
    tables survive. Returns the rows copied to each table.
    """
    url = url or os.environ.get(URL_VARIABLE)
    if not url:
        raise UsageError(f"Give a URL such as postgresql://USER@HOST/DATABASE, or set {URL_VARIABLE}.")
    target = parse_url(url)
    with open_warehouse(warehouse) as source:
        warn_if_synthetic(source, warehouse)
        copied = copy_to_postgres(source, target, schema=schema, persons=include_persons)
    return pd.DataFrame({"table": list(copied), "rows": list(copied.values())})
