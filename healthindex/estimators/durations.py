"""Models of how long an illness lasts. Durations are in years and recovery rates, v, per year.

Chiang 1965, section III. "Truncated" means among illnesses that last a year or less (equation 32).
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import brentq
from scipy.special import stdtrit

from healthindex.errors import EstimationError
from healthindex.estimators.arrays import Floats
from healthindex.estimators.moments import Tally
from healthindex.estimators.quantity import Z_95, Quantity, with_log_interval, with_normal_interval

# Below this rate the closed forms lose their digits, and their series take over.
_SMALL_RATE = 1e-3


def truncated_mean(v: float) -> float:
    """Mean length of the illnesses that last a year or less (Chiang 1965, equation 38)."""
    return 1 / 2 - v / 12 + v**3 / 720 if v < _SMALL_RATE else 1 / v + math.exp(-v) / math.expm1(-v)


def truncated_variance(v: float) -> float:
    """Variance of those lengths (Chiang 1965, equation 40), which is also minus the slope of their mean."""
    return 1 / 12 - v**2 / 240 if v < _SMALL_RATE else 1 / v**2 - math.exp(-v) / math.expm1(-v) ** 2


def rate_row(name: str, v: float, se: float, illnesses: float) -> Quantity:
    """With a log interval. The variance of n exponential lengths has about n / 4 degrees of freedom."""
    widening = float(stdtrit(1 + illnesses / 4, 0.975)) / Z_95
    return with_log_interval(name, v, se * widening)._replace(se=se) if se > 1e-9 * v else Quantity(name, v)


def log_likelihoods(v: Any, years: Floats, ended: Floats) -> Any:
    """Of each illness. One that has not ended outlasts its length."""
    return ended * np.log(v) - v * years


def fit_with_ongoing(
    durations: Tally, ended: Floats, likelihoods: Callable[[Any, Floats, Floats], Any]
) -> Quantity:
    """Recovery rate by maximum likelihood, where some illnesses had not ended when last seen."""

    def scores(log: float) -> Floats:
        # A complex step gives the slope to full precision.
        return np.asarray(np.imag(likelihoods(np.exp(log + 1e-20j), durations.values, ended)) / 1e-20)

    def score(log: float) -> float:
        return durations.average(scores(log))

    recoveries = float((durations.counts * ended).sum())
    guess = math.log(durations.average(ended) / durations.mean) if recoveries and durations.mean else math.nan
    if not score(guess - 5) > 0 > score(guess + 5):
        raise EstimationError("There is no recovery rate: no illness ended, or all did at once.")
    log = brentq(score, guess - 5, guess + 5, xtol=1e-13)
    information = (score(log - 1e-4) - score(log + 1e-4)) / 2e-4
    v = math.exp(log)
    return rate_row("v_complete", v, v * durations.standard_error(scores(log)) / information, recoveries)


def fit_complete(durations: Tally) -> Quantity:
    """Recovery rate from illnesses followed to their end: one over their mean (Chiang 1965, equation 46)."""
    if durations.mean == 0:
        raise EstimationError("Every duration is 0, so there is no recovery rate.")
    return rate_row("v_complete", *durations.from_moments(lambda mean: [1 / mean], 1)[0], durations.n)


def fit_truncated(durations: Tally) -> Quantity:
    """Recovery rate from illnesses of a year or less (Chiang 1965, equation 42).

    The model's mean is under half a year for every rate.
    """
    mean = durations.mean
    if not 0 < mean < 0.5:
        raise EstimationError(
            f"The truncated exponential has no valid solution: the mean is {mean:.4g} years, and the "
            "model needs one above 0 and under 0.5."
        )
    v = brentq(lambda rate: truncated_mean(rate) - mean, 0, 2 / mean, xtol=1e-14)
    return rate_row(
        "v_truncated", v, durations.standard_error(durations.values) / truncated_variance(v), durations.n
    )


def mixture_mean(shares: ArrayLike, rates: ArrayLike) -> float:
    """Truncated mean length over several kinds of illness (Chiang 1965, equation 50).

    The denominator is taken as 1 - e^(-v).
    """
    return float(np.sum(np.multiply(shares, [truncated_mean(v) for v in np.asarray(rates)])))


def class_probabilities(edges: ArrayLike, shares: ArrayLike, rates: ArrayLike) -> Floats:
    """Share of illnesses whose length lies between each two `edges`, which run from 0 to 1.

    Chiang 1965, equation 48 for one recovery rate, and 49 and 62 for several.
    """
    v = np.asarray(rates, dtype=float)[:, None]
    each = np.diff(np.exp(-v * np.asarray(edges, dtype=float)), axis=1) / np.expm1(-v)
    return (np.asarray(shares, dtype=float)[:, None] * each).sum(axis=0)


def shares_within_year(shares: ArrayLike, rates: ArrayLike) -> Floats:
    """Each kind's share of the illnesses that end within a year, from its share of all illnesses."""
    ending = np.multiply(shares, -np.expm1(np.negative(rates)))
    return ending / ending.sum()


def _sum_and_product(u1: Any, u2: Any, u3: Any) -> tuple[Any, Any]:
    """Sum and product of the two recovery rates, from raw moments (Chiang 1965, equations 56 and 57)."""
    denominator = 3 * u2**2 - 2 * u1 * u3
    return (6 * u1 * u2 - 2 * u3) / denominator, (12 * u1**2 - 6 * u2) / denominator


def solve_acute_chronic(u1: Any, u2: Any, u3: Any) -> tuple[Any, Any, Any]:
    """Acute share, acute rate and chronic rate from three raw moments (Chiang 1965, equations 60 and 61)."""
    total, product = _sum_and_product(u1, u2, u3)
    acute = (total + np.sqrt(total**2 - 4 * product)) / 2
    chronic = product / acute
    return acute * (1 - u1 * chronic) / (acute - chronic), acute, chronic


def fit_acute_chronic(durations: Tally) -> list[Quantity]:
    """Two exponentials by moments, from complete durations."""
    require_two_rates(*(durations.average(durations.values**k) for k in (1, 2, 3)))
    return acute_chronic_rows(durations.from_moments(solve_acute_chronic, 3))


def require_two_rates(u1: float, u2: float, u3: float) -> None:
    """Two distinct positive rates and a share inside 0-1 exist just when the moments pass both tests."""
    refusal = "The acute/chronic mixture has no valid solution by moments: "
    if u2 <= 2 * u1**2 * (1 + 1e-9):
        raise EstimationError(refusal + "the durations vary no more than one exponential's do.")
    if 2 * u1 * u3 <= 3 * u2**2 * (1 + 1e-9):
        raise EstimationError(refusal + "the longest durations are too short, so one rate would be negative.")


def acute_chronic_rows(fitted: list[tuple[float, float]]) -> list[Quantity]:
    share, acute, chronic = fitted
    return [
        with_normal_interval("acute_share", *share, lowest=0, highest=1),
        with_log_interval("v_acute", *acute),
        with_log_interval("v_chronic", *chronic),
    ]
