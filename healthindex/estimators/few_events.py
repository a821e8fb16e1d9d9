"""Intervals and tests that hold for few events, where the normal ones claim too much.

Each function takes a quantity of many groups with its usual error. Where it rests on enough events it stays
as it is.
"""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy.special import betainc, betaincinv, gammainccinv, gammaincinv, gammaln, ndtr, ndtri, stdtrit

from healthindex.estimators.arrays import Floats, Integers, Mask, Numbers, allowing_nan, is_close
from healthindex.estimators.quantities import Quantities, compared, quantities, with_log_intervals
from healthindex.estimators.quantity import Z_95

# From this many effective events, normal intervals cover about 94%.
ENOUGH = 40
_ENOUGH_LENGTHS = 150
# Beyond this many errors a p value is under 1e-15, and is given as that.
_LARGEST_Z = 8.1

# For the groups at some positions, the lower and the upper limits that correspond to so many normal errors.
Limits = Callable[[Floats, Integers], Floats]


class Estimate(NamedTuple):
    """A quantity, with exact limits in place of its normal ones in the groups where `is_exact`."""

    row: Quantities
    is_exact: Mask
    limits: Limits
    # The two 95% limits, before any cut to the quantity's range.
    ends: Floats
    # Of a rate: what one event adds to it, and by how much repeated events inflate its variance.
    unit: Floats
    inflation: Floats

    def take(self, at: Integers) -> "Estimate":
        def limits(z: Floats, among: Integers) -> Floats:
            return self.limits(z, at[among])

        return Estimate(
            self.row.take(at), self.is_exact[at], limits, self.ends[:, at], self.unit[at], self.inflation[at]
        )


def plain(row: Quantities) -> Estimate:
    """With its normal limits in every group."""

    def limits(z: Floats, at: Integers) -> Floats:
        return row.estimate[at] + np.array([-z, z]) * row.se[at]

    count = len(row.estimate)
    ends, unknown = limits(np.full(count, Z_95), np.arange(count)), np.full(count, np.nan)
    return Estimate(row, np.zeros(count, bool), limits, ends, unknown, unknown)


def _with_limits(row: Quantities, is_exact: Mask, exact: Limits, ends: Floats | None = None) -> Estimate:
    """`ends` are the exact 95% limits, if they are known already."""
    normal, is_exact = plain(row), is_exact & row.present

    @allowing_nan
    def limits(z: Floats, at: Integers) -> Floats:
        found, own = normal.limits(z, at), is_exact[at]
        found[:, own] = exact(z[own], at[own])
        return found

    if ends is None:
        ends = limits(np.full(len(is_exact), Z_95), np.arange(len(is_exact)))
    row = row.replaced(is_exact, row._replace(ci_low=ends[0], ci_high=ends[1]))
    return normal._replace(
        row=row, is_exact=is_exact, limits=limits, ends=np.where(is_exact, ends, normal.ends)
    )


@allowing_nan
def event_rate(row: Quantities, unit: Floats, *, next_event: Numbers = 0, inflation: Numbers = 1) -> Estimate:
    """A weighted count of events, with the gamma limits of Fay and Feuer (1997) where they are few.

    For a plain Poisson count these are the exact limits. `next_event` is the most that one more might add.
    A variance is never taken to be under `inflation` times Poisson's.
    """
    rate, has_error = row.estimate, ~np.isnan(row.se)
    unit = np.where(has_error, unit, np.nan)
    weight = np.maximum(unit * inflation, np.where(rate != 0, row.se**2 / rate, 0))
    is_enough = (rate >= ENOUGH * weight) & (row.se > 1e-9 * rate)
    step = np.maximum(weight, next_event)
    mean, variance = rate + step, rate * weight + step**2

    def limits(z: Floats, at: Integers) -> Floats:
        low = np.where(rate[at] != 0, weight[at] * gammaincinv(rate[at] / weight[at], ndtr(-z)), 0)
        return np.array([low, variance[at] / mean[at] * gammainccinv(mean[at] ** 2 / variance[at], ndtr(-z))])

    return _with_limits(row, has_error & ~is_enough, limits)._replace(unit=unit, inflation=weight / unit)


