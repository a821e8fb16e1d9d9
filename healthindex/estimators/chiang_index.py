"""Chiang's index of health: the fraction of a year that a person is alive and not ill.

Chiang 1965, An Index of Health: Mathematical Models, Vital and Health Statistics 2(5).
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from healthindex.errors import EstimationError
from healthindex.estimators.age_groups import AgeGroup
from healthindex.estimators.arrays import Floats
from healthindex.estimators.markov_index import with_limits
from healthindex.estimators.quantity import Quantity, with_normal_interval
from healthindex.estimators.standardise import PersonTime, gamma_limits

# The papers divide days of illness by a whole 365, and not by the mean length of a year.
DAYS_A_YEAR = 365
_WIDEST_BAND = 30


def death_rate_variance(
    death_rate: ArrayLike, population: ArrayLike, widths: ArrayLike, fraction_lived: ArrayLike = 0.5
) -> Floats:
    """Variance of a death rate m in a population P: m (1 - q) / P (Chiang 1965, equation 81).

    An open or very wide band has no useful probability of dying, q, and takes m / P.
    """
    m, n, a = (np.asarray(given, dtype=float) for given in (death_rate, widths, fraction_lived))
    n = np.where(n <= _WIDEST_BAND, n, 0)
    survival = (1 - a * n * m) / (1 + (1 - a) * n * m)
    return m * np.where(survival > 0, survival, 1) / np.asarray(population, dtype=float)


def death_rate_from_probability(q: Floats, widths: Floats, fraction_lived: Floats) -> Floats:
    """Death rate from a life table's probability of dying (Chiang 1965, equation 77)."""
    return q / (widths * (1 - (1 - fraction_lived) * q))


def two_week_ratio(bed_days: Floats, other_restricted_days: Floats) -> Floats:
    """Days of illness for each day in bed. Times a year's bed days, it is Hanumara's illness days."""
    return (bed_days + other_restricted_days) / bed_days


def widths_of(bands: Sequence[AgeGroup]) -> Floats:
    return np.array([band.end - band.start for band in bands], dtype=float)


def standard_counts(bands: Sequence[AgeGroup], population: ArrayLike, single_years: ArrayLike) -> Floats:
    """A standard population in these bands, from its counts by single year with the last one open.

    Bands inside that open class share its count as their own populations do, which merges them.
    """
    counts, sizes = np.asarray(single_years, dtype=float), np.asarray(population, dtype=float)
    last = len(counts) - 1
    standard = np.array([counts[band.start : band.end].sum() for band in bands])
    oldest = np.array([band.start >= last for band in bands])
    if oldest.any() and min(band.start for band in bands if band.end > last) < last:
        oldest = np.array([band.end > last for band in bands])
    standard[oldest] = standard[oldest].sum() * sizes[oldest] / sizes[oldest].sum()
    return standard


@dataclass(frozen=True)
class LostTime:
    """The fractions of a year lost in each age band, with their variances (NaN where unknown)."""

    bands: Sequence[AgeGroup]
    illness: Floats
    illness_variance: Floats
    death: Floats
    death_variance: Floats

    def average(self, weights: ArrayLike) -> tuple[Quantity, Quantity, Quantity]:
        """The index, and the time lost to illness and to death, with bands taken as independent.

        Populations as weights give the crude index (Chiang 1965, equations 70 and 79), a standard
        population the age-adjusted one (82 and 83), and a single band its own (68 and 80).
        """
        given = np.asarray(weights, dtype=float)
        used = given > 0
        shares = given[used] / given.sum()
        illness, death = (float((shares * part[used]).sum()) for part in (self.illness, self.death))
        illness_se, death_se = (
            math.sqrt((shares**2 * part[used]).sum()) for part in (self.illness_variance, self.death_variance)
        )
        index, se = 1 - (illness + death), math.hypot(illness_se, death_se)
        return (
            with_normal_interval("chiang_index", index, se, lowest=0, highest=1),
            with_normal_interval("lost_to_illness", illness, illness_se, lowest=0, highest=1),
            with_normal_interval("lost_to_death", death, death_se, lowest=0, highest=1),
        )

    def by_band(self) -> list[tuple[Quantity, Quantity, Quantity]]:
        return [self.average(weights) for weights in np.eye(len(self.bands))]


def followed_lost_time(
    time: PersonTime, ill_years: ArrayLike, deaths: ArrayLike, *, records_deaths: bool = True
) -> tuple[Quantity, Quantity, Quantity]:
    """The index, and the time lost to illness and to death, in people who are followed for both.

    The ill are the likeliest to die, so the two losses are added for each person before the variance is
    taken. The index's lower limit allows for one more death, unless deaths are not recorded at all.
    """
    ill, cost = np.asarray(ill_years, dtype=float), np.asarray(deaths, dtype=float) / 2
    lost, variance = time.rate(ill + cost)
    if lost > 1 + 1e-12:
        raise EstimationError(
            f"illness and death take {lost:.3g} years of each year, so the index would be negative."
        )
    persons, one_death = len(np.unique(time.person)), time.one_event / 2
    illness, illness_variance = time.rate(ill)
    rate, rate_variance = time.poisson_rate(deaths)
    death, death_variance = rate / 2, rate_variance / 4
    low, high = gamma_limits(death, death_variance, one_death)
    return (
        with_limits(np.asarray(1 - lost), np.sqrt(variance), persons, one_death * records_deaths).quantity(
            "chiang_index"
        ),
        with_limits(np.asarray(illness), np.sqrt(illness_variance), persons, 0).quantity("lost_to_illness"),
        Quantity("lost_to_death", death, math.sqrt(death_variance), low, min(high, 1)),
    )


def lost_time(
    bands: Sequence[AgeGroup],
    *,
    illness: ArrayLike,
    illness_variance: ArrayLike,
    death_rate: ArrayLike,
    population: ArrayLike,
    death_weight: float = 1.0,
    fraction_lived: ArrayLike = 0.5,
) -> LostTime:
    """Time lost by age band. A death costs half a year, times `death_weight` (Chiang 1965, equation 67).

    `illness` is the mean fraction of the year spent ill, and `illness_variance` the variance of that
    mean. Refuses a band that loses more than the whole year.
    """
    ill, ill_variance, rate = (np.asarray(a, dtype=float) for a in (illness, illness_variance, death_rate))
    cost = death_weight / 2
    variance = death_rate_variance(rate, population, widths_of(bands), fraction_lived)
    for band, lost in zip(bands, ill + cost * rate, strict=True):
        if lost > 1 + 1e-12:
            raise EstimationError(
                f"At ages {band.label}, illness and death take {lost:.3g} years of each year, so the index "
                "would be negative. Check the units of illness and of deaths, or lower the death weight."
            )
    return LostTime(bands, ill, ill_variance, cost * rate, cost**2 * variance)
