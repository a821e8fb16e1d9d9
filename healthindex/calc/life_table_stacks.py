"""The groups' life tables, computed a stack at a time: tables in the same bands are rows of one array."""

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, TypeVar

import numpy as np

from healthindex.calc.life_table_groups import Basis
from healthindex.estimators.arrays import Floats, Integers, allowing_nan
from healthindex.estimators.flags import join_flags
from healthindex.estimators.life_table import LifeTable, band_names, from_deaths
from healthindex.estimators.open_band import check_last_band
from healthindex.estimators.remarks import GroupRemarks
from healthindex.estimators.suppression import Deaths, suppression_flags
from healthindex.sources.vital.life_tables import flag_of_deaths
from healthindex.sources.vital.mortality import Mortality

Item = TypeVar("Item")

# The bounds of suppressed deaths take a trial table for each age, which limits a stack's size.
_MOST_IN_A_STACK = 256
# Ways to build a table from the same deaths differ by less than this.
_ANOTHER_METHOD_YEARS = 0.5


@dataclass(frozen=True)
class Stack:
    """`groups` has the position of each row's group. `bounds` are those that suppressed deaths allow."""

    groups: Integers
    table: LifeTable
    bounds: Sequence[Floats] = ()


def alike(
    items: Mapping[int, Item], kind: Callable[[Item], Hashable]
) -> Iterator[tuple[Integers, list[Item]]]:
    """The items of each kind, with their keys."""
    kinds: dict[Hashable, list[int]] = defaultdict(list)
    for at, item in items.items():
        kinds[kind(item)].append(at)
    for same in kinds.values():
        for first in range(0, len(same), _MOST_IN_A_STACK):
            keys = same[first : first + _MOST_IN_A_STACK]
            yield np.array(keys), [items[at] for at in keys]


def stacked(items: Sequence[object], *names: str) -> dict[str, Any]:
    """These fields of items that are alike, with a row an item. A field that they lack stays None."""
    fields = {name: [getattr(item, name) for item in items] for name in names}
    return {name: None if rows[0] is None else np.array(rows) for name, rows in fields.items()}


def stacks_of(bases: Mapping[int, Basis], remarks: GroupRemarks) -> Iterator[Stack]:
    """A refused group keeps its row, whose numbers mean nothing."""
    printed = {at: basis.source for at, basis in bases.items() if isinstance(basis.source, LifeTable)}
    for groups, tables in alike(printed, lambda table: (table.starts.tobytes(), table.deaths is None)):
        yield Stack(groups, replace(tables[0], **stacked(tables, "survivors", "person_years", "deaths")))
    counted = {at: basis.source for at, basis in bases.items() if isinstance(basis.source, Mortality)}
    for groups, each in alike(counted, _kind_of_mortality):
        own_answers = np.array([bases[at].printed_expectancy for at in groups])
        yield Stack(groups, *_from_deaths(each, own_answers, remarks.among(groups)))


def _kind_of_mortality(one: Mortality) -> Hashable:
    """Besides the bands, all that decides how `Mortality.bounds` are found."""
    lacking = one.fractions is None, one.interpolated is None, bool(one.population.min() > 0)
    return one.starts.tobytes(), one.says_open, one.deaths.is_exact, bool(one.deaths.sum_is_known), lacking


@allowing_nan
def _from_deaths(
    each: list[Mortality], printed: Floats, remarks: GroupRemarks
) -> tuple[LifeTable, Sequence[Floats]]:
    """Warns of what a run would keep in its flags."""
    counts = stacked([one.deaths for one in each], "counts", "least", "most", "is_filled")
    deaths = Deaths(**counts, sum_is_known=each[0].deaths.sum_is_known)
    mortality = replace(each[0], deaths=deaths, **stacked(each, "population", "fractions", "interpolated"))
    starts, people = mortality.starts, mortality.population
    table = from_deaths(starts, deaths.counts, people, fractions=mortality.fractions, remarks=remarks)
    doubts = check_last_band(starts, deaths.counts / people, says_open=mortality.says_open, remarks=remarks)
    remarks.warn(
        deaths.is_filled.any(axis=1),
        lambda at: (
            f"Deaths at {band_names(starts, deaths.is_filled[at])} are suppressed, and were filled in."
        ),
    )
    ours, bounds = table.expectancy()[:, 0], mortality.bounds or ()
    flags = [flag_of_deaths(one, is_doubtful=doubt) for one, doubt in zip(each, doubts, strict=True)]
    if bounds:
        flags = list(map(join_flags, flags, suppression_flags(ours, *(bound[:, 0] for bound in bounds))))
    remarks.warn([flag is not None for flag in flags], lambda at: str(flags[at]))
    remarks.warn(
        abs(printed - ours) > _ANOTHER_METHOD_YEARS,
        lambda at: (
            f"The table prints ex {printed[at]:g} at its first age, and its counts give {ours[at]:.2f}."
        ),
    )
    return table, bounds
