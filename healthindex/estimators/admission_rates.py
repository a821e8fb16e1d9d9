"""Admission rates per 1,000 person-years, with their errors, for one group or for many at once.

Diehr 1978, Statistical Measures for Admission Rates, UW Biostatistics Working Paper 24.
Exposure is in years throughout. Records without `groups` are one group's. A rate that a group's figures
do not allow is NaN.
"""

import math
from dataclasses import dataclass

import numpy as np

from healthindex.estimators.arrays import Floats, Mask, Numbers, allowing_nan, is_close
from healthindex.estimators.groups import Groups
from healthindex.estimators.quantities import Quantities, quantities, with_normal_intervals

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
    """What is known of each group. Person records give all of it; NaN is unknown."""

    events: Floats
    years: Floats
    persons: Floats
    events_sd: Floats
    years_sd: Floats
    correlation: Floats
    max_events: Floats
    min_years: Floats
    max_years: Floats

    @property
    def constant_exposure(self) -> Mask:
        return (self.years_sd == 0) | is_close(self.min_years, self.max_years)


@allowing_nan
def summarise(events: Floats, years: Floats, groups: Groups | None = None) -> Summary:
    groups = groups or Groups.whole(events)
    shortest, longest = (np.where(groups.sizes > 1, end(years), np.nan) for end in (groups.min, groups.max))
    events_sd = np.sqrt(groups.variance(events))
    years_sd = np.where(shortest == longest, 0, np.sqrt(groups.variance(years)))
    spreads = events_sd * years_sd
    correlation = np.where(spreads > 0, groups.covariance(events, years) / spreads, np.nan)
    totals = groups.sum(events), groups.sum(years), groups.sizes.astype(float)
    return Summary(*totals, events_sd, years_sd, correlation, groups.max(events), shortest, longest)


@allowing_nan
def rate_per_thousand(name: str, rate: Floats, variance: Floats, years: Floats, h: Numbers = 1) -> Quantities:
    # Every variance formula gives 0 for a rate of 0, which would claim certainty.
    of_none = quantities(name, 0, 0, 0, PER * h * _UPPER_LIMIT_OF_NONE / years)
    return with_normal_intervals(name, PER * rate, PER * np.sqrt(variance), lowest=0).replaced(
        rate == 0, of_none
    )


@allowing_nan
def ratio_variance(numerators: Floats, denominators: Floats, groups: Groups) -> Floats:
    """Variance of a ratio of two sums over persons (Diehr 1978, equation 2). NaN for one person.

    It is written with residuals, so that no digits cancel.
    """
    ratio = groups.sum(numerators) / groups.sum(denominators)
    residuals = numerators - groups.of_rows(ratio) * denominators
    return groups.variance(residuals) / (groups.sizes * groups.mean(denominators) ** 2)


@allowing_nan
def ratio_rate(events: Floats, years: Floats, groups: Groups | None = None) -> Quantities:
    """All events or patient days over all exposure, from one record a person (Diehr 1978, equations 1-2)."""
    groups = groups or Groups.whole(events)
    exposure, variance = groups.sum(years), ratio_variance(events, years, groups)
    return rate_per_thousand("ratio", groups.sum(events) / exposure, variance, exposure)


def person_rates(events: Floats, years: Floats, groups: Groups) -> list[Quantities]:
    """The mean of each person's own rate: among all (`p_all`), and those seen over 12 months (`pg1`)."""
    rows = []
    for name, least in LEAST_YEARS.items():
        kept = years > least
        own, among = events[kept] / years[kept], groups.select(kept)
        variance = among.variance(own) / among.sizes
        rate = rate_per_thousand(name, among.mean(own), variance, among.sum(years[kept]))
        rows.append(rate.where(among.sizes > 1))
    return rows


@allowing_nan
def unseen_stay(days: Floats, groups: Groups) -> Floats:
    """The days that one more patient might bring. Long stays are the likeliest to be missing from a few."""
    return 3 * (groups.sum(days**2) / groups.sum(days))