@allowing_nan
def share(row: Quantities, trials: Floats, *, whole: Numbers = 1) -> Estimate:
    """A share of `whole`, with Clopper and Pearson's limits where either outcome is rare."""
    yes = np.minimum(row.estimate / whole, 1) * trials
    no, wholes = trials - yes, np.broadcast_to(whole, yes.shape)

    def limits(z: Floats, at: Integers) -> Floats:
        low = np.where(yes[at] > 1e-9, betaincinv(yes[at], no[at] + 1, ndtr(-z)), 0)
        high = np.where(no[at] > 1e-9, 1 - betaincinv(no[at], yes[at] + 1, ndtr(-z)), 1)
        return wholes[at] * np.array([low, high])

    return _with_limits(row, np.minimum(yes, no) < ENOUGH, limits)


def small_sample_mean(row: Quantities, df: Floats) -> Estimate:
    """Student's t limits, where the error rests on few observations."""

    def limits(z: Floats, at: Integers) -> Floats:
        reach = -stdtrit(df[at], ndtr(-z)) * row.se[at]
        return row.estimate[at] + np.array([-reach, reach])

    return _with_limits(row, df < ENOUGH, limits)


@allowing_nan
def skewed_mean(row: Quantities, units: Floats) -> Estimate:
    """A mean of lengths, with log-t limits. Few `units` are taken to vary at least as an exponential's do."""
    has_error = ~np.isnan(row.se) & (row.estimate > 0)
    row = row.replaced(~has_error, quantities(row.name, row.estimate))
    relative = row.se / row.estimate * np.sqrt(units / (units - 1))
    is_few = (units < ENOUGH) | (relative < 1e-9)
    is_enough = ~is_few & (units >= _ENOUGH_LENGTHS) & (relative**-2 >= ENOUGH)
    relative = np.where(is_few, np.maximum(relative, 1 / np.sqrt(units)), relative)

    def limits(z: Floats, at: Integers) -> Floats:
        factor = np.exp(np.minimum(-stdtrit(units[at], ndtr(-z)) * relative[at], 300))
        return np.array([row.estimate[at] / factor, row.estimate[at] * factor])

    return _with_limits(row, has_error & ~is_enough, limits)


def combined(row: Quantities, terms: Sequence[tuple[int, Estimate]]) -> Estimate:
    """A sum of independent terms, each with its sign. Its limits come from theirs (Zou and Donner 2008)."""

    def from_theirs(ends: list[Floats], at: Integers | slice) -> Floats:
        reaches = [
            np.abs(own - term.row.estimate[at])[::sign] for own, (sign, term) in zip(ends, terms, strict=True)
        ]
        below, above = np.hypot.reduce(reaches)
        return row.estimate[at] + np.array([-below, above])

    def limits(z: Floats, at: Integers) -> Floats:
        return from_theirs([term.limits(z, at) for _, term in terms], at)

    is_exact = ~np.isnan(row.se) & np.any([term.is_exact for _, term in terms], axis=0)
    return _with_limits(row, is_exact, limits, from_theirs([term.ends for _, term in terms], slice(None)))


def difference(first: Estimate, second: Estimate) -> list[Quantities]:
    """`first` minus `second`, and its test."""
    normal, *test = compared(first.row, second.row)
    gap = combined(normal, [(1, first), (-1, second)])
    are_rates, p = ~np.isnan(first.unit + second.unit), np.full(len(gap.is_exact), np.nan)
    if len(at := np.flatnonzero(gap.is_exact & are_rates)):
        one, other, weights = _effective_counts(first.take(at), second.take(at))
        p[at] = exact_p(one, other, 1 / weights)
    if len(at := np.flatnonzero(gap.is_exact & ~are_rates)):
        p[at] = _p_from_limits(gap.limits, at)
    exact = z_and_p(first.row.name, normal.estimate, p)
    return [gap.row, *(usual.replaced(gap.is_exact, own) for usual, own in zip(test, exact, strict=True))]


