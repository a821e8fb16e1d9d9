"""Admission rates per 1,000 person-years, with their errors.

Diehr 1978, Statistical Measures for Admission Rates, UW Biostatistics Working Paper 24.
Exposure is in years throughout.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from healthindex.errors import EstimationError
from healthindex.estimators.quantity import Quantity, with_normal_interval

PER = 1000
USUAL_H = 2.0
LARGEST_CV = 0.1
# Who is in each mean of persons' own rates. The margin keeps out twelve months that were summed from parts.
LEAST_YEARS = {"p_all": 0, "pg1": 1 + 1e-9}
_WEEKS_A_YEAR = 4.33 * 12
# The exact 97.5% Poisson limit when nothing was counted.
_UPPER_LIMIT_OF_NONE = -math.log(0.025)


@dataclass(frozen=True)
class Summary:
    """What is known of a group. Person records give all of it; NaN is unknown."""

    events: float
    years: float
    persons: float = math.nan
    events_sd: float = math.nan
    years_sd: float = math.nan
    correlation: float = math.nan
    max_events: float = math.nan
    min_years: float = math.nan
    max_years: float = math.nan

    @property
    def constant_exposure(self) -> bool:
        return self.years_sd == 0 or math.isclose(self.min_years, self.max_years)


def summarise(events: ArrayLike, years: ArrayLike) -> Summary:
    x, t = np.asarray(events, dtype=float), np.asarray(years, dtype=float)
    if len(x) < 2:
        return Summary(float(x.sum()), float(t.sum()), len(x), max_events=float(x.max(initial=0)))
    x_sd, t_sd = float(x.std(ddof=1)), float(t.std(ddof=1)) if np.ptp(t) else 0.0
    covariance = float(((x - x.mean()) * (t - t.mean())).sum()) / (len(x) - 1)
    correlation = covariance / (x_sd * t_sd) if x_sd and t_sd else math.nan
    return Summary(x.sum(), t.sum(), len(x), x_sd, t_sd, correlation, x.max(), t.min(), t.max())


def rate_per_thousand(name: str, rate: float, variance: float, years: float, h: float = 1) -> Quantity:
    if rate == 0:
        # Every variance formula gives 0 here, which would claim certainty.
        return Quantity(name, 0.0, 0.0, 0.0, PER * h * _UPPER_LIMIT_OF_NONE / years)
    return with_normal_interval(name, PER * rate, PER * math.sqrt(variance), lowest=0)


def _per_year(events: float, years: float) -> float:
    if not years > 0:
        raise EstimationError("There is no exposure, so there is no rate.")
    return events / years


def ratio_variance(numerators: ArrayLike, denominators: ArrayLike) -> float:
    """Variance of a ratio of two sums over persons (Diehr 1978, equation 2). NaN for one person.

    It is written with residuals, so that no digits cancel.
    """
    x, t = np.asarray(numerators, dtype=float), np.asarray(denominators, dtype=float)
    if len(x) < 2:
        return math.nan
    return float((x - x.sum() / t.sum() * t).var(ddof=1) / (len(x) * t.mean() ** 2))


def ratio_rate(events: ArrayLike, years: ArrayLike) -> Quantity:
    """All events or patient days over all exposure, from one record a person (Diehr 1978, equations 1-2)."""
    exposure = float(np.sum(years))
    return rate_per_thousand(
        "ratio", _per_year(float(np.sum(events)), exposure), ratio_variance(events, years), exposure
    )


def person_rates(events: ArrayLike, years: ArrayLike) -> list[Quantity]:
    """The mean of each person's own rate: among all (`p_all`), and those seen over 12 months (`pg1`)."""
    x, t = np.asarray(events, dtype=float), np.asarray(years, dtype=float)
    rows = []
    for name, least in LEAST_YEARS.items():
        kept = t > least
        own = x[kept] / t[kept]
        if len(own) > 1:
            rows.append(
                rate_per_thousand(name, float(own.mean()), own.var(ddof=1) / len(own), float(t[kept].sum()))
            )
    return rows


