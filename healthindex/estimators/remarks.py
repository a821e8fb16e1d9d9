"""Where a method's warnings and refusals go, so that the same code serves one group and thousands."""

import warnings
from collections.abc import Callable, Mapping
from copy import copy
from typing import Any, Self, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from healthindex.errors import EstimationError, HealthIndexWarning
from healthindex.estimators.arrays import Integers, Mask
from healthindex.findings import warn

# A text, or a function that words it from the group's index in the method's arrays.
Message = str | Callable[[Any], str]
Item = TypeVar("Item")
Result = TypeVar("Result")


class Remarks:
    """For one group, whose arrays have no axis of groups: warns and raises at once."""

    def warn(self, where: ArrayLike, message: Message) -> None:
        if where:
            warn(_worded(message, ()))

    def refuse(self, where: ArrayLike, message: Message) -> None:
        if where:
            raise EstimationError(_worded(message, ()))


AT_ONCE = Remarks()


class GroupRemarks(Remarks):
    """Keeps each group's until all are computed. Nothing more is said of a group once it is refused."""

    def __init__(self, count: int) -> None:
        self.warnings: list[list[str]] = [[] for _ in range(count)]
        self.refusals: dict[int, EstimationError] = {}
        self._is_refused = np.zeros(count, bool)
        self._positions = np.arange(count)

    def among(self, positions: ArrayLike) -> Self:
        """The same record, for a method that is given only these groups."""
        part = copy(self)
        part._positions = self._positions[np.asarray(positions)]
        return part

    @property
    def stands(self) -> Mask:
        return ~self._is_refused[self._positions]

    def warn(self, where: ArrayLike, message: Message) -> None:
        for at in self._standing(where):
            self.warnings[self._positions[at]].append(_worded(message, at))

    def refuse(self, where: ArrayLike, message: Message) -> None:
        for at in self._standing(where):
            self._refuse(at, EstimationError(_worded(message, at)))

    def each(self, items: Mapping[int, Item], work: Callable[[Item], Result]) -> dict[int, Result]:
        """For work that is done a group at a time, and that warns and raises in the usual way."""
        results, others, stands = {}, [], self.stands
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", HealthIndexWarning)
            for at, item in items.items():
                try:
                    if stands[at]:
                        results[at] = work(item)
                except EstimationError as error:
                    self._refuse(at, error)
                for warning in caught:
                    if issubclass(warning.category, HealthIndexWarning):
                        self.warnings[self._positions[at]].append(str(warning.message))
                    else:
                        others.append(warning.message)
                caught.clear()
        for message in others:
            warnings.warn(message, stacklevel=2)
        return results

    def _standing(self, where: ArrayLike) -> Integers:
        return np.flatnonzero(np.asarray(where) & self.stands)

    def _refuse(self, at: int, error: EstimationError) -> None:
        position = int(self._positions[at])
        self.refusals[position], self._is_refused[position] = error, True


def _worded(message: Message, at: object) -> str:
    return message if isinstance(message, str) else message(at)
