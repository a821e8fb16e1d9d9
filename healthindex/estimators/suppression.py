"""Death counts that a publisher hides because they are small: filling them in, and how much that matters."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any, Self

import numpy as np

from healthindex.estimators.arrays import Floats, Integers, Mask, Numbers
from healthindex.estimators.flags import caveat, review
from healthindex.estimators.life_table import lived_fractions, sum_onward, survival

_CAVEAT_YEARS, _REVIEW_YEARS = 0.05, 0.5
_FEWEST_IN_OPEN_BAND = 0.5
_SMALL_CHANGE = 0.1


@dataclass(frozen=True)
class Deaths:
    """Deaths by age band. The true ones lie between `least` and `most`."""

    counts: Floats
    least: Floats
    most: Floats
    is_filled: Mask
    # Whether the true deaths are known to add up to the sum of `counts`.
    sum_is_known: bool | Mask

    @classmethod
    def counted(cls, counts: Floats) -> Self:
        return cls(counts, counts, counts, np.zeros(len(counts), bool), True)

    @property
    def is_exact(self) -> bool:
        return not np.count_nonzero(self.most > self.least)

    def regroup(self, first: Integers) -> "Deaths":
        """In wider bands, each beginning at one of these positions."""
        if len(first) == len(self.counts):
            return self
        counts, least, most = (np.add.reduceat(each, first) for each in (self.counts, self.least, self.most))
        return Deaths(counts, least, most, np.logical_or.reduceat(self.is_filled, first), self.sum_is_known)

    def __add__(self, other: "Deaths") -> "Deaths":
        return Deaths(
            self.counts + other.counts,
            self.least + other.least,
            self.most + other.most,
            self.is_filled | other.is_filled,
            self.sum_is_known & other.sum_is_known,
        )


def fill_suppressed(
    shown: Floats,
    hidden: tuple[Floats, Floats],
    expected: Floats,
    unstated: tuple[Any, Any] = (0, 0),
    total: float = np.nan,
) -> Deaths:
    """Each band's deaths, with those of unstated age spread in proportion.

    `hidden` is the least and the most that each band holds beyond those `shown`, and `unstated` the same of
    deaths at no stated age. Hidden deaths are the `expected` ones, kept within their bounds, and scaled to
    reach the `total` where there is one. Without one, the arrays may have a row for each of many tables.
    """
    least, most = hidden
    fewest_unstated, most_unstated = unstated
    if np.isnan(total):
        filled, without_age = np.clip(expected, least, most), fewest_unstated
    else:
        rest = total - shown.sum()
        if rest < least.sum() + fewest_unstated:
            # Some publishers hide zeros as well, whatever else the file suggests.
            least, fewest_unstated = np.zeros_like(least), min(fewest_unstated, max(rest, 0))
        filled = _scaled_to(rest - fewest_unstated, expected, least, most)
        without_age = max(rest - filled.sum(), unstated[0] if unstated[0] == unstated[1] else 0)
        most_unstated = max(min(most_unstated, rest - least.sum()), without_age)
        fewest_unstated = min(max(fewest_unstated, rest - most.sum()), without_age)

    def share(deaths: Numbers, stated: Floats) -> Floats:
        return (deaths / np.where(stated.any(axis=-1), stated.sum(axis=-1), np.inf))[..., None]

    stated, lowest, highest = shown + filled, shown + least, shown + most
    return Deaths(
        stated + stated * share(without_age, stated),
        lowest + lowest * share(fewest_unstated, highest),
        highest + highest * share(most_unstated, lowest),
        most > 0,
        not np.isnan(total) or (~most.any(axis=-1) & (fewest_unstated == most_unstated)),
    )


def _scaled_to(wanted: float, expected: Floats, least: Floats, most: Floats) -> Floats:
    """`expected` times the one factor at which, kept within the bounds, it comes nearest the wanted sum."""
    if not (free := most > least).any():
        return least
    weights = np.maximum(expected, 1e-9)
    # The sum is linear in the factor between those at which a band meets a bound.
    factors = np.unique(np.append(least[free], most[free]) / np.tile(weights[free], 2))
    sums = np.clip(factors[:, None] * weights, least, most).sum(axis=1)
    return np.clip(np.interp(wanted, sums, factors) * weights, least, most)


def expectancy_bounds(
    starts: Integers, deaths: Deaths, population: Floats, fractions: Floats | None = None
) -> tuple[Floats, Floats]:
    """The lowest and the highest life expectancy at each age that the true deaths could give.

    The arrays may have a row for each of many tables.
    """
    # The axes are the tables, the trials of other deaths in each, and age.
    counts, least, most, people, is_filled = (
        np.asarray(each, dtype=float).reshape(-1, 1, len(starts))
        for each in (deaths.counts, deaths.least, deaths.most, population, deaths.is_filled)
    )
    lived = np.broadcast_to(lived_fractions(starts, fractions)[..., None, :], people[..., 1:].shape)
    own, lowest, highest = (_expectancies(starts, each, people, lived) for each in (counts, most, least))
    at = np.flatnonzero(
        deaths.sum_is_known & is_filled.any(axis=-1) & _cost_alike(starts, least, most, people)
    )
    if len(at):
        # Beyond a table's last hidden death there is nothing to place.
        is_touched = sum_onward(is_filled[at]) > 0
        ages = int(is_touched.sum(axis=-1).max())
        expectancies = partial(_expectancies, starts, population=people[at], lived=lived[at])
        narrower = _within_known_sum(expectancies, counts[at], least[at], most[at], ages)
        for bound, found in zip((lowest, highest), narrower, strict=True):
            bound[at, :, :ages] = np.where(is_touched[..., :ages], found[:, None], bound[at, :, :ages])
    return np.minimum(lowest, own).reshape(population.shape), np.maximum(highest, own).reshape(
        population.shape
    )


def _expectancies(starts: Integers, counts: Floats, population: Floats, lived: Floats) -> Floats:
    rates = counts / population
    rates[..., -1] = np.maximum(counts[..., -1], _FEWEST_IN_OPEN_BAND) / population[..., -1]
    alive, years = survival(starts, rates, lived)
    return sum_onward(years) / np.maximum(alive, 1e-300)


def _within_known_sum(
    expectancies: Callable[[Floats], Floats], counts: Floats, least: Floats, most: Floats, ages: int
) -> list[Floats]:
    """A known sum leaves only so many deaths to place: where each costs the most years, or the fewest.

    The two bounds at the first so many `ages`, each age having a trial of its own.
    """
    cost = expectancies(counts)[..., 0] - expectancies(counts + np.eye(counts.shape[-1]))[..., 0]
    order = np.argsort(-cost, kind="stable")[:, None]
    spare, room = (counts - least).sum(axis=-1, keepdims=True), np.triu((most - least).repeat(ages, axis=1))
    # Deaths below an age do not touch its expectancy, so the highest one puts all it can there.
    room_onward = room.sum(axis=-1, keepdims=True)
    spare_onward = spare - (room_onward[:, :1] - room_onward)
    trials = _placed(spare, room, order), _placed(spare_onward, room, order[..., ::-1])
    return [expectancies(least + placed).diagonal(axis1=1, axis2=2) for placed in trials]


def _cost_alike(starts: Integers, least: Floats, most: Floats, population: Floats) -> Mask:
    """Whether a band's last hidden death costs about as many years as its first, as among many people."""
    room = most - least
    of_closed = np.diff(starts) * room[..., :-1] / population[..., :-1]
    return (of_closed < _SMALL_CHANGE).all(axis=-1) & (room[..., -1] < _SMALL_CHANGE * least[..., -1])


def _placed(deaths: Floats, room: Floats, order: Integers) -> Floats:
    """Each trial's deaths, put in its bands in this order until each is full."""
    ordered, placed = np.take_along_axis(room, order, -1), np.empty_like(room)
    np.put_along_axis(placed, order, np.clip(deaths - (ordered.cumsum(axis=-1) - ordered), 0, ordered), -1)
    return placed


def suppression_flags(expectancy: Floats, lowest: Floats, highest: Floats) -> list[str | None]:
    """For each age, a flag that says how far the hidden deaths could move its life expectancy."""

    def flag(years: float) -> str:
        kind = review if years > _REVIEW_YEARS else caveat
        return kind(
            f"suppressed deaths could move life expectancy by up to {np.ceil(10 * years) / 10:.1f} years"
        )

    moves = np.maximum(expectancy - lowest, highest - expectancy).tolist()
    return [flag(years) if years > _CAVEAT_YEARS else None for years in moves]
