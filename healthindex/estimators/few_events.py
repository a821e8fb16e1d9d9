"""Intervals and tests that hold for few events, where the normal ones claim too much.

Each function takes a quantity with its usual error. Where it rests on enough events it stays as it is.
"""

import math
from bisect import bisect_left
from collections.abc import Callable, Sequence
from typing import NamedTuple

from scipy.optimize import brentq
from scipy.special import betainc, betaincinv, gammainccinv, gammaincinv, ndtr, ndtri, stdtrit

from healthindex.estimators.quantity import Z_95, Quantity, compare, two_sided_p, with_log_interval

# From this many effective events, normal intervals cover about 94%.
ENOUGH = 40
_ENOUGH_LENGTHS = 150
# Beyond this many errors a p value is under 1e-15, and is given as that.
_LARGEST_Z = 8.1

# The confidence limits that correspond to so many normal errors either side.
Limits = Callable[[float], tuple[float, float]]


class Estimate(NamedTuple):
    """A quantity with the limits that replace its normal ones, if any."""

    row: Quantity
    exact: Limits | None = None
    # Of a rate: what one event adds to it, and by how much repeated events inflate its variance.
    unit: float = math.nan
    inflation: float = math.nan

    def limits(self, z: float) -> tuple[float, float]:
        row = self.row
        return self.exact(z) if self.exact else (row.estimate - z * row.se, row.estimate + z * row.se)


def _with_limits(row: Quantity, limits: Limits, *rest: float) -> Estimate:
    low, high = limits(Z_95)
    return Estimate(row._replace(ci_low=low, ci_high=high), limits, *rest)


def event_rate(row: Quantity, unit: float, *, next_event: float = 0, inflation: float = 1) -> Estimate:
    """A weighted count of events, with the gamma limits of Fay and Feuer (1997) where they are few.

    For a plain Poisson count these are the exact limits. `next_event` is the most that one more might add.
    A variance is never taken to be under `inflation` times Poisson's.
    """
    rate = row.estimate
    if math.isnan(row.se):
        return Estimate(row)
    weight = max(unit * inflation, row.se**2 / rate if rate else 0)
    if rate >= ENOUGH * weight and row.se > 1e-9 * rate:
        return Estimate(row, None, unit, weight / unit)
    step = max(weight, next_event)
    mean, variance = rate + step, rate * weight + step**2

    def limits(z: float) -> tuple[float, float]:
        low = weight * gammaincinv(rate / weight, ndtr(-z)) if rate else 0
        return float(low), float(variance / mean * gammainccinv(mean**2 / variance, ndtr(-z)))

    return _with_limits(row, limits, unit, weight / unit)


def share(row: Quantity, trials: float, *, whole: float = 1) -> Estimate:
    """A share of `whole`, with Clopper and Pearson's limits where either outcome is rare."""
    yes = min(row.estimate / whole, 1) * trials
    no = trials - yes
    if min(yes, no) >= ENOUGH:
        return Estimate(row)

    def limits(z: float) -> tuple[float, float]:
        low = betaincinv(yes, no + 1, ndtr(-z)) if yes > 1e-9 else 0
        high = 1 - betaincinv(no, yes + 1, ndtr(-z)) if no > 1e-9 else 1
        return whole * float(low), whole * float(high)

    return _with_limits(row, limits)


def small_sample_mean(row: Quantity, df: float) -> Estimate:
    """Student's t limits, where the error rests on few observations."""
    if not df < ENOUGH:
        return Estimate(row)

    def limits(z: float) -> tuple[float, float]:
        reach = -float(stdtrit(df, ndtr(-z))) * row.se
        return row.estimate - reach, row.estimate + reach

    return _with_limits(row, limits)


def skewed_mean(row: Quantity, units: float) -> Estimate:
    """A mean of lengths, with log-t limits. Few `units` are taken to vary at least as an exponential's do."""
    if math.isnan(row.se) or not row.estimate > 0:
        return Estimate(Quantity(row.name, row.estimate))
    relative = row.se / row.estimate * math.sqrt(units / (units - 1))
    if units < ENOUGH or relative < 1e-9:
        relative = max(relative, 1 / math.sqrt(units))
    elif units >= _ENOUGH_LENGTHS and relative**-2 >= ENOUGH:
        return Estimate(row)

    def limits(z: float) -> tuple[float, float]:
        factor = math.exp(min(-float(stdtrit(units, ndtr(-z))) * relative, 300))
        return row.estimate / factor, row.estimate * factor

    return _with_limits(row, limits)


