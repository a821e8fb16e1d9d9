"""Health expectancy: a life table's years, each weighted by the health of those alive at that age.

Sullivan 1971, HSMHA Health Reports 86:347; Jagger and others, Health Expectancy Calculation by the
Sullivan Method.
"""

import numpy as np
from numpy.typing import ArrayLike

from healthindex.estimators.arrays import Floats, Integers
from healthindex.estimators.life_table import LifeTable, band_of, of_next_band, sum_onward

_BAND_WIDTH = 5
_OLDEST_BAND = 85


def health_band_starts(table_starts: Integers) -> Integers:
    """Bands 0-4, ..., 85+, or the life table's own where those are coarser."""
    below = table_starts - table_starts % _BAND_WIDTH
    inside_a_band = np.isin(below, table_starts) & np.isin(below + _BAND_WIDTH, table_starts)
    kept = ((table_starts == below) | ~inside_a_band) & (table_starts <= _OLDEST_BAND)
    kept[0] = True
    return table_starts[kept]


def band_weights(table: LifeTable, ages: ArrayLike) -> Floats:
    """One row an age: the years per survivor by which each band's mean health is multiplied."""
    first = np.searchsorted(table.starts, np.asarray(ages))[:, None]
    return np.where(np.arange(len(table.starts)) >= first, table.person_years / table.survivors[first], 0.0)


def independent_variance(table: LifeTable, band_starts: ArrayLike, health_se: ArrayLike) -> Floats:
    """The survey's variance at each of the table's ages, for health bands that share no error.

    Rows of the table inside one health band share that band's error, so their years add up first.
    """
    band, se = band_of(table.starts, band_starts), np.asarray(health_se, dtype=float)
    whole = np.zeros(se.shape)
    np.add.at(whole.T, band, table.person_years.T)
    years_later, variance_later = (of_next_band(sum_onward(each)) for each in (whole, (whole * se) ** 2))
    rest_of_band = sum_onward(table.person_years) - years_later[..., band]
    return ((rest_of_band * se[..., band]) ** 2 + variance_later[..., band]) / table.survivors**2


def with_institutions(household: ArrayLike, share: ArrayLike, institution_health: ArrayLike) -> Floats:
    """Everyone's mean health, where `share` live in institutions. Its error is (1 - share) the survey's."""
    inside = np.asarray(share, dtype=float)
    return (1 - inside) * np.asarray(household) + inside * np.asarray(institution_health)
