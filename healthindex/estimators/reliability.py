"""Which survey estimates are too imprecise to print.

Proportions: Parker and others 2017, Vital and Health Statistics 2(175).
Rates and counts: Parker and others 2023, Vital and Health Statistics 2(200).
The details follow NCHS's R package surveytable.
"""

from functools import cache
from itertools import compress

import numpy as np
from numpy.typing import NDArray

from healthindex.estimators.arrays import Floats, Mask
from healthindex.estimators.flags import caveat, join_flags, review, unreliable
from healthindex.estimators.intervals import effective_size, rate_interval
from healthindex.estimators.standardise import SMALLEST_ADJUSTED_SIZE, thin_band_size

Flags = list[str | None]

_NO_DF = unreliable("too few PSUs for an interval")
_FEW_DF = review("fewer than 8 degrees of freedom")
_WIDE_FOR_A_RATE = unreliable("interval over 160% of the estimate")
_COMPLEMENT = caveat("the complement, 1 minus this proportion, is unreliable")
_THIN_BAND = unreliable("a few persons stand for much of the standard population")


def mean_flags(estimate: Floats, se: Floats, n: NDArray, df: NDArray) -> Flags:
    return _flags(
        {
            unreliable("fewer than 30 persons"): n < 30,
            unreliable("relative standard error over 30%"): se > 0.3 * np.abs(estimate),
            _NO_DF: df < 1,
        }
    )


def proportion_flags(
    estimate: Floats,
    se: Floats,
    n: NDArray,
    df: NDArray,
    low: Floats,
    high: Floats,
    simple_variance: Floats | None = None,
) -> Flags:
    extreme = (estimate <= 0) | (estimate >= 1)
    width = np.where(extreme, 0, high - low)
    size = np.where(df >= 1, effective_size(estimate, se, n, df, simple_variance), n)
    withheld = {
        unreliable("effective sample size under 30"): size < 30,
        unreliable("interval 0.30 wide or more"): width >= 0.30,
        unreliable("interval over 130% of the estimate"): (width > 0.05) & (width > 1.3 * estimate),
    }
    shown = ~np.any(list(withheld.values()), axis=0)
    return _flags(
        {
            **withheld,
            review("nobody or everybody in the sample"): extreme,
            _NO_DF: df < 1,
            _FEW_DF: (df >= 1) & (df < 8),
            _COMPLEMENT: shown & (width > 0.05) & (width > 1.3 * (1 - estimate)),
        }
    )


def count_flags(estimate: Floats, se: Floats, persons: Floats, df: NDArray) -> Flags:
    """For a survey's totals and rates. `persons` is Kish's effective number of those with an event.

    NCHS judges the interval that has `persons` - 1 degrees of freedom.
    """
    low, high = rate_interval(estimate, se, np.maximum(persons - 1, 1), np.ones(len(estimate)))
    return _flags(
        {
            # Ten equal weights can come to a rounding error under ten.
            unreliable("effective number of persons with an event under 10"): persons < 10 - 1e-9,
            _WIDE_FOR_A_RATE: (estimate > 0) & (high - low > 1.6 * estimate),
            _NO_DF: df < 1,
            _FEW_DF: (df >= 1) & (df < 8),
        }
    )


def thin_band_flags(shares: Floats, n: NDArray) -> Flags:
    """For standardised numbers. `shares` has one row a number and, like `n`, one column a band."""
    return _flags({_THIN_BAND: thin_band_size(np.atleast_2d(shares), n) < SMALLEST_ADJUSTED_SIZE - 1e-9})


def rate_flags(estimate: Floats, events: NDArray, df: NDArray, low: Floats, high: Floats) -> Flags:
    """Flag the rates that are too imprecise. `events` is the unweighted count in the sample."""
    return _flags(
        {
            unreliable("fewer than 10 events"): events < 10,
            _WIDE_FOR_A_RATE: high - low > 1.6 * estimate,
            _NO_DF: df < 1,
            _FEW_DF: (df >= 1) & (df < 8),
        }
    )


def _flags(rules: dict[str, Mask]) -> Flags:
    reasons = tuple(rules)
    broken = zip(*(np.ravel(rows).tolist() for rows in rules.values()), strict=True)
    return [_flag(reasons, each) for each in broken]


@cache
def _flag(reasons: tuple[str, ...], broken: tuple[bool, ...]) -> str | None:
    return join_flags(*compress(reasons, broken))
