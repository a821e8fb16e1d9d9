"""The table of institutions, carried from its own age bands to an expectancy's."""

import numpy as np
import pandas as pd

from healthindex.estimators.arrays import Floats
from healthindex.estimators.life_table import LifeTable, band_of

_AGES = np.arange(131)


def institutions_by_band(
    institutions: pd.DataFrame, sex: str, health_column: str, table: LifeTable, starts: np.ndarray
) -> tuple[Floats, Floats] | None:
    """Each band's share in institutions and their health; None where the table does not give them.

    Ages are averaged by the life table's years. Nobody is in an institution below the first row's age.
    """
    rows = institutions[institutions["sex"] == sex].sort_values("age_start")
    share, health = (rows[name].to_numpy(dtype=float, na_value=np.nan) for name in ("share", health_column))
    if rows.empty or np.isnan(health[share > 0]).any():
        return None
    ages = _AGES[starts[0] :]
    row, band = band_of(ages, rows["age_start"].to_numpy(dtype=np.int64)), band_of(ages, starts)
    years = _years_by_single_age(table, ages)
    inside = years * np.where(row >= 0, share[row], 0)
    lived, lived_inside, healthy = (
        np.bincount(band, values) for values in (years, inside, inside * np.nan_to_num(health)[row])
    )
    return lived_inside / lived, np.divide(healthy, lived_inside, out=0 * healthy, where=lived_inside > 0)


def _years_by_single_age(table: LifeTable, ages: np.ndarray) -> Floats:
    """Even within a closed band; falling at a constant death rate within the open one."""
    band = band_of(ages, table.starts)
    open_rate = table.survivors[-1] / table.person_years[-1]
    shape = np.exp(-open_rate * np.maximum(ages - table.starts[-1], 0))
    return table.person_years[band] * shape / np.bincount(band, shape)[band]
