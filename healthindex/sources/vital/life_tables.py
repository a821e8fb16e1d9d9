"""A year's life tables for some people: the preferred published one, and one built from deaths."""

import warnings
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache, partial
from itertools import product
from typing import TypeVar

import numpy as np

from healthindex.errors import EstimationError, Finding, HealthIndexWarning
from healthindex.estimators.arrays import Floats
from healthindex.estimators.flags import join_flags, review, unreliable
from healthindex.estimators.life_table import LifeTable, from_deaths, of_both_sexes
from healthindex.estimators.open_band import check_last_band
from healthindex.estimators.printed_table import from_printed
from healthindex.estimators.suppression import suppression_flags
from healthindex.reference import reference_rows
from healthindex.schemas.places import NATION
from healthindex.schemas.vital import FROM_DEATHS, LIFE_TABLE_SOURCES
from healthindex.sources.vital.checks import Columns
from healthindex.sources.vital.mortality import OLDEST_BAND, PROVISIONAL, Mortality
from healthindex.sources.vital.people import People
from healthindex.sources.vital.prepared import PreparedFile

_SOURCES = {
    "nchs_life_table": "published_nchs",
    "hmd_life_table": "published_hmd",
    "usmdb_life_table": "published_usmdb",
    "ssa_life_table": "published_ssa",
    "life_table": "published_other",
}
_REPLACED = "published_nchs_replaced"
_SAME_YEARS, _NEGLIGIBLE_YEARS = 0.005, 0.05
# NCHS's revision moved life expectancy by less than this.
_REVISED_YEARS = 1.0
_FEWEST_PERSON_YEARS = 5000

Result = TypeVar("Result")


@dataclass(frozen=True, eq=False)
class SourcedTable:
    life_table_source: str
    source: str
    provisional: bool
    # Of the whole table.
    flag: str | None
    table: LifeTable
    # The lowest and highest life expectancy at each age that suppressed deaths allow.
    bounds: tuple[Floats, Floats] | None = None

    def flags_by_age(self) -> Sequence[str | None]:
        if self.bounds is None:
            return [self.flag] * len(self.table.starts)
        of_suppression = suppression_flags(self.table.expectancy(), *self.bounds)
        joined = {flag: join_flags(self.flag, flag) for flag in set(of_suppression)}
        return [joined[flag] for flag in of_suppression]


def is_wanted(life_table_source: str, setting: str) -> bool:
    return setting == "auto" or life_table_source.startswith(setting)


def choose_published(
    year: int, people: People, files: list[PreparedFile], setting: str
) -> tuple[SourcedTable | None, list[Finding]]:
    def preference(one: SourcedTable) -> tuple[object, ...]:
        unwanted = not is_wanted(one.life_table_source, setting)
        rank = LIFE_TABLE_SOURCES.index(one.life_table_source)
        return unwanted, one.table.starts[0], one.provisional, rank, -len(one.table.starts), one.source

    findings: list[Finding] = []
    candidates = sorted(_published(year, people, files, findings), key=preference)
    if people not in people.sexes and not any(
        is_wanted(one.life_table_source, setting) for one in candidates
    ):
        sexes = [sorted(_published(year, sex, files, []), key=preference) for sex in people.sexes]
        candidates = sorted([*candidates, *_sums_of_sexes(*sexes)][: len(candidates) + 1], key=preference)
    if not candidates:
        return None, findings
    chosen, *others = candidates
    if chosen.life_table_source == _REPLACED:
        message = (
            f"NCHS has replaced this table for {year}, so a series with its later tables has a break here. "
            "Use the workbook named like Table01_Intercensal, from the same folder."
        )
        findings.append(Finding("warning", "replaced_life_table", message, chosen.source))
    return chosen, findings + [
        one for other in others for one in _disagreement(chosen, other, people.label(year))
    ]


def _published(
    year: int, people: People, files: list[PreparedFile], findings: list[Finding]
) -> Iterator[SourcedTable]:
    for prepared in files:
        file = prepared.file
        if file.kind not in _SOURCES or not (rows := prepared.table(year, people)):
            continue
        table = _reporting(partial(printed_table, rows), people.label(year), file.name, findings)
        if table is None:
            continue
        table = table.regroup(table.starts[table.starts <= max(OLDEST_BAND, table.starts[0])])
        is_real_nchs = file.kind == "nchs_life_table" and not file.synthetic
        source = (
            _REPLACED if is_real_nchs and _was_replaced(year, people, rows, table) else _SOURCES[file.kind]
        )
        provisional = bool(rows["provisional"].any())
        yield SourcedTable(source, file.name, provisional, PROVISIONAL if provisional else None, table)


