"""One named result for many groups at once: what `quantity` has for one, with an array for each number."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from scipy.special import ndtr

from healthindex.estimators.arrays import Floats, Integers, Mask, Numbers, allowing_nan
from healthindex.estimators.quantity import Z_95, Quantity


class Quantities(NamedTuple):
    """A group that does not have the quantity has NaN for its estimate."""

    # One text, or an array of objects where each entry has a name of its own.
    name: Any
    estimate: Floats
    se: Floats
    ci_low: Floats
    ci_high: Floats

    @property
    def present(self) -> Mask:
        return ~np.isnan(self.estimate)

    def where(self, present: Mask) -> "Quantities":
        """For these groups only."""
        return Quantities(self.name, *(np.where(present, each, np.nan) for each in self[1:]))

    def replaced(self, where: Mask, other: "Quantities") -> "Quantities":
        pairs = zip(other[1:], self[1:], strict=True)
        return Quantities(self.name, *(np.where(where, theirs, own) for theirs, own in pairs))

    def take(self, at: Integers) -> "Quantities":
        name = self.name if isinstance(self.name, str) else self.name[at]
        return Quantities(name, *(each[at] for each in self[1:]))

    def rows(self) -> Iterator[Quantity]:
        """Each entry in turn, whether it is present or not."""
        names = np.broadcast_to(np.asarray(self.name, object), np.shape(self.estimate))
        return map(Quantity, *(np.ravel(each).tolist() for each in (names, *self[1:])))


def quantities(
    name: Any, estimate: Numbers, se: Numbers = np.nan, ci_low: Numbers = np.nan, ci_high: Numbers = np.nan
) -> Quantities:
    numbers = np.array(np.broadcast_arrays(estimate, se, ci_low, ci_high), dtype=float)
    return Quantities(name, *numbers)


def with_normal_intervals(
    name: Any, estimate: Numbers, se: Numbers, *, lowest: float = -np.inf, highest: float = np.inf
) -> Quantities:
    """The estimate plus and minus 1.96 errors, cut at the ends of its possible range."""
    low, high = np.maximum(estimate - Z_95 * se, lowest), np.minimum(estimate + Z_95 * se, highest)
    return quantities(name, estimate, se, low, high)


@allowing_nan
def with_log_intervals(name: Any, estimate: Floats, se: Floats) -> Quantities:
    """For a positive parameter: the interval is symmetric in its logarithm."""
    factor = np.where((estimate > 0) & (se < 100 * estimate), np.exp(Z_95 * se / estimate), np.nan)
    return quantities(name, estimate, se, estimate / factor, estimate * factor)


def normal_test(name: Any, z: Floats) -> list[Quantities]:
    return [quantities("z:" + name, z), quantities("p_value:" + name, 2 * ndtr(-np.abs(z)))]


@allowing_nan
def compared(first: Quantities, second: Quantities) -> list[Quantities]:
    """`first` minus `second`, for independent estimates, then the normal test where they have errors."""
    gap, se = first.estimate - second.estimate, np.hypot(first.se, second.se)
    test = normal_test(first.name, np.where(se > 0, gap / se, np.nan))
    return [with_normal_intervals("difference:" + first.name, gap, se), *test]
