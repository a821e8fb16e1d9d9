"""Direct age standardisation: the average of band rates, weighted by a standard population."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import gammaincinv

from healthindex.errors import EstimationError
from healthindex.estimators.age_groups import AgeGroup
from healthindex.estimators.arrays import Floats, Integers
from healthindex.reference import reference_rows

DEFAULT_BANDS = tuple(map(AgeGroup.parse, ("0-11", "12-17", "18-44", "45-64", "65-74", "75+")))
# An adjusted number whose `thin_band_size` is under this is unreliable.
SMALLEST_ADJUSTED_SIZE = 30
# The 2000 US standard does not tell ages apart from here on.
US_2000_OPEN_AGE = 85


@cache
def _us_2000_by_age() -> Floats:
    return np.array([float(row["population"]) for row in reference_rows("us2000_standard_population")])


def us_2000_counts(bands: Sequence[AgeGroup]) -> Floats:
    """The 2000 US standard population in each band. Its last class, 85+, counts as age 85."""
    return np.array([_us_2000_by_age()[band.start : band.end].sum() for band in bands], dtype=float)


def standard_shares(counts: ArrayLike) -> Floats:
    """A standard population's counts as shares that sum to 1."""
    given = np.asarray(counts, dtype=float)
    if not (np.isfinite(given).all() and (given >= 0).all() and given.sum() > 0):
        raise EstimationError("A standard population needs counts of 0 or more, and some above 0.")
    return given / given.sum()


def standardise(shares: ArrayLike, rates: ArrayLike, variances: ArrayLike) -> tuple[float, float]:
    """The standardised rate and its variance. A band with no share is ignored, even if its rate is NaN.

    `variances` has one value a band where bands are independent, and is otherwise their covariance matrix.
    """
    weights, spread = np.asarray(shares, dtype=float), np.asarray(variances, dtype=float)
    used = weights > 0
    covariance = np.diag(spread[used]) if spread.ndim == 1 else spread[np.ix_(used, used)]
    rate = weights[used] @ np.asarray(rates, dtype=float)[used]
    return float(rate), float(weights[used] @ covariance @ weights[used])


@dataclass(frozen=True)
class PersonTime:
    """Rows of time, each of one person in one band. Every band of `shares` must have some."""

    shares: Floats
    band: Integers
    person: Integers
    years: Floats

    @cached_property
    def band_years(self) -> Floats:
        return np.bincount(self.band, self.years, len(self.shares)).astype(float)

    @cached_property
    def band_persons(self) -> Integers:
        bands = len(self.shares)
        return np.bincount(np.unique(self.person.astype(np.int64) * bands + self.band) % bands, None, bands)

    @property
    def one_event(self) -> float:
        """The most that one more event would add to the standardised rate."""
        return float((self.shares / self.band_years).max())

    def rate(self, events: ArrayLike) -> tuple[float, float]:
        """The standardised rate of each row's `events` a year, and its variance.

        A person's errors are summed over their bands before they are squared, since someone who passes a
        birthday brings the same frailty to both. With one band this is Diehr's (1978) equation 2.
        """
        counts, persons = np.asarray(events, dtype=float), self.band_persons
        rates = np.bincount(self.band, counts, len(self.shares)) / self.band_years
        # A band of one person shows no spread. `thin_band_size` tells where that matters.
        scale = self.shares / self.band_years * np.sqrt(persons / np.maximum(persons - 1, 1))
        errors = np.bincount(self.person, scale[self.band] * (counts - rates[self.band] * self.years))
        return float((self.shares * rates).sum()), float((errors**2).sum()) if persons.max() > 1 else np.nan

    def poisson_rate(self, events: ArrayLike) -> tuple[float, float]:
        """As `rate`, for an event that nobody has twice, such as death."""
        rates = np.bincount(self.band, np.asarray(events, dtype=float), len(self.shares)) / self.band_years
        return standardise(self.shares, rates, rates / self.band_years)


def gamma_limits(rate: float, variance: float, one_event: float) -> tuple[float, float]:
    """95% limits of a standardised rate that hold with few events (Fay and Feuer 1997).

    For one band of Poisson counts they are the exact limits.
    """

    def quantile(mean: float, spread: float, level: float) -> float:
        return float(gammaincinv(mean**2 / spread, level) * spread / mean) if mean and spread else mean

    return quantile(rate, variance, 0.025), quantile(rate + one_event, variance + one_event**2, 0.975)


def thin_band_size(shares: ArrayLike, sizes: ArrayLike) -> Floats:
    """The simple sample that is as precise as an adjusted number: 1 / sum(share^2 / n), over the last axis.

    It is small where a few people stand for much of the standard, and 0 where a band has nobody.
    """
    weights, counts = np.asarray(shares, dtype=float), np.asarray(sizes, dtype=float)
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.asarray(1 / np.where(weights > 0, weights**2 / counts, 0).sum(axis=-1))
