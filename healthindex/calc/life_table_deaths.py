"""The deaths of many tables, filled in a stack at a time. One that needs more care is read alone."""

from collections import defaultdict
from collections.abc import Hashable, Iterator, Mapping
from dataclasses import replace
from typing import TypeVar

import numpy as np

from healthindex.estimators.arrays import allowing_nan
from healthindex.estimators.suppression import Deaths
from healthindex.sources.vital.checks import Columns
from healthindex.sources.vital.counts import counts_of
from healthindex.sources.vital.mortality import Mortality
from healthindex.sources.vital.raw import LeftOutRows
from healthindex.tables.ages import BAND, TOTAL, UNSTATED

Key = TypeVar("Key")

_FEWEST_WORTH_A_STACK = 3
_NUMBERS = ("deaths", "hidden_least", "hidden_most", "hidden_share", "population")


def complete_mortalities(
    tables: Mapping[Key, Columns], sex: str, name: str, kind: str, left_out: LeftOutRows | None = None
) -> dict[Key, Mortality]:
    """Of those sound tables that give no cause for a remark, and need no other file and no total row.

    Each is in its table's own bands. `name` and `kind` are the file's.
    """
    alike: dict[Hashable, list[Key]] = defaultdict(list)
    for key, rows in tables.items():
        alike[(*rows["role"].tolist(), rows["age_start"].tobytes(), rows["says_open"].tobytes())].append(key)
    return {
        keys[at]: mortality
        for keys in alike.values()
        if len(keys) >= _FEWEST_WORTH_A_STACK
        for at, mortality in _of_stack([tables[key] for key in keys], sex, name, kind, left_out)
    }


@allowing_nan
def _of_stack(
    tables: list[Columns], sex: str, name: str, kind: str, left_out: LeftOutRows | None
) -> list[tuple[int, Mortality]]:
    roles, first = tables[0]["role"], counts_of(tables[0], left_out)
    if first is None or TOTAL in roles or not first.has_row.all():
        return []
    stack = {column: np.array([rows[column] for rows in tables], float) for column in _NUMBERS}
    bands, unstated = (
        {column: cells.compress(roles == role, axis=1) for column, cells in stack.items()}
        for role in (BAND, UNSTATED)
    )
    is_complete = ((bands["population"] > 0) & (bands["deaths"] % 1 == 0)).all(axis=1)
    is_complete &= ~np.array([rows["provisional"] for rows in tables]).any(axis=1)
    if not len(chosen := np.flatnonzero(is_complete)):
        return []
    shown, least, most, share, people = (bands[column][chosen] for column in _NUMBERS)
    without_age = np.nansum(unstated["deaths"], axis=1)
    bounds = tuple(
        (without_age + unstated[side].sum(axis=1))[chosen] for side in ("hidden_least", "hidden_most")
    )
    counts = replace(
        first, shown=shown, hidden_least=least, hidden_most=most, hidden_share=share, unstated=bounds
    )
    deaths, stands = counts.deaths_of_many(people, sex)
    return [
        (at, Mortality(name, kind, first.starts, own, population, name, says_open=first.says_open))
        for at, own, population, is_kept in zip(chosen.tolist(), _each(deaths), people, stands, strict=True)
        if is_kept
    ]


def _each(deaths: Deaths) -> Iterator[Deaths]:
    is_known = np.asarray(deaths.sum_is_known).tolist()
    return map(Deaths, deaths.counts, deaths.least, deaths.most, deaths.is_filled, is_known)
