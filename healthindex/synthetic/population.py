"""The invented country: who lives there, and when they die.

Its size and shape are roughly those of the United States, so that the pipeline's checks of
plausibility pass. Arrays run over sex (male, female), then single years of age.
"""

from dataclasses import dataclass

import numpy as np

from healthindex.estimators.arrays import Floats

FIRST_YEAR, LAST_YEAR = 1985, 2024
SEXES = ("male", "female")
OLDEST_AGE = 100
SURVEY_TOP_AGE = 85
RADIX = 100_000

REGIONS = ("northeast", "midwest", "south", "west")
RACES = ("hispanic", "nh_white", "nh_black", "nh_asian", "nh_other")
INCOMES = ("under_100", "100_199", "200_plus")
EDUCATIONS = ("less_than_high_school", "high_school", "some_college", "bachelor_or_more")

REGION_SHARES = np.array([0.18, 0.22, 0.36, 0.24])
RACE_GIVEN_REGION = np.array(
    [
        [0.14, 0.66, 0.11, 0.07, 0.02],
        [0.08, 0.76, 0.10, 0.03, 0.03],
        [0.18, 0.56, 0.19, 0.04, 0.03],
        [0.30, 0.50, 0.05, 0.11, 0.04],
    ]
)
INCOME_GIVEN_RACE = np.array(
    [[0.20, 0.27, 0.53], [0.08, 0.14, 0.78], [0.22, 0.23, 0.55], [0.11, 0.14, 0.75], [0.19, 0.22, 0.59]]
)
EDUCATION_GIVEN_INCOME = np.array(
    [[0.30, 0.32, 0.27, 0.11], [0.21, 0.34, 0.31, 0.14], [0.06, 0.22, 0.29, 0.43]]
)

_AGES = np.arange(OLDEST_AGE + 1)


@dataclass(frozen=True)
class LifeTable:
    """Survivors to each age and person-years lived at it. The last age is open."""

    survivors: Floats
    person_years: Floats


def household_population(year: int) -> float:
    """The number of people that a year's survey stands for."""
    return 1e6 * float(np.interp(year, [1985, 2000, 2017, 2024], [234, 274, 320, 333]))


def death_rates(year: int) -> Floats:
    """The force of mortality, constant within a year of age: infancy, accidents and Gompertz ageing."""
    infancy = np.outer([0.0060, 0.0050], 1 / (1 + _AGES) ** 4) + 0.0001
    accidents = np.outer([0.0011, 0.0003], 1 / (1 + np.exp(19 - _AGES)))
    ageing = np.outer([4.4e-5, 1.8e-5], np.ones(len(_AGES))) * np.exp(np.outer([0.090, 0.097], _AGES))
    return (infancy + accidents + ageing) * np.exp(-0.009 * (year - 2017))


def death_rates_of(year: int, sex: str) -> Floats:
    """One sex's rates, or for `all` those of the two together."""
    rates = death_rates(year)
    return np.average(rates, axis=0, weights=residents(year)) if sex == "all" else rates[SEXES.index(sex)]


def life_table(rates: Floats) -> LifeTable:
    """The exact table for rates that are constant within each year of age."""
    survivors = RADIX * np.exp(rates - np.cumsum(rates, axis=-1))
    dying = -np.expm1(-rates)
    dying[..., -1] = 1
    return LifeTable(survivors, survivors * dying / rates)


def residents(year: int) -> Floats:
    """Mid-year population: a stationary one, thinned at the older ages as by past growth."""
    shape = life_table(death_rates(year)).person_years * np.exp(-0.016 * np.maximum(_AGES - 50, 0))
    return np.rint(shape / shape.sum() * household_population(year) * 1.015)


def sex_age_shares(year: int) -> Floats:
    """Each sex and age's share of the population, with the survey's open last age."""
    people = np.add.reduceat(residents(year), np.arange(SURVEY_TOP_AGE + 1), axis=1)
    return people / people.sum()


def social_shares() -> Floats:
    """Shares by region, race, income and education, the same at every sex and age."""
    return np.einsum(
        "g,gr,ri,ie->grie", REGION_SHARES, RACE_GIVEN_REGION, INCOME_GIVEN_RACE, EDUCATION_GIVEN_INCOME
    )