def combined(row: Quantity, terms: Sequence[tuple[int, Estimate]]) -> Estimate:
    """A sum of independent terms, each with its sign. Its limits come from theirs (Zou and Donner 2008)."""
    if math.isnan(row.se) or not any(term.exact for _, term in terms):
        return Estimate(row)

    def limits(z: float) -> tuple[float, float]:
        reaches = [[abs(end - term.row.estimate) for end in term.limits(z)][::sign] for sign, term in terms]
        below, above = (math.hypot(*side) for side in zip(*reaches, strict=True))
        return row.estimate - below, row.estimate + above

    return _with_limits(row, limits)


def difference(first: Estimate, second: Estimate) -> list[Quantity]:
    """`first` minus `second`, and its test."""
    normal = compare(first.row, second.row)
    gap = combined(normal[0], [(1, first), (-1, second)])
    if gap.exact is None:
        return normal
    p = _p_from_limits(gap.exact) if math.isnan(first.unit + second.unit) else equal_rates_p(first, second)
    return [gap.row, *z_and_p(first.row.name, gap.row.estimate, p)]


def z_and_p(name: str, gap: float, p: float) -> list[Quantity]:
    """The rows of an exact test. Its z is the normal deviate that has the same p."""
    z = math.copysign(float(ndtri(max(p, 1e-300) / 2)), gap) if p < 1 else 0.0
    return [Quantity(f"z:{name}", z), Quantity(f"p_value:{name}", p)]


def _p_from_limits(limits: Limits) -> float:
    """The level at which the interval just reaches 0."""

    def clearance(z: float) -> float:
        low, high = limits(z)
        return max(low, -high)

    if clearance(0) <= 0:
        return 1.0
    return two_sided_p(_LARGEST_Z if clearance(_LARGEST_Z) > 0 else brentq(clearance, 0, _LARGEST_Z))


def _effective_counts(first: Estimate, second: Estimate) -> tuple[float, float, float]:
    """The Poisson counts that are as precise as two rates, and the ratio of what one event adds to each.

    A few events say little of how often they repeat, so such a rate borrows the other's inflation.
    """
    most = max(first.inflation, second.inflation)
    one, other = (rate.unit * (most if rate.exact else rate.inflation) for rate in (first, second))
    return round(first.row.estimate / one, 7), round(second.row.estimate / other, 7), one / other


def equal_rates_p(first: Estimate, second: Estimate) -> float:
    one, other, weights = _effective_counts(first, second)
    return exact_p(one, other, 1 / weights)


def exact_p(first: float, second: float, k: float) -> float:
    """Test of two Poisson counts whose means should be as k to 1, as R's `poisson.test` makes it.

    Given their sum the first is binomial, and p is the chance of a count that is no more likely.
    """
    if first > k * second:
        first, second, k = second, first, 1 / k
    total, chance = first + second, k / (1 + k)
    if math.isclose(first, k * second):
        return 1.0

    def log_likelihood(count: float) -> float:
        return count * math.log(k) - math.lgamma(count + 1) - math.lgamma(total - count + 1)

    above = range(math.ceil(total * chance), math.floor(total) + 1)
    at = bisect_left(above, True, key=lambda count: log_likelihood(count) <= log_likelihood(first) + 1e-7)
    far = betainc(above[at], total - above[at] + 1, chance) if at < len(above) else 0
    return min(float(betainc(second, first + 1, 1 - chance) + far), 1.0)


def rate_ratio(name: str, first: Estimate, second: Estimate) -> list[Quantity]:
    """With a log interval, or for few events the exact conditional one. Nothing over a rate of 0."""
    if not second.row.estimate > 0:
        return []
    ratio = first.row.estimate / second.row.estimate
    se = math.hypot(first.row.se, ratio * second.row.se) / second.row.estimate
    if not (first.exact or second.exact):
        return [with_log_interval(name, ratio, se)]
    one, other, weights = _effective_counts(first, second)
    low = float(betaincinv(one, other + 1, 0.025)) if one else 0.0
    rest = float(betaincinv(other, one + 1, 0.025)) if other else 0.0
    high = weights * (1 - rest) / rest if rest else math.nan
    return [Quantity(name, ratio, se if ratio else math.nan, weights * low / (1 - low), high)]