def printed_table(rows: Columns) -> LifeTable:
    return from_printed(rows["age_start"].astype(np.int64), rows, says_open=bool(rows["says_open"][-1]))


@cache
def _intercensal_expectancies() -> dict[tuple[int, People], float]:
    return {
        (int(row["year"]), People(NATION, row["race_ethnicity"], row["sex"])): float(row["life_expectancy"])
        for row in reference_rows("nchs_intercensal_expectancies")
    }


def _was_replaced(year: int, people: People, rows: Columns, table: LifeTable) -> bool:
    """NCHS's first and revised tables of 2001-2009 have one title, so life expectancy tells them apart."""
    gap = abs(table.expectancy()[0] - _intercensal_expectancies().get((year, people), np.nan))
    return _SAME_YEARS < gap < _REVISED_YEARS and not rows["says_intercensal"].any()


def _sums_of_sexes(males: list[SourcedTable], females: list[SourcedTable]) -> Iterator[SourcedTable]:
    """A table for both sexes from each publisher's two, where both start at birth."""
    for male, female in product(males, females):
        if (
            male.life_table_source == female.life_table_source
            and male.table.starts[0] == 0 == female.table.starts[0]
        ):
            yield replace(
                male,
                source="; ".join(dict.fromkeys((male.source, female.source))),
                provisional=male.provisional or female.provisional,
                flag=join_flags(male.flag, female.flag),
                table=of_both_sexes(male.table, female.table),
            )


def _disagreement(chosen: SourcedTable, other: SourcedTable, label: str) -> list[Finding]:
    shared = np.intersect1d(chosen.table.starts, other.table.starts)[:1]
    if not len(shared):
        return []
    used, unused = (one.table.regroup(shared).expectancy()[0] for one in (chosen, other))
    if abs(used - unused) < _SAME_YEARS:
        return []
    message = (
        f"{label}: two sources disagree on life expectancy at age {shared[0]}. {chosen.source} "
        f"({used:.2f} years) is used, not this one ({unused:.2f})."
    )
    is_large = abs(used - unused) > _NEGLIGIBLE_YEARS
    return [Finding("warning" if is_large else "info", "sources_disagree", message, other.source)]


def table_from_deaths(mortality: Mortality) -> SourcedTable:
    """Raises EstimationError where the deaths give no table, and warns of a doubtful one."""
    starts, deaths, people = mortality.starts, mortality.deaths.counts, mortality.population
    table = from_deaths(starts, deaths, people, fractions=mortality.fractions)
    is_doubtful = bool(check_last_band(starts, deaths / people, says_open=mortality.says_open))
    flag = flag_of_deaths(mortality, is_doubtful=is_doubtful)
    return SourcedTable(FROM_DEATHS, mortality.source, mortality.provisional, flag, table, mortality.bounds)


def flag_of_deaths(mortality: Mortality, *, is_doubtful: bool) -> str | None:
    """`is_doubtful` says whether the death rate of the open band is."""
    flags = [mortality.flag]
    if is_doubtful:
        flags.append(review(f"the death rate at {mortality.starts[-1]} and over is too low to be believed"))
    if mortality.population.sum() < _FEWEST_PERSON_YEARS:
        flags.append(unreliable(f"the life table rests on fewer than {_FEWEST_PERSON_YEARS:,} person-years"))
    return join_flags(*flags)


def build_from_deaths(label: str, mortality: Mortality | None) -> tuple[SourcedTable | None, list[Finding]]:
    findings: list[Finding] = []
    if mortality is None or not mortality.is_complete:
        return None, findings
    return _reporting(partial(table_from_deaths, mortality), label, mortality.source, findings), findings


def _reporting(build: Callable[[], Result], label: str, name: str, findings: list[Finding]) -> Result | None:
    """An estimator's result, with its warnings and its refusal as findings."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", HealthIndexWarning)
        try:
            result = build()
        except EstimationError as error:
            findings.append(Finding("error", "life_table", f"{label}: {error}", name))
            return None
    findings += [Finding("warning", "life_table", f"{label}: {one.message}", name) for one in caught]
    return result
