"""Direct age standardisation: the average of band rates, weighted by a standard population."""

from collections.abc import Sequence
from functools import cache

import numpy as np
from numpy.typing import ArrayLike

from healthindex.errors import EstimationError
from healthindex.estimators.age_groups import AgeGroup
from healthindex.estimators.arrays import Floats
from healthindex.reference import reference_rows

DEFAULT_BANDS = tuple(map(AgeGroup.parse, ("0-11", "12-17", "18-44", "45-64", "65-74", "75+")))
# An adjusted number whose `thin_band_size` is under this is unreliable.
SMALLEST_ADJUSTED_SIZE = 30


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


def thin_band_size(shares: ArrayLike, sizes: ArrayLike) -> Floats:
    """The simple sample that is as precise as an adjusted number: 1 / sum(share^2 / n), over the last axis.

    It is small where a few people stand for much of the standard, and 0 where a band has nobody.
    """
    weights, counts = np.asarray(shares, dtype=float), np.asarray(sizes, dtype=float)
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.asarray(1 / np.where(weights > 0, weights**2 / counts, 0).sum(axis=-1))
