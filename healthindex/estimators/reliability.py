"""Which survey estimates are too imprecise to print.

Proportions: Parker and others 2017, Vital and Health Statistics 2(175).
Rates: Parker and others 2023, Vital and Health Statistics 2(200).
"""

import numpy as np
from numpy.typing import NDArray

from healthindex.estimators.arrays import Floats, Mask
from healthindex.estimators.flags import join_flags, review, unreliable
from healthindex.estimators.intervals import effective_size

Flags = list[str | None]

_NO_DF = unreliable("too few PSUs for an interval")
_FEW_DF = review("fewer than 8 degrees of freedom")


def mean_flags(estimate: Floats, se: Floats, n: NDArray, df: NDArray) -> Flags:
    return _flags(
        {
            unreliable("fewer than 30 persons"): n < 30,
            unreliable("relative standard error over 30%"): se > 0.3 * np.abs(estimate),
            _NO_DF: df < 1,
        }
    )


def proportion_flags(
    estimate: Floats, se: Floats, n: NDArray, df: NDArray, low: Floats, high: Floats
) -> Flags:
    width = high - low
    return _flags(
        {
            unreliable("effective sample size under 30"): effective_size(estimate, se, n) < 30,
            unreliable("interval 0.30 wide or more"): width >= 0.30,
            unreliable("interval over 130% of the estimate"): (width > 0.05) & (width > 1.3 * estimate),
            review("nobody or everybody in the sample"): (estimate <= 0) | (estimate >= 1),
            _NO_DF: df < 1,
            _FEW_DF: (df >= 1) & (df < 8),
        }
    )


def rate_flags(estimate: Floats, events: NDArray, df: NDArray, low: Floats, high: Floats) -> Flags:
    """Flag the rates that are too imprecise. `events` is the unweighted count in the sample."""
    return _flags(
        {
            unreliable("fewer than 10 events"): events < 10,
            unreliable("interval over 160% of the estimate"): high - low > 1.6 * estimate,
            _NO_DF: df < 1,
            _FEW_DF: (df >= 1) & (df < 8),
        }
    )


def _flags(rules: dict[str, Mask]) -> Flags:
    broken = np.column_stack(list(rules.values()))
    flags: Flags = [None] * len(broken)
    for row in np.flatnonzero(broken.any(axis=1)):
        flags[row] = join_flags(
            *(reason for reason, applies in zip(rules, broken[row], strict=True) if applies)
        )
    return flags
