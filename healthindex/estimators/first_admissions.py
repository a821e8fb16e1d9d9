"""Admissions that can happen at most once, such as a first one. Diehr 1978, section II.4."""

import math

import numpy as np

from healthindex.errors import EstimationError
from healthindex.estimators.admission_rates import PER, rate_per_thousand
from healthindex.estimators.arrays import Floats, Mask
from healthindex.estimators.few_events import Estimate, share
from healthindex.estimators.quantity import Quantity, with_normal_interval

_LAST_MONTHLY_POINT = 60


def binomial(admitted: float, persons: float, years_each: float) -> list[Quantity]:
    """The share admitted, and that share per 1,000 a year, where everybody is observed equally long."""
    share = admitted / persons
    rate = rate_per_thousand(
        "binomial", share / years_each, share * (1 - share) / persons / years_each**2, persons * years_each
    )
    estimate, se, low, high = (value * years_each / PER for value in rate[1:])
    return [Quantity("share_admitted", estimate, se, low, min(high, 1)), rate]


def months_at_risk(admitted: Mask, months: Floats) -> list[Quantity]:
    """First admissions per 1,000 years at risk; `months` run to the admission or the end of follow-up.

    `months_at_risk` has the likelihood's variance. Where all who are not admitted stay m months,
    `months_at_risk_fixed` has the paper's, which divides by N m and so is smaller.
    """
    at_risk, persons = float(months.sum()), len(months)
    if at_risk <= admitted.sum():
        raise EstimationError("First admissions come at one a month or more, so no monthly probability fits.")
    p = float(admitted.sum()) / at_risk
    variances = {"months_at_risk": p * (1 - p) / at_risk}
    if (~admitted).any() and math.isclose(months[~admitted].min(), m := float(months.max())) and m >= 1:
        correction = 1 + (m - 1) * (1 + 3 * p * (m - 2)) / (persons * m * (1 - p))
        variances["months_at_risk_fixed"] = p * (1 - p) / (persons * m) * correction
    return [rate_per_thousand(name, 12 * p, 12**2 * v, at_risk / 12) for name, v in variances.items()]


def admission_curve(admitted: Mask, months: Floats) -> list[Estimate]:
    """The share admitted by each month of five years, then by each year.

    The product-limit life table with Greenwood's error. It ends where follow-up does.
    """
    # Twelve months that came from days must not fall a hair after month 12.
    months = months.round(9)
    times, events = np.unique(months[admitted], return_counts=True)
    at_risk = (len(months) - np.searchsorted(np.sort(months), times)).astype(float)
    free = np.append(1, np.cumprod(1 - events / at_risk))
    greenwood = np.append(0, np.cumsum(events / (at_risk * np.maximum(at_risk - events, 1))))
    points = [m for m in range(1, int(months.max()) + 1) if m <= _LAST_MONTHLY_POINT or m % 12 == 0]
    rows = []
    for month, i in zip(points, np.searchsorted(times, points, "right"), strict=True):
        left, variance = float(free[i]), float(free[i] ** 2 * greenwood[i])
        row = with_normal_interval(
            f"admitted_by_month:{month}", 1 - left, math.sqrt(variance), lowest=0, highest=1
        )
        # The persons whose plain share would be as precise. Greenwood's error can overstate them.
        followed = max(int((months >= month).sum()), 1) / left if left else int(events.sum())
        rows.append(share(row, min(left * (1 - left) / variance, followed) if variance else followed))
    return rows
