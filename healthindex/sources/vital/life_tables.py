"""A year's life tables for one sex: the preferred published one, and one built from deaths."""

import warnings
from dataclasses import dataclass

import numpy as np

from healthindex.errors import EstimationError, Finding, HealthIndexWarning
from healthindex.estimators.life_table import LifeTable, from_deaths, from_published
from healthindex.schemas.vital import FROM_DEATHS, LIFE_TABLE_SOURCES
from healthindex.sources.vital.mortality import PROVISIONAL, Mortality
from healthindex.sources.vital.prepared import PreparedFile

_SOURCES = {
    "nchs_life_table": "published_nchs",
    "hmd_life_table": "published_hmd",
    "ssa_life_table": "published_ssa",
    "life_table": "published_other",
}
# Past this age, tables printed in whole persons have too few digits left.
_OLDEST_BAND = 100
_SAME_YEARS, _NEGLIGIBLE_YEARS = 0.005, 0.05


@dataclass(frozen=True, eq=False)
class SourcedTable:
    life_table_source: str
    source: str
    provisional: bool
    flag: str | None
    table: LifeTable


def is_wanted(life_table_source: str, setting: str) -> bool:
    return setting == "auto" or life_table_source.startswith(setting)


def choose_published(
    year: int, sex: str, files: list[PreparedFile], setting: str
) -> tuple[SourcedTable | None, list[Finding]]:
    candidates = []
    for prepared in files:
        if prepared.file.kind in _SOURCES and (rows := prepared.tables.get((year, sex))):
            table = from_published(rows["age_start"], rows["survivors"], rows["person_years"])
            table = table.regroup(table.starts[table.starts <= max(_OLDEST_BAND, table.starts[0])])
            provisional = bool(rows["provisional"].any())
            flag = PROVISIONAL if provisional else None
            candidates.append(
                SourcedTable(_SOURCES[prepared.file.kind], prepared.file.name, provisional, flag, table)
            )
    if not candidates:
        return None, []

    def preference(one: SourcedTable) -> tuple[object, ...]:
        unwanted, rank = (
            not is_wanted(one.life_table_source, setting),
            LIFE_TABLE_SOURCES.index(one.life_table_source),
        )
        return unwanted, one.table.starts[0], one.provisional, rank, -len(one.table.starts), one.source

    chosen, *others = sorted(candidates, key=preference)
    return chosen, [finding for other in others for finding in _disagreement(chosen, other, year, sex)]


def _disagreement(chosen: SourcedTable, other: SourcedTable, year: int, sex: str) -> list[Finding]:
    shared = np.intersect1d(chosen.table.starts, other.table.starts)[:1]
    if not len(shared):
        return []
    used, unused = (one.table.regroup(shared).expectancy()[0] for one in (chosen, other))
    if abs(used - unused) < _SAME_YEARS:
        return []
    message = (
        f"{year}, sex {sex}: two sources disagree on life expectancy at age {shared[0]}. {chosen.source} "
        f"({used:.2f} years) is used, not this one ({unused:.2f})."
    )
    return [
        Finding(
            "warning" if abs(used - unused) > _NEGLIGIBLE_YEARS else "info",
            "sources_disagree",
            message,
            other.source,
        )
    ]


def build_from_deaths(
    year: int, sex: str, mortality: Mortality | None
) -> tuple[SourcedTable | None, list[Finding]]:
    if mortality is None or not mortality.is_complete:
        return None, []
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", HealthIndexWarning)
        try:
            table = from_deaths(mortality.starts, mortality.deaths, mortality.population)
        except EstimationError as error:
            return None, [Finding("error", "life_table", f"{year}, sex {sex}: {error}", mortality.source)]
    findings = [
        Finding("warning", "life_table", f"{year}, sex {sex}: {one.message}", mortality.source)
        for one in caught
    ]
    return SourcedTable(FROM_DEATHS, mortality.source, mortality.provisional, mortality.flag, table), findings
