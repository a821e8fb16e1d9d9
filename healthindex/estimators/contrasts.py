"""Differences, ratios and slopes of estimates whose covariances are known, with two-sided t tests."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import stdtr

from healthindex.estimators.arrays import Floats
from healthindex.estimators.intervals import t_interval

_NO_LIMIT_TO_DF = 1e9


class Tested(NamedTuple):
    """NaN where an error is unknown, and for the test of an estimate whose error is 0."""

    estimate: Floats
    se: Floats
    ci_low: Floats
    ci_high: Floats
    p_value: Floats


def t_test(estimate: Floats, se: Floats, df: Floats) -> Tested:
    """Against zero. A `df` of NaN is no limit, as for counts of deaths."""
    freedom = np.where(np.isnan(df), _NO_LIMIT_TO_DF, df)
    statistic = np.abs(estimate) / np.where((se > 0) & (freedom > 0), se, np.nan)
    return Tested(estimate, se, *t_interval(estimate, se, freedom), 2 * stdtr(freedom, -statistic))


def difference_error(se: Floats, reference_se: Floats, covariance: Floats) -> Floats:
    return np.sqrt(np.maximum(se**2 + reference_se**2 - 2 * covariance, 0))


def ratio_test(
    level: Floats, reference: Floats, se: Floats, reference_se: Floats, covariance: Floats, df: Floats
) -> Tested:
    """Against 1. The error is the delta method's; the interval and the test are on the log scale."""
    below = np.where(reference > 0, reference, np.nan)
    ratio = level / below
    error = difference_error(se, ratio * reference_se, ratio * covariance) / below
    positive = np.where(ratio > 0, ratio, np.nan)
    logarithm = t_test(np.log(positive), error / positive, df)
    with np.errstate(over="ignore"):
        return Tested(ratio, error, np.exp(logarithm.ci_low), np.exp(logarithm.ci_high), logarithm.p_value)


def slope_coefficients(x: ArrayLike, weights: ArrayLike | None = None) -> Floats:
    """What each value is multiplied by to give the least-squares slope on `x`."""
    at = np.asarray(x, dtype=float)
    counts = np.ones(len(at)) if weights is None else np.asarray(weights, dtype=float)
    centred = at - np.average(at, weights=counts)
    return counts * centred / (counts * centred**2).sum()


def midpoint_ranks(sizes: Floats) -> Floats:
    """The middle of each ordered group's share of the population, from 0 to 1."""
    return (np.cumsum(sizes) - sizes / 2) / sizes.sum()
