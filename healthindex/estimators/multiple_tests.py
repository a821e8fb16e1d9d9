"""Holm's (1979) allowance for making several tests at once."""

import numpy as np

from healthindex.estimators.arrays import Floats


def holm(p_values: Floats) -> Floats:
    """Adjusted p values: calling those under 0.05 real makes any false call at most 5% of the time.

    A NaN is no test. It stays NaN, and costs the others nothing.
    """
    tested = np.flatnonzero(~np.isnan(p_values))
    order = tested[np.argsort(p_values[tested], kind="stable")]
    adjusted = np.full(len(p_values), np.nan)
    adjusted[order] = np.maximum.accumulate(p_values[order] * np.arange(len(order), 0, -1))
    return np.minimum(adjusted, 1)