@allowing_nan
def length_of_stay(days: Floats, admissions: Floats, groups: Groups) -> Quantities:
    """Days an admission. The person is the unit, since one person's stays are alike."""
    patients = groups.sum(admissions > 0)
    variance = np.where(patients > 1, ratio_variance(days, admissions, groups), np.nan)
    mean = groups.sum(days) / groups.sum(admissions)
    return with_normal_intervals("length_of_stay", mean, np.sqrt(variance), lowest=0).where(patients > 0)


@allowing_nan
def events_sd_from_admitted(persons: Floats, admitted: Floats, events: Floats, admitted_sd: Floats) -> Floats:
    """Standard deviation of everyone's events, from that among the admitted (Diehr 1978, equation 4).

    This is the paper's case (e); its case (d) has `admitted_sd` 0.
    """
    between = (persons - admitted) * admitted * (events / admitted) ** 2 / persons
    return np.where(admitted == 0, 0, np.sqrt((between + (admitted - 1) * admitted_sd**2) / (persons - 1)))


@allowing_nan
def summary_rates(group: Summary) -> list[Quantities]:
    """The rate with each variance that the known figures allow (Diehr 1978, equation 2 and its cases)."""
    rate, is_constant = group.events / group.years, group.constant_exposure
    of_events, of_years = group.events_sd**2, (rate * group.years_sd) ** 2
    of_range = (rate * (group.max_years - group.min_years)) ** 2 / 4
    shared = 2 * rate * group.correlation * group.events_sd * group.years_sd
    # Where everybody is observed equally long, and where not.
    numerators: dict[str, tuple[Numbers, Numbers]] = {
        "ratio": (of_events, of_events + of_years - shared),
        "ratio_constant_exposure": (of_events, np.nan),
        "ratio_no_correlation": (np.nan, of_events + of_years),
        "ratio_through_origin": (np.nan, of_events),
        "ratio_exposure_range": (np.nan, of_events + of_range),
    }
    rows = []
    for name, cases in numerators.items():
        variance = np.maximum(np.where(is_constant, *cases), 0) * (group.persons / group.years**2)
        rows.append(rate_per_thousand(name, rate, variance, group.years).where(~np.isnan(variance)))
    return rows


def h_from_maximum(max_events: Floats) -> Floats:
    """The factor h by which readmissions inflate a variance; 1 if there are none (Diehr 1978, equation 7)."""
    return 0.8 + 0.2 * np.maximum(max_events, 1)


def f_factors(group: Summary, h: float) -> dict[str, Numbers]:
    """How many times the Poisson variance each F method has."""
    return {"f_poisson": 1, "f_adjusted": h, "f_adjusted_max": h_from_maximum(group.max_events)}


@allowing_nan
def f_rates(group: Summary, *, h: float = USUAL_H) -> list[Quantities]:
    """The rate from totals, with binomial, Poisson and inflated variances (Diehr 1978, equations 5, 6, 8).

    The binomial takes a person-week as a trial, so it needs under one event a week.
    """
    events, years = group.events, group.years
    rate = events / years
    binomial = rate_per_thousand("f", rate, events / years**2 * (1 - rate / _WEEKS_A_YEAR), years)
    return [
        binomial.where(rate < _WEEKS_A_YEAR),
        *(
            rate_per_thousand(name, rate, factor * events / years**2, years, factor).where(~np.isnan(factor))
            for name, factor in f_factors(group, h).items()
        ),
    ]


@allowing_nan
def coefficients_of_variation(group: Summary) -> dict[str, Floats]:
    """Relative errors of mean events and mean exposure, where known.

    The ratio's variance is trusted while both are under `LARGEST_CV`.
    """
    pairs = {"events": (group.events_sd, group.events), "exposure": (group.years_sd, group.years)}
    return {
        name: np.where(total > 0, sd * np.sqrt(group.persons) / total, np.nan)
        for name, (sd, total) in pairs.items()
    }
