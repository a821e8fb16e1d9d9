"""The values of health by which an expectancy weights its years, in households and in institutions."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from healthindex.estimators.arrays import Floats
from healthindex.estimators.life_table import LifeTable, band_of
from healthindex.indicators.definition import Indicator
from healthindex.indicators.domains import codes_of_sex
from healthindex.indicators.measures import PROPORTION
from healthindex.indicators.sample import SEX_CODES, SINGLE_AGES, Sample
from healthindex.schemas.dimensions import ALL, SUBGROUPS

WITH_INSTITUTIONS = "_with_institutions"
RACE = SUBGROUPS["race_ethnicity"]


class LifeParts(NamedTuple):
    """A health expectancy, the rest of life expectancy, and the first as a share of the whole."""

    healthy: Indicator
    unhealthy: Indicator
    share: Indicator


@dataclass(frozen=True)
class HealthMeasure:
    parts: LifeParts
    column: str
    # The column of the institutions table that holds the same value for their residents, if any does.
    in_institutions: str | None = None
    # From the column's numbers to health between 0 and 1.
    health_of: Callable[[Floats], np.ndarray] | None = None
    adults_only: bool = False

    def values(self, sample: Sample) -> Floats:
        return sample.recoded(self.column, self.health_of)

    @property
    def indicator(self) -> Indicator:
        return self.parts.healthy

    @property
    def parts_with_institutions(self) -> LifeParts:
        return LifeParts(*map(_with_institutions, self.parts))

    @property
    def with_institutions(self) -> Indicator:
        return _with_institutions(self.indicator)

    @property
    def indicators(self) -> tuple[Indicator, ...]:
        return (*self.parts, *(self.parts_with_institutions if self.in_institutions else ()))


def _with_institutions(household: Indicator) -> Indicator:
    return replace(
        household,
        name=household.name + WITH_INSTITUTIONS,
        label=f"{household.label}, with people in institutions",
        definition=f"{household.name}, with each age band's health adjusted for its share in institutions",
        inputs=f"{household.inputs}; a table of institutions",
    )


def health_cells(sample: Sample, sex: str, starts: np.ndarray, race: str = ALL) -> np.ndarray:
    """Each person's age band; -1 for another sex or race group, a younger age or an unknown one."""
    bands = np.full((SEX_CODES, len(SINGLE_AGES) + 2), -1)
    bands[codes_of_sex(sex), SINGLE_AGES] = band_of(SINGLE_AGES, starts)
    cells = sample.looked_up(bands)
    return cells if race == ALL else np.where(sample.has(RACE.name, race), cells, -1)


def _life_parts(names: str, healthy: str, unhealthy: str, share: str, weight: str, survey: str) -> LifeParts:
    """`names` has the three indicators' names, and the next three arguments are their labels."""
    (name, unhealthy_name, share_name), inputs = names.split(), f"{survey}, and a life table"
    definition = f"Years left at an exact age, each weighted by {weight} in households (Sullivan's method)"
    return LifeParts(
        Indicator(name, healthy, "years", definition, inputs, decimals=1),
        Indicator(unhealthy_name, unhealthy, "years", f"Life expectancy less {name}", inputs, decimals=1),
        Indicator(share_name, share, PROPORTION, f"{name} over life expectancy at the same age", inputs),
    )


HEALTH_MEASURES = (
    HealthMeasure(
        _life_parts(
            "years_of_healthy_life years_of_unhealthy_life share_of_healthy_life",
            "Years of healthy life",
            "Years of unhealthy life",
            "Healthy share of life",
            "mean HALex",
            "NHIS, 1985-2018",
        ),
        "halex",
        "halex",
    ),
    HealthMeasure(
        _life_parts(
            "years_of_healthy_life_approx years_of_unhealthy_life_approx share_of_healthy_life_approx",
            "Approximate years of healthy life",
            "Approximate years of unhealthy life",
            "Approximate healthy share of life",
            "mean approximate HALex",
            "NHIS adult file, from 2019",
        ),
        "halex_approx",
        "halex",
        adults_only=True,
    ),
    HealthMeasure(
        _life_parts(
            "years_in_good_health years_in_fair_or_poor_health share_of_life_in_good_health",
            "Years in good health",
            "Years in fair or poor health",
            "Share of life in good health",
            "the share in good or better health",
            "NHIS or BRFSS",
        ),
        "perceived_health",
        "good_health",
        lambda health: health <= 3,
    ),
    HealthMeasure(
        _life_parts(
            "years_free_of_limitation years_with_limitation share_of_life_free_of_limitation",
            "Years free of limitation",
            "Years with a limitation",
            "Share of life free of limitation",
            "the share with no activity limitation",
            "NHIS, 1985-2018",
        ),
        "limitation_level",
        "free_of_limitation",
        lambda level: level == 1,
    ),
    HealthMeasure(
        _life_parts(
            "years_free_of_disability years_with_disability share_of_life_free_of_disability",
            "Years free of disability",
            "Years with a disability",
            "Share of life free of disability",
            "the share with no disability",
            "BRFSS, from 2016",
        ),
        "disability",
        health_of=lambda disabled: 1 - disabled,
        adults_only=True,
    ),
    HealthMeasure(
        _life_parts(
            "years_of_healthy_days years_of_unhealthy_days share_of_life_in_healthy_days",
            "Years of healthy days",
            "Years of unhealthy days",
            "Share of life in healthy days",
            "the share of days that are neither physically nor mentally unhealthy",
            "BRFSS",
        ),
        "unhealthy_days",
        health_of=lambda days: 1 - days / 30,
        adults_only=True,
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
