"""95% intervals for survey estimates."""

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.special import betaincinv, stdtrit

from healthindex.estimators.arrays import Floats

_TAIL = 0.025


def t_quantile(df: ArrayLike) -> Floats:
    """The 97.5% point of Student's t; NaN without degrees of freedom."""
    df = np.asarray(df, dtype=float)
    return stdtrit(np.where(df > 0, df, np.nan), 1 - _TAIL)


def t_interval(estimate: ArrayLike, se: ArrayLike, df: ArrayLike) -> tuple[Floats, Floats]:
    centre, margin = np.asarray(estimate, dtype=float), t_quantile(df) * np.asarray(se, dtype=float)
    return centre - margin, centre + margin


def effective_size(
    proportion: Floats, se: Floats, n: NDArray, df: NDArray, simple_variance: Floats | None = None
) -> Floats:
    """The size of a simple random sample that is as precise, shrunk for few degrees of freedom, at most n.

    `simple_variance` is what a simple random sample of these n would give. For an age-adjusted
    proportion that is the sum over its bands of share^2 p (1 - p) / n.
    """
    with np.errstate(divide="ignore", invalid="ignore"):
        spread = proportion * (1 - proportion) if simple_variance is None else n * simple_variance
        size = np.where(spread > 0, spread / se**2, n) * (t_quantile(n - 1) / t_quantile(df)) ** 2
    return np.where((proportion > 0) & (proportion < 1), np.minimum(size, n), n)


def korn_graubard_interval(
    proportion: Floats, se: Floats, n: NDArray, df: NDArray, simple_variance: Floats | None = None
) -> tuple[Floats, Floats]:
    """Clopper-Pearson limits at the effective size.

    Korn and Graubard 1998, Survey Methodology 24:193, with NCHS's cap of the size at n. A
    proportion of 0 or 1 gets the exact binomial interval for n.
    """
    size = effective_size(proportion, se, n, df, simple_variance)
    events = size * np.clip(proportion, 0, 1)
    low = np.where(proportion > 0, betaincinv(events, size - events + 1, _TAIL), 0.0)
    high = np.where(proportion < 1, betaincinv(events + 1, size - events, 1 - _TAIL), 1.0)
    return low, high


def rate_interval(rate: Floats, se: Floats, df: NDArray, exposure: NDArray) -> tuple[Floats, Floats]:
    """Student's t limits on the log scale; for a rate of 0, the exact Poisson limit for `exposure`."""
    with np.errstate(divide="ignore", invalid="ignore"):
        factor = np.exp(t_quantile(df) * se / rate)
        return (
            np.where(rate > 0, rate / factor, 0.0),
            np.where(rate > 0, rate * factor, -np.log(_TAIL) / exposure),
        )
