"""The survey's rules of reliability, for a cohort's numbers, which have persons and no PSUs."""

import numpy as np

from healthindex.estimators.flags import join_flags, unreliable
from healthindex.estimators.quantity import Quantity
from healthindex.estimators.reliability import mean_flags, rate_flags

_NO_LIMIT_ON_DF = np.array([np.inf])
_ONE_PERSON = unreliable("one person gives no error")


def mean_flag(mean: Quantity, persons: int) -> str | None:
    return mean_flags(np.array([mean.estimate]), np.array([mean.se]), np.array([persons]), _NO_LIMIT_ON_DF)[0]


def count_flag(rate: Quantity, events: float, persons: int) -> str | None:
    estimate, count, low, high = np.array([[rate.estimate], [events], [rate.ci_low], [rate.ci_high]])
    return join_flags(
        *rate_flags(estimate, count, _NO_LIMIT_ON_DF, low, high), _ONE_PERSON if persons == 1 else None
    )
