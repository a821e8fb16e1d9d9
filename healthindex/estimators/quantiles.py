"""Weighted quantiles of a score with few distinct values, with Woodruff's interval.

A quantile is the smallest value whose cumulative weight reaches p. Its limits are the quantiles at
p plus and minus t standard errors of the share at or below it (Woodruff 1952, JASA 47:635), and its
standard error is that interval's width over 2t. Ties often make the width zero.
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


def weighted_quantiles(by_value: PsuTotals, values: Floats, probabilities: Sequence[float]) -> Quantiles:
    """Quantiles of a domain that is not empty. `by_value` has a cell for each of the sorted `values`."""
    held = by_value.rows.any(axis=0)
    values, cumulative = values[held], by_value.denominator[:, held].cumsum(axis=1)
    shares = cumulative.sum(axis=0) / cumulative[:, -1].sum()

    def position(p: Floats) -> NDArray[np.intp]:
        return np.minimum(np.searchsorted(shares, p - _ROUNDING), len(values) - 1)

    p = np.asarray(probabilities, dtype=float)
    everyone, rows = np.tile(cumulative[:, -1:], len(p)), by_value.rows.sum(axis=1, keepdims=True)
    at_or_below = PsuTotals(by_value.design, cumulative[:, position(p)], everyone, rows).ratios()
    df = int(at_or_below.df[0])
    t = t_quantile([df])
    margin = t * at_or_below.se
    low, high = (np.where(df > 0, values[position(p + sign * margin)], np.nan) for sign in (-1, 1))
    return Quantiles(values[position(p)], (high - low) / (2 * t), low, high, int(rows.sum()), df)
