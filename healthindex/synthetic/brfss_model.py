"""Invented states: who lives there, how they answer BRFSS, and when they die.

A state takes a real one's code and number of adults, so that maps and checks work. All else is made up.
Arrays run over stratum, race, education, sex and age from 18, then over perceived health.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import ndtr

from healthindex.estimators.arrays import Floats
from healthindex.schemas.places import AREAS
from healthindex.sources.brfss.weight_totals import adult_population
from healthindex.synthetic import population

FIRST_AGE, TOP_AGE = 18, 80
AGES = np.arange(FIRST_AGE, TOP_AGE + 1)
STRATUM_SHARES = np.array([0.4, 0.3, 0.2, 0.1])
# People round their days.
DAYS = np.array([0, 1, 2, 3, 5, 7, 10, 14, 15, 20, 30])

_RACE_SHARES = np.array([0.16, 0.60, 0.14, 0.05, 0.05])
_EDUCATION_SHARES = np.array([0.13, 0.28, 0.31, 0.28])
_ILL_BY_STRATUM = np.array([-0.15, 0.0, 0.1, 0.3])
_ILL_BY_RACE = np.array([0.2, -0.05, 0.2, -0.15, 0.15])
_ILL_BY_EDUCATION = np.array([0.45, 0.15, 0.0, -0.35])
_HEALTH_CUTS = np.array([-np.inf, -0.95, 0.0, 1.0, 1.8, np.inf])


def _day_shares(some: list[float], scale: list[float]) -> Floats:
    """By perceived health: the share with `some` days, spread with a mean that grows with `scale`."""
    spread = np.exp(-DAYS[1:] / np.array(scale)[:, None])
    spread[:, -1] += np.array(scale) / 20
    any_days = np.array(some)[:, None]
    return np.hstack([1 - any_days, any_days * spread / spread.sum(axis=1, keepdims=True)])


PHYSICAL_DAYS = _day_shares([0.17, 0.26, 0.38, 0.66, 0.88], [2, 3, 5, 20, 120])
MENTAL_DAYS = _day_shares([0.25, 0.31, 0.35, 0.48, 0.6], [4, 5, 8, 20, 50])
# Among those with any unhealthy day.
LIMITED_DAYS = _day_shares([0.25, 0.3, 0.38, 0.58, 0.8], [3, 3, 5, 16, 70])
# By age and perceived health.
DISABLED = ndtr(np.array([-1.45, -1.2, -0.75, 0.1, 0.9]) + 0.012 * (AGES[:, None] - 48))


@dataclass(frozen=True)
class State:
    place: str
    year: int

    @property
    def hardship(self) -> float:
        """From -1 to 1, the same in every year. It raises both ill health and death rates."""
        return (AREAS[self.place].fips * 37 % 21) / 10 - 1

    @cached_property
    def death_rates(self) -> Floats:
        """By sex and single age from 0."""
        return population.death_rates(self.year) * np.exp(0.15 * self.hardship)

    @cached_property
    def residents(self) -> Floats:
        """By sex and single age from 0."""
        shape = population.residents(self.year)
        return np.rint(shape / shape[:, FIRST_AGE:].sum() * adult_population(self.place, self.year))

    def life_table(self, sex: str) -> population.LifeTable:
        if sex == "all":
            return population.life_table(np.average(self.death_rates, axis=0, weights=self.residents))
        return population.life_table(self.death_rates[population.SEXES.index(sex)])

    @cached_property
    def adults(self) -> Floats:
        """The number of people in each cell."""
        by_age = np.add.reduceat(self.residents, AGES, axis=1)
        people = np.einsum("t,r,e,sa->tresa", STRATUM_SHARES, _RACE_SHARES, _EDUCATION_SHARES, by_age)
        stratum, race, education, sex, age = np.ix_(
            _ILL_BY_STRATUM, _ILL_BY_RACE, _ILL_BY_EDUCATION, np.array([0, 0.04]), 0.012 * (AGES - 48)
        )
        ill = stratum + race + education + sex + age + 0.22 * self.hardship + 0.015 * (self.year - 2017)
        return people[..., None] * np.diff(ndtr(_HEALTH_CUTS - ill[..., None]), axis=-1)
