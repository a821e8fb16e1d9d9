"""One named result with its error, as the estimators of the `calc` commands return it."""

import math
from typing import NamedTuple

from scipy.special import ndtr, ndtri

Z_95 = float(ndtri(0.975))


class Quantity(NamedTuple):
    """NaN stands for an error or a limit that the quantity does not have."""

    name: str
    estimate: float
    se: float = math.nan
    ci_low: float = math.nan
    ci_high: float = math.nan


def with_normal_interval(
    name: str, estimate: float, se: float, *, lowest: float = -math.inf, highest: float = math.inf
) -> Quantity:
    """The estimate plus and minus 1.96 errors, cut at the ends of its possible range."""
    if math.isnan(se):
        return Quantity(name, estimate)
    return Quantity(name, estimate, se, max(estimate - Z_95 * se, lowest), min(estimate + Z_95 * se, highest))


def with_log_interval(name: str, estimate: float, se: float) -> Quantity:
    """For a positive parameter: the interval is symmetric in its logarithm."""
    if not (estimate > 0 and se < 100 * estimate):
        return Quantity(name, estimate, se)
    factor = math.exp(Z_95 * se / estimate)
    return Quantity(name, estimate, se, estimate / factor, estimate * factor)


def two_sided_p(z: float) -> float:
    return float(2 * ndtr(-abs(z)))


def compare(first: Quantity, second: Quantity) -> list[Quantity]:
    """`first` minus `second`, for independent estimates, with the normal test where they have errors."""
    name, gap, se = first.name, first.estimate - second.estimate, math.hypot(first.se, second.se)
    rows = [with_normal_interval(f"difference:{name}", gap, se)]
    if se > 0:
        rows += [Quantity(f"z:{name}", gap / se), Quantity(f"p_value:{name}", two_sided_p(gap / se))]
    return rows
