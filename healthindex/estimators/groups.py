"""Sums and other summaries of many groups at once, where each group's rows lie together."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from healthindex.estimators.arrays import Floats, Integers, Mask, allowing_nan


@dataclass(frozen=True)
class Groups:
    """Each result has the shape of `sizes`: an entry a group, or a plain number for `Groups.whole`."""

    sizes: Integers

    @classmethod
    def whole(cls, rows: ArrayLike) -> Self:
        return cls(np.array(np.size(rows)))

    @cached_property
    def _first_rows(self) -> Integers:
        return np.cumsum(self.sizes) - self.sizes

    def of_rows(self, of_groups: ArrayLike) -> Floats:
        """Each group's value, repeated for each of its rows."""
        return np.repeat(of_groups, self.sizes)

    def split(self, values: np.ndarray) -> list[np.ndarray]:
        return np.split(values, self._first_rows[1:])

    def select(self, rows: Mask) -> "Groups":
        """The same groups with only these rows, so that some may be empty."""
        return Groups(np.asarray(self.sum(rows), np.int64))

    def sum(self, values: ArrayLike) -> Floats:
        return self._reduced(np.add, values, 0)

    def max(self, values: ArrayLike) -> Floats:
        return self._reduced(np.maximum, values, -np.inf)

    def min(self, values: ArrayLike) -> Floats:
        return self._reduced(np.minimum, values, np.inf)

    @allowing_nan
    def mean(self, values: ArrayLike) -> Floats:
        return self.sum(values) / self.sizes

    @allowing_nan
    def covariance(self, one: Floats, other: Floats) -> Floats:
        """Over n - 1, and so NaN for fewer than two rows."""
        products = (one - self.of_rows(self.mean(one))) * (other - self.of_rows(self.mean(other)))
        return self.sum(products) / np.maximum(self.sizes - 1, 0)

    def variance(self, values: Floats) -> Floats:
        return self.covariance(values, values)

    @allowing_nan
    def _reduced(self, how: np.ufunc, values: ArrayLike, of_nothing: float) -> Floats:
        # A first row that changes nothing lets a group be empty, and makes a sum `np.sum`'s to the last bit.
        padded = np.insert(np.asarray(values, dtype=float), self._first_rows, of_nothing)
        return how.reduceat(padded, self._first_rows + np.arange(self.sizes.size)).reshape(self.sizes.shape)[
            ()
        ]
