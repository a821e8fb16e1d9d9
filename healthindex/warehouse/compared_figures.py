"""The stored figures that are compared at publishing, when years and places first stand side by side."""

from collections.abc import Callable, Hashable, Iterable
from typing import NamedTuple, TypeVar

from healthindex.database import Connection
from healthindex.estimators.flags import WITHHELD_PATTERN, join_flags
from healthindex.indicators.definition import AGE_ADJUSTED
from healthindex.indicators.measures import MEASURES
from healthindex.schemas.comparisons import (
    CHIANG_INDICES,
    COHORT_INDICATORS,
    LIFE_EXPECTANCY,
    LIFE_EXPECTANCY_FROM_DEATHS,
    LIFE_PARTS,
    NO_PLACE,
    broadest_ages,
)
from healthindex.warehouse.definitions import Definitions
from healthindex.warehouse.every_place import EVERY_PLACE
from healthindex.warehouse.series import MIXED_SOURCES

_CRUDE = (*(measure.indicator.name for measure in MEASURES), *CHIANG_INDICES, *COHORT_INDICATORS)
_INDICATORS = [
    *(name + suffix for name in _CRUDE for suffix in ("", AGE_ADJUSTED)),
    *(LIFE_EXPECTANCY, LIFE_EXPECTANCY_FROM_DEATHS, *LIFE_PARTS),
]
_Item, _Key = TypeVar("_Item"), TypeVar("_Key", bound=Hashable)


class Figure(NamedTuple):
    """A printable row of `indices` or `place_indices`."""

    dataset: str
    place: str
    year: int
    indicator: str
    sex: str
    age_group: str
    subgroup_type: str
    subgroup: str
    estimate: float
    se: float | None
    se_survey: float | None
    n: int | None
    df: int | None
    run_id: int
    life_table_source: str | None
    questionnaire: str | None
    flag: str | None
    definition: int

    @property
    def series(self) -> tuple[str | None, str | None, int]:
        """Two figures can be compared where these agree."""
        return self.questionnaire, self.life_table_source, self.definition


def grouped(items: Iterable[_Item], key: Callable[[_Item], _Key]) -> dict[_Key, list[_Item]]:
    groups: dict[_Key, list[_Item]] = {}
    for item in items:
        groups.setdefault(key(item), []).append(item)
    return groups


def without_series_caveat(flag: str | None) -> str | None:
    """The caveat on mixed life tables is about a series. No comparison mixes them."""
    return flag and join_flags(*(reason for reason in flag.split("; ") if reason != MIXED_SOURCES))


def read_figures(connection: Connection) -> list[Figure]:
    """In order of year. A survey's groups are left out, since they are compared when its year is built."""
    found = connection.execute(
        f"""SELECT {", ".join(Figure._fields[:-1])} FROM {EVERY_PLACE}
        WHERE indicator IN $indicators AND NOT regexp_matches(coalesce(flag, ''), $withheld)
            AND (place = '{NO_PLACE}' OR life_table_source IS NOT NULL
                OR (sex, subgroup_type) = ('all', 'all'))
        ORDER BY year, dataset, place, indicator, sex, age_group, subgroup_type, subgroup""",
        {"indicators": _INDICATORS, "withheld": WITHHELD_PATTERN},
    ).fetchall()
    # The ages that stand for everyone in some year: a year of adults alone is set against earlier adults.
    broadest = {
        (dataset, place, indicator, broadest_ages(row[5] for row in rows))
        for (dataset, place, _, indicator), rows in grouped(found, lambda row: row[:4]).items()
    }
    definitions = Definitions(connection)
    return [
        Figure(*row[:-1], without_series_caveat(row[-1]), definitions.since(row[0], row[3], row[7], row[2]))
        for row in found
        if (row[0], row[1], row[3], row[5]) in broadest or row[1] == NO_PLACE
    ]
