"""Admission rates per 1,000 person-years, adjusted to a standard population by the direct method."""

import math

import numpy as np
import pandas as pd

from healthindex.estimators.admission_rates import PER
from healthindex.estimators.arrays import Floats
from healthindex.estimators.few_events import Estimate, event_rate
from healthindex.estimators.quantity import with_normal_interval
from healthindex.estimators.standardise import standardise


def adjusted_from_totals(name: str, shares: Floats, events: Floats, years: Floats, h: float) -> Estimate:
    """From each band's totals, with h times the Poisson variance (Diehr 1978, equation 8)."""
    rate, variance = standardise(shares, events / years, h * events / years**2)
    return _estimate(name, rate, variance, shares / years, years, next_event=h, inflation=h)


def adjusted_from_persons(
    name: str, shares: Floats, events: pd.DataFrame, years: pd.DataFrame, next_event: float
) -> Estimate:
    """From a row a person and a column a band, with the ratio's variance (Diehr 1978, equation 2).

    A person who passes from one band to the next is one person, so the bands have a covariance.
    `next_event` is how many events one more patient might bring.
    """
    x, t = events.to_numpy(float), years.to_numpy(float)
    exposure, persons = t.sum(axis=0), (t > 0).sum(axis=0)
    rates = x.sum(axis=0) / exposure
    residuals = (x - rates * t) / exposure * np.sqrt(persons / np.maximum(persons - 1, 1))
    # One person shows no spread, and is given Poisson's.
    covariance = residuals.T @ residuals + np.diag(np.where(persons > 1, 0, rates / exposure))
    rate, variance = standardise(shares, rates, covariance)
    return _estimate(name, rate, variance, shares / exposure, exposure, next_event=next_event, inflation=1)


def _estimate(
    name: str,
    rate: float,
    variance: float,
    weights: Floats,
    years: Floats,
    *,
    next_event: float,
    inflation: float,
) -> Estimate:
    """`weights` are what an event in each band adds to the rate."""
    row = with_normal_interval(name, PER * rate, PER * math.sqrt(variance), lowest=0)
    # As if every band had one rate. A thin band then counts even where it has had no event.
    unit = PER * float((weights**2 * years).sum() / (weights * years).sum())
    return event_rate(row, unit, next_event=PER * next_event * float(weights.max()), inflation=inflation)
