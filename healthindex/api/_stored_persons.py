"""The stored persons of a year or a period, as `estimate` and `regress` take them."""

import re
import warnings
from collections.abc import Collection
from pathlib import Path

import pandas as pd

from healthindex.errors import EstimationError, HealthIndexWarning
from healthindex.indicators.pooling import pool, splits_asians_in_some_years
from healthindex.schemas.persons import PERSONS
from healthindex.warehouse.reading import is_synthetic, read_persons


def period_label(years: list[int]) -> int | str:
    if len(years) == 1:
        return years[0]
    return f"{years[0]}-{years[-1]}" if len(years) == years[-1] - years[0] + 1 else ",".join(map(str, years))


def columns_in(where: str | None) -> list[str]:
    words = set(re.findall(r"\w+", re.sub(r"'[^']*'", " ", where or "").lower()))
    return [name for name in PERSONS.column_names if name in words]


def load_persons(
    warehouse: str | Path, years: list[int], where: str | None, needed: Collection[str] = ()
) -> pd.DataFrame:
    """Everyone in the period, with pooled weights, and `in_domain` for those whom `where` selects."""
    persons = read_persons(
        warehouse, years, [name for name in PERSONS.column_names if name != "person_id"], where
    )
    if re.search(r"nh_(asian|other)", where or "", re.IGNORECASE) and splits_asians_in_some_years(persons):
        raise EstimationError(
            "Asians are a group of their own only from 2006, so this condition would select different "
            "people in different years. Use --by race_ethnicity, which joins the groups."
        )
    return pool(persons, [*needed, *columns_in(where)])


def marked_if_synthetic(results: pd.DataFrame, warehouse: str | Path) -> pd.DataFrame:
    if not is_synthetic(warehouse):
        return results
    warnings.warn("These results come from synthetic data.", HealthIndexWarning, stacklevel=3)
    return results.assign(synthetic=True)
