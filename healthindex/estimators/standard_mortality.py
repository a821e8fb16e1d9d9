"""A standard pattern of death rates by age: the United States' in 2017, rounded and smoothed.

It shapes what a file leaves out, and tells a plausible rate from one in other units.
"""

from functools import cache

import numpy as np

from healthindex.estimators.arrays import Floats, Integers
from healthindex.estimators.life_table import LifeTable, band_of, from_rates, of_next_band
from healthindex.reference import reference_rows

# Old-age death rates rise by about a tenth a year, and level off.
_YEARLY_RISE, _HIGHEST_RATE = 0.1, 0.7
_AGES = np.arange(152)


def rising_rates(rate: float, years_later: Floats) -> Floats:
    """The death rates to expect some years after an old age at which the rate is known (Gompertz)."""
    return np.minimum(rate * np.exp(_YEARLY_RISE * years_later), max(rate, _HIGHEST_RATE))


@cache
def _table(sex: str) -> LifeTable:
    rows = reference_rows("standard_death_rates")
    ages, rates = (np.array([float(row[name]) for row in rows]) for name in ("age", sex))
    between = np.exp(np.interp(_AGES, ages, np.log(rates / 100_000)))
    return from_rates(_AGES, np.where(ages[-1] < _AGES, rising_rates(between[-1], _AGES - ages[-1]), between))


def standard_people(starts: Integers, sex: str = "all") -> Floats:
    """The standard table's person-years in these bands, the last being open."""
    return np.add.reduceat(_table(sex).person_years, starts)


def standard_rates(starts: Integers, sex: str = "all") -> Floats:
    """Its deaths per person-year in these bands."""
    alive = _table(sex).survivors[starts]
    return (alive - of_next_band(alive)) / standard_people(starts, sex)


def spread_by_age(population: Floats, wide_starts: Integers, starts: Integers, sex: str) -> Floats:
    """The population of wide bands shared among finer ones, as the standard's is."""
    band, people = band_of(starts, wide_starts), standard_people(starts, sex)
    return population[band] * people / np.bincount(band, people)[band]
