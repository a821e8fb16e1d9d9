"""The stored figures that are compared at publishing, when years and places first stand side by side."""

from collections.abc import Callable, Hashable, Iterable
from typing import NamedTuple, TypeVar

from healthindex.database import Connection
from healthindex.estimators.flags import WITHHELD_PATTERN, caveat, join_flags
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
# How a figure's flag begins to say that it was not age-adjusted in its survey's usual way.
_OWN_STANDARD = caveat("adjusted to ")
_Item = TypeVar("_Item")
_Key = TypeVar("_Key", bound=Hashable)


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
    def series(self) -> tuple[object, ...]:
        """Two figures can be compared where these agree."""
        return self.questionnaire, self.life_table_source, self.definition, *own_standard(self.flag)


def own_standard(flag: str | None) -> list[str]:
    return [reason for reason in (flag or "").split("; ") if reason.startswith(_OWN_STANDARD)]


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
        f"""SELECT {", ".join(Figure._fields[:-1])}, 0 FROM {EVERY_PLACE}
        WHERE indicator IN $indicators AND NOT regexp_matches(coalesce(flag, ''), $withheld)
            AND (place = '{NO_PLACE}' OR life_table_source IS NOT NULL
                OR (sex, subgroup_type) = ('all', 'all'))
        ORDER BY year, dataset, place, indicator, sex, age_group, subgroup_type, subgroup""",
        {"indicators": _INDICATORS, "withheld": WITHHELD_PATTERN},
    ).fetchall()
    definitions = Definitions(connection)
    figures = [
        each._replace(
            flag=without_series_caveat(each.flag),
            definition=definitions.since(each.dataset, each.indicator, each.subgroup, each.year),
        )
        for each in map(Figure._make, found)
    ]
    # The ages that stand for everyone in some year: a year of adults alone is set against earlier adults.
    years = grouped(figures, lambda each: (each.dataset, each.place, each.indicator, each.year))
    broadest = {(*key[:3], broadest_ages(each.age_group for each in rows)) for key, rows in years.items()}
    return [
        each
        for each in figures
        if (each.dataset, each.place, each.indicator, each.age_group) in broadest or each.place == NO_PLACE
    ]