def unseen_stay(days: ArrayLike) -> float:
    """The days that one more patient might bring. Long stays are the likeliest to be missing from a few."""
    each = np.asarray(days, dtype=float)
    return 3 * float((each**2).sum() / each.sum())


def length_of_stay(days: ArrayLike, admissions: ArrayLike) -> Quantity:
    """Days an admission. The person is the unit, since one person's stays are alike."""
    admitted = np.asarray(admissions) > 0
    variance = ratio_variance(days, admissions) if admitted.sum() > 1 else math.nan
    mean = float(np.sum(days) / np.sum(admissions))
    return with_normal_interval("length_of_stay", mean, math.sqrt(variance), lowest=0)


def events_sd_from_admitted(persons: float, admitted: float, events: float, admitted_sd: float) -> float:
    """Standard deviation of everyone's events, from that among the admitted (Diehr 1978, equation 4).

    This is the paper's case (e); its case (d) has `admitted_sd` 0.
    """
    if admitted == 0:
        return 0.0
    between = (persons - admitted) * admitted * (events / admitted) ** 2 / persons
    return math.sqrt((between + (admitted - 1) * admitted_sd**2) / (persons - 1))


def summary_rates(group: Summary) -> list[Quantity]:
    """The rate with each variance that the known figures allow (Diehr 1978, equation 2 and its cases)."""
    rate = _per_year(group.events, group.years)
    of_events, of_years = group.events_sd**2, (rate * group.years_sd) ** 2
    shared = 2 * rate * group.correlation * group.events_sd * group.years_sd
    if group.constant_exposure:
        numerators = {"ratio": of_events, "ratio_constant_exposure": of_events}
    else:
        numerators = {
            "ratio": of_events + of_years - shared,
            "ratio_no_correlation": of_events + of_years,
            "ratio_through_origin": of_events,
            "ratio_exposure_range": of_events + (rate * (group.max_years - group.min_years)) ** 2 / 4,
        }
    scale = group.persons / group.years**2
    return [
        rate_per_thousand(name, rate, max(numerator, 0) * scale, group.years)
        for name, numerator in numerators.items()
        if not math.isnan(numerator * scale)
    ]


def f_adjusted_rate(events: float, years: float, *, h: float = USUAL_H) -> Quantity:
    """The rate from totals alone, with the Poisson variance times h (Diehr 1978, equation 8)."""
    return rate_per_thousand("f_adjusted", _per_year(events, years), h * events / years**2, years, h)


def h_from_maximum(max_events: float) -> float:
    """The factor h by which readmissions inflate a variance; 1 if there are none (Diehr 1978, equation 7)."""
    return 0.8 + 0.2 * max(max_events, 1)


def f_rates(group: Summary, *, h: float = USUAL_H) -> list[Quantity]:
    """The rate from totals, with binomial, Poisson and inflated variances (Diehr 1978, equations 5, 6, 8).

    The binomial takes a person-week as a trial, so it needs under one event a week.
    """
    events, years = group.events, group.years
    rate, rows = _per_year(events, years), []
    if rate < _WEEKS_A_YEAR:
        rows.append(rate_per_thousand("f", rate, events / years**2 * (1 - rate / _WEEKS_A_YEAR), years))
    for name, factor in (
        ("f_poisson", 1),
        ("f_adjusted", h),
        ("f_adjusted_max", h_from_maximum(group.max_events)),
    ):
        if not math.isnan(factor):
            rows.append(f_adjusted_rate(events, years, h=factor)._replace(name=name))
    return rows


def coefficients_of_variation(group: Summary) -> dict[str, float]:
    """Relative errors of mean events and mean exposure, where known.

    The ratio's variance is trusted while both are under `LARGEST_CV`.
    """
    pairs = {"events": (group.events_sd, group.events), "exposure": (group.years_sd, group.years)}
    known = {name: sd * math.sqrt(group.persons) / total for name, (sd, total) in pairs.items() if total > 0}
    return {name: value for name, value in known.items() if not math.isnan(value)}
