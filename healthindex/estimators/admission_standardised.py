"""Admission rates per 1,000 person-years, adjusted to a standard population by the direct method.

Totals have a row a group and a column a band. A group that lacks a band has no rate.
"""

import numpy as np

from healthindex.estimators.admission_rates import PER
from healthindex.estimators.arrays import Floats, Numbers, allowing_nan
from healthindex.estimators.few_events import Estimate, event_rate
from healthindex.estimators.groups import Groups
from healthindex.estimators.quantities import with_normal_intervals


@allowing_nan
def adjusted_from_totals(name: str, shares: Floats, events: Floats, years: Floats, h: float) -> Estimate:
    """From each band's totals, with h times the Poisson variance (Diehr 1978, equation 8)."""
    variance = (shares**2 * h * events / years**2).sum(axis=1)
    return _estimate(name, shares, events / years, variance, years, next_event=h, inflation=h)


@allowing_nan
def adjusted_from_persons(
    name: str, shares: Floats, events: Floats, years: Floats, groups: Groups, next_event: Numbers
) -> Estimate:
    """From a row a person and a column a band, with the ratio's variance (Diehr 1978, equation 2).

    A person who passes from one band to the next is one person, so their errors add up before they are
    squared. `next_event` is how many events one more patient might bring.
    """
    counted, exposure, persons = (
        np.column_stack([groups.sum(band) for band in each.T]) for each in (events, years, years > 0)
    )
    rates, scale = counted / exposure, shares / exposure * np.sqrt(persons / np.maximum(persons - 1, 1))
    errors = sum(
        groups.of_rows(scale[:, band]) * (events[:, band] - groups.of_rows(rates[:, band]) * years[:, band])
        for band in range(len(shares))
    )
    # One person shows no spread, and is given Poisson's.
    variance = groups.sum(errors**2) + (shares**2 * np.where(persons > 1, 0, rates / exposure)).sum(axis=1)
    return _estimate(name, shares, rates, variance, exposure, next_event=next_event, inflation=1)


def _estimate(
    name: str,
    shares: Floats,
    rates: Floats,
    variance: Floats,
    years: Floats,
    *,
    next_event: Numbers,
    inflation: float,
) -> Estimate:
    row = with_normal_intervals(name, PER * (shares * rates).sum(axis=1), PER * np.sqrt(variance), lowest=0)
    # What an event in each band adds to the rate.
    weights = shares / years
    # As if every band had one rate. A thin band then counts even where it has had no event.
    unit = PER * ((weights**2 * years).sum(axis=1) / (weights * years).sum(axis=1))
    largest = PER * next_event * weights.max(axis=1)
    return event_rate(row.where(~np.isnan(largest + unit)), unit, next_event=largest, inflation=inflation)
