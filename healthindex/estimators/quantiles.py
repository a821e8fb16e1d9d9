"""Weighted quantiles of a score with few distinct values, with Woodruff's interval.

A quantile is the smallest value whose cumulative weight reaches p. Its limits are the quantiles at
p plus and minus t standard errors of the share at or below it (Woodruff 1952, JASA 47:635), and its
standard error is that interval's width over 2t. Ties often make the width zero.

Where many share the quantile's value, the share at or below it can be near 1 and have almost no error.
Whether the quantile could be lower then turns on the share strictly below, so its error counts too.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from healthindex.estimators.arrays import Floats
from healthindex.estimators.intervals import t_quantile
from healthindex.estimators.survey import PsuTotals

# A cumulative share that equals p on paper may fall a rounding error short of it.
_ROUNDING = 1e-12


class Quantiles(NamedTuple):
    estimate: Floats
    se: Floats
    low: Floats
    high: Floats
    n: int
    df: int
    # Why the design cannot vouch for the limits, or None.
    flag: str | None


def weighted_quantiles(by_value: PsuTotals, values: Floats, probabilities: Sequence[float]) -> Quantiles:
    """Quantiles of a domain that is not empty. `by_value` has a cell for each of the sorted `values`."""
    sizes = by_value.sizes()
    held = np.flatnonzero(sizes.n)
    shares = sizes.estimate[held].cumsum() / sizes.estimate[held].sum()

    def position(p: Floats) -> NDArray[np.intp]:
        return held[np.minimum(np.searchsorted(shares, p - _ROUNDING), len(held) - 1)]

    p = np.asarray(probabilities, dtype=float)
    at = position(p)
    lower_parts = np.arange(len(values)) <= np.concatenate([at, at - 1, held[-1:]])[:, None]
    parts = by_value.merge(lower_parts).sizes().ratio(np.arange(2 * len(p)), 2 * len(p))
    se_at_or_below, se_below = parts.se.reshape(2, -1)
    shared = (sizes.n[at] > 1) | (at == held[-1])
    se_of_lower = np.where(shared, np.maximum(se_at_or_below, se_below), se_at_or_below)
    everyone = by_value.merge(lower_parts[-1:]).ratios()
    df = int(everyone.df[0])
    t = t_quantile([df])
    limits = (p - t * se_of_lower, p + t * se_at_or_below)
    low, high = (np.where(df > 0, values[position(limit)], np.nan) for limit in limits)
    return Quantiles(values[at], (high - low) / (2 * t), low, high, int(everyone.n[0]), df, everyone.flags[0])
