"""The values of health by which an expectancy weights its years, in households and in institutions."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from healthindex.estimators.arrays import Floats
from healthindex.estimators.life_table import LifeTable, band_of
from healthindex.indicators.definition import Indicator
from healthindex.indicators.sample import Sample
from healthindex.schemas.dimensions import SEX

WITH_INSTITUTIONS = "_with_institutions"


@dataclass(frozen=True)
class HealthMeasure:
    indicator: Indicator
    column: str
    # The column of the institutions table that holds the same value for their residents.
    in_institutions: str
    is_healthy: Callable[[Floats], np.ndarray] | None = None
    adults_only: bool = False

    def values(self, sample: Sample) -> Floats:
        raw = sample.numbers(self.column)
        return raw if self.is_healthy is None else np.where(np.isnan(raw), np.nan, self.is_healthy(raw))

    @property
    def with_institutions(self) -> Indicator:
        household = self.indicator
        return replace(
            household,
            name=household.name + WITH_INSTITUTIONS,
            label=f"{household.label}, with people in institutions",
            definition=f"{household.name}, with each age band's health adjusted "
            "for its share in institutions",
            inputs=f"{household.inputs}; a table of institutions",
        )


def health_cells(sample: Sample, sex: str, starts: np.ndarray) -> np.ndarray:
    """Each person's age band; -1 for another sex, a younger age or an unknown one."""
    age = sample.numbers("age")
    counted = ~np.isnan(age)
    if sex != "all":
        counted &= sample.sex_codes == SEX.names.index(sex)
    return np.where(counted, band_of(np.nan_to_num(age), starts), -1)


def _expectancy(name: str, label: str, weight: str, survey: str) -> Indicator:
    definition = f"Years left at an exact age, each weighted by {weight} in households (Sullivan's method)"
    return Indicator(name, label, "years", definition, f"{survey}, and a life table", decimals=1)


HEALTH_MEASURES = (
    HealthMeasure(
        _expectancy("years_of_healthy_life", "Years of healthy life", "mean HALex", "NHIS, 1985-2018"),
        "halex",
        "halex",
    ),
    HealthMeasure(
        _expectancy(
            "years_of_healthy_life_approx",
            "Approximate years of healthy life",
            "mean approximate HALex",
            "NHIS adult file, from 2019",
        ),
        "halex_approx",
        "halex",
        adults_only=True,
    ),
    HealthMeasure(
        _expectancy(
            "years_in_good_health", "Years in good health", "the share in good or better health", "NHIS"
        ),
        "perceived_health",
        "good_health",
        lambda health: health <= 3,
    ),
    HealthMeasure(
        _expectancy(
            "years_free_of_limitation",
            "Years free of limitation",
            "the share with no activity limitation",
            "NHIS, 1985-2018",
        ),
        "limitation_level",
        "free_of_limitation",
        lambda level: level == 1,
    ),
)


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