def z_and_p(name: Any, gap: Floats, p: Floats) -> list[Quantities]:
    """The rows of an exact test. Its z is the normal deviate that has the same p."""
    z = np.where(p >= 1, 0, np.copysign(ndtri(np.maximum(p, 1e-300) / 2), gap))
    return [quantities("z:" + name, z), quantities("p_value:" + name, p)]


def _p_from_limits(limits: Limits, at: Integers) -> Floats:
    """The level at which the interval just reaches 0."""
    from scipy.optimize.elementwise import find_root

    def clearance(z: Floats, among: Integers) -> Floats:
        low, high = limits(z, among.astype(int))
        return np.maximum(low, -high)

    z = np.where(clearance(np.zeros(len(at)), at) <= 0, 0, _LARGEST_Z)
    if (inside := (z > 0) & (clearance(z, at) <= 0)).any():
        z[inside] = find_root(clearance, (0, _LARGEST_Z), args=(at[inside],), tolerances={"xatol": 2e-12}).x
    return 2 * ndtr(-z)


def _effective_counts(first: Estimate, second: Estimate) -> tuple[Floats, Floats, Floats]:
    """The Poisson counts that are as precise as two rates, and the ratio of what one event adds to each.

    A few events say little of how often they repeat, so such a rate borrows the other's inflation.
    """
    most = np.maximum(first.inflation, second.inflation)
    one, other = (rate.unit * np.where(rate.is_exact, most, rate.inflation) for rate in (first, second))
    return np.round(first.row.estimate / one, 7), np.round(second.row.estimate / other, 7), one / other


@allowing_nan
def exact_p(first: Floats, second: Floats, k: Numbers) -> Floats:
    """Test of two Poisson counts whose means should be as k to 1, as R's `poisson.test` makes it.

    Given their sum the first is binomial, and p is the chance of a count that is no more likely.
    """
    swap = first > k * second
    first, second, k = np.where(swap, second, first), np.where(swap, first, second), np.where(swap, 1 / k, k)
    total, chance = first + second, k / (1 + k)

    def log_likelihood(count: Floats) -> Floats:
        return count * np.log(k) - gammaln(count + 1) - gammaln(total - count + 1)

    observed = log_likelihood(first) + 1e-7
    at = first_count(np.ceil(total * chance), np.floor(total) + 1, lambda n: log_likelihood(n) <= observed)
    far = np.where(at <= total, betainc(at, total - at + 1, chance), 0)
    p = np.minimum(betainc(second, first + 1, 1 - chance) + far, 1)
    return np.where(is_close(first, k * second), 1.0, p)


def first_count(start: Floats, stop: Floats, holds: Callable[[Floats], Mask]) -> Floats:
    """By bisection, each group's first whole number from `start` on at which a rule holds; else `stop`."""
    for _ in range(int(np.nanmax(stop - start, initial=0)).bit_length()):
        middle, is_open = np.floor((start + stop) / 2), start < stop
        found = holds(middle)
        start, stop = np.where(is_open & ~found, middle + 1, start), np.where(is_open & found, middle, stop)
    return start


@allowing_nan
def rate_ratio(name: str, first: Estimate, second: Estimate) -> Quantities:
    """With a log interval, or for few events the exact conditional one. Nothing over a rate of 0."""
    ratio = first.row.estimate / second.row.estimate
    se = np.hypot(first.row.se, ratio * second.row.se) / second.row.estimate
    one, other, weights = _effective_counts(first, second)
    low = np.where(one > 0, betaincinv(one, other + 1, 0.025), 0)
    rest = np.where(other > 0, betaincinv(other, one + 1, 0.025), 0)
    high = np.where(rest > 0, weights * (1 - rest) / rest, np.nan)
    exact = quantities(name, ratio, np.where(ratio > 0, se, np.nan), weights * low / (1 - low), high)
    usual = with_log_intervals(name, ratio, se)
    return usual.replaced(first.is_exact | second.is_exact, exact).where(second.row.estimate > 0)
