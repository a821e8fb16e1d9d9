"""Admissions that can happen at most once, such as a first one. Diehr 1978, section II.4."""

import numpy as np

from healthindex.estimators.admission_rates import PER, rate_per_thousand
from healthindex.estimators.arrays import Floats, Integers, Mask, allowing_nan, is_close
from healthindex.estimators.few_events import Estimate, share
from healthindex.estimators.groups import Groups
from healthindex.estimators.quantities import Quantities, quantities, with_normal_intervals

_LAST_MONTHLY_POINT = 60


@allowing_nan
def binomial(admitted: Floats, persons: Floats, years_each: Floats) -> list[Quantities]:
    """The share admitted, and that share per 1,000 a year, where everybody is observed equally long."""
    share = admitted / persons
    rate = rate_per_thousand(
        "binomial", share / years_each, share * (1 - share) / persons / years_each**2, persons * years_each
    )
    estimate, se, low, high = (value * years_each / PER for value in rate[1:])
    return [quantities("share_admitted", estimate, se, low, np.minimum(high, 1)), rate]


@allowing_nan
def months_at_risk(admitted: Mask, months: Floats, groups: Groups | None = None) -> list[Quantities]:
    """First admissions per 1,000 years at risk; `months` run to the admission or the end of follow-up.

    `months_at_risk` has the likelihood's variance. Where all who are not admitted stay m months,
    `months_at_risk_fixed` has the paper's, which divides by N m and so is smaller. No monthly probability
    fits admissions that come at one a month or more.
    """
    groups = groups or Groups.whole(months)
    at_risk, events, persons, m = groups.sum(months), groups.sum(admitted), groups.sizes, groups.max(months)
    p, fits = events / at_risk, at_risk > events
    is_fixed = (events < persons) & is_close(groups.min(np.where(admitted, np.inf, months)), m) & (m >= 1)
    correction = 1 + (m - 1) * (1 + 3 * p * (m - 2)) / (persons * m * (1 - p))
    return [
        rate_per_thousand(name, 12 * p, 12**2 * variance, at_risk / 12).where(present)
        for name, variance, present in (
            ("months_at_risk", p * (1 - p) / at_risk, fits),
            ("months_at_risk_fixed", p * (1 - p) / (persons * m) * correction, fits & is_fixed),
        )
    ]


@allowing_nan
def admission_curve(admitted: Mask, months: Floats, groups: Groups) -> list[Estimate]:
    """The share admitted by each month of five years, then by each year.

    The product-limit life table with Greenwood's error. It ends where a group's follow-up does.
    """
    # Twelve months that came from days must not fall a hair after month 12.
    months = months.round(9)
    points = np.arange(1, int(months.max()) + 1)
    points = points[(points <= _LAST_MONTHLY_POINT) | (points % 12 == 0)]
    curves = [_curve(*own, points) for own in zip(groups.split(admitted), groups.split(months), strict=True)]
    rows, patients = [], groups.sum(admitted)
    for month, (left, variance, still_seen) in zip(points, np.transpose(curves), strict=True):
        row = with_normal_intervals(
            f"admitted_by_month:{month}", 1 - left, np.sqrt(variance), lowest=0, highest=1
        )
        # The persons whose plain share would be as precise. Greenwood's error can overstate them.
        followed = np.where(left > 0, still_seen / left, patients)
        trials = np.where(variance > 0, np.minimum(left * (1 - left) / variance, followed), followed)
        rows.append(share(row.where(still_seen > 0), trials))
    return rows


def _curve(admitted: Mask, months: Floats, points: Integers) -> list[np.ndarray]:
    """At each point, the share of one group that is not yet admitted, its variance, and the persons seen."""
    times, events = np.unique(months[admitted], return_counts=True)
    in_order = np.sort(months)
    at_risk = (len(months) - np.searchsorted(in_order, times)).astype(float)
    passed = np.searchsorted(times, points, "right")
    free = np.append(1, np.cumprod(1 - events / at_risk))[passed]
    greenwood = np.append(0, np.cumsum(events / (at_risk * np.maximum(at_risk - events, 1))))[passed]
    return [free, free**2 * greenwood, len(months) - np.searchsorted(in_order, points)]
