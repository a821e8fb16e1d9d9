"""A life table, and Sullivan's health expectancy, from one file."""

from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from healthindex.calc.cells import TableArgument, number_list
from healthindex.calc.life_table_groups import Group, groups_of_file, groups_of_table
from healthindex.calc.life_table_health import Health, HealthTable, no_health_column
from healthindex.calc.results import By, differences, each_group, group_pairs, tidy_frame
from healthindex.errors import EstimationError, UsageError
from healthindex.estimators.arrays import Floats
from healthindex.estimators.life_table import LifeTable, band_of
from healthindex.estimators.quantity import Quantity, with_normal_interval
from healthindex.estimators.sullivan import independent_variance, with_institutions
from healthindex.sources.vital.formats import quoting_no_rows, read_publisher_file, read_vital, without_rows
from healthindex.sources.vital.raw import VitalFile, refusal, require_rows
from healthindex.tables.byte_sources import ByteSource, single_source
from healthindex.tables.reading import InputTable, ReadOptions, read_table

_COMPARED = ("life_expectancy", "health_expectancy")


def life_table(
    table: TableArgument,
    options: ReadOptions,
    *,
    by: By,
    ages: str | int | Iterable[int] | None,
    health: str | None,
    prevalence: str | None,
    health_table: TableArgument | None,
    population: str | Path | None,
) -> pd.DataFrame:
    wanted = number_list("--ages", ages)
    groups, own = _read_groups(table, by, population, options)
    by_age = own if health_table is None else _read(health_table, ReadOptions())
    if by_age is None and (health or prevalence):
        raise UsageError("This file has no column of health. Give a table that has with --health-table.")
    healths = None if by_age is None else HealthTable.find(by_age, health, prevalence)
    if by_age is not None and health_table is not None and healths is None:
        raise no_health_column(by_age)
    results = each_group(groups, lambda group: _quantities(group, healths, wanted))
    for label, (later, earlier) in group_pairs(results if by else ()).items():
        if _are_separate(groups[later], groups[earlier]):
            results[label] = differences(results[later], results[earlier], _COMPARED)
    return tidy_frame(results)


def _read_groups(
    table: TableArgument, by: By, population: str | Path | None, options: ReadOptions
) -> tuple[dict[str, Group], InputTable | None]:
    """The life tables, and the file as a table where it is a plain one."""
    source = table if isinstance(table, pd.DataFrame) else single_source(table)
    file = read_publisher_file(source, options) if isinstance(source, ByteSource) else None
    own = None if file else _read(source, options)
    if own is not None and population is None:
        return groups_of_table(own, by), own
    if file is None:
        if not isinstance(source, ByteSource):
            raise UsageError("population completes a file. Give a DataFrame its own population column.")
        file = _vital_file(source, options)
    people = None if population is None else _vital_file(single_source(population), ReadOptions())
    if people and not (people.supporting and people.counts is not None):
        raise refusal(people.name, "no_population", "--population takes Census estimates or HMD's exposures.")
    return groups_of_file(file, people, by), own


def _vital_file(source: ByteSource, options: ReadOptions) -> VitalFile:
    if (file := read_vital(source, options)) is None:
        raise refusal(
            source.name, "unrecognised_file", "This is no table of deaths or population by year and age."
        )
    return file


def _read(source: TableArgument | ByteSource, options: ReadOptions) -> InputTable:
    """As any table is read, but no message quotes a whole row: it may hold a death count under 10."""
    with quoting_no_rows():
        table = read_table(source, options=options)
    without_rows(table.notes).issue_warnings()
    require_rows(table)
    return table


def _are_separate(one: Group, other: Group) -> bool:
    """A total shares its deaths with its parts, so the error of their difference is not known."""
    is_total = [
        [value in ("all", "total") or (key, value) == ("sex", "0") for key, value in group.identity.items()]
        for group in (one, other)
    ]
    return is_total[0] == is_total[1]


def _quantities(group: Group, healths: HealthTable | None, ages: Sequence[float]) -> list[Quantity]:
    table = group.build()
    if absent := [f"{age:g}" for age in ages if age not in table.starts]:
        raise EstimationError(
            f"No band starts at age {', '.join(absent)}. They start at {_listed(table.starts)}."
        )
    rows = _by_age("life_expectancy", table, table.expectancy(), table.mortality_variance())
    if healths:
        rows += _health_expectancies(table, healths.of_group(group.identity))
    for name in ("death_probability", "survivors", "person_years"):
        rows += _by_age(name, table, getattr(table, name), np.full(len(table.starts), np.nan))
    return [row for row in rows if not ages or int(row.name.partition(":")[2]) in ages]


def _listed(ages: np.ndarray) -> str:
    return ", ".join(map(str, ages))


def _by_age(name: str, table: LifeTable, estimates: Floats, variances: Floats) -> list[Quantity]:
    return [
        with_normal_interval(f"{name}:{age}", estimate, se, lowest=0)
        for age, estimate, se in zip(table.starts, estimates, np.sqrt(variances), strict=True)
    ]


def _health_expectancies(whole: LifeTable, health: Health) -> list[Quantity]:
    inside = health.starts[health.starts > whole.starts[0]]
    if len(stray := np.setdiff1d(inside, whole.starts)):
        raise EstimationError(
            f"Health changes at age {_listed(stray)}, inside a band of the life table. Join those bands."
        )
    table = whole.regroup(whole.starts[whole.starts >= health.starts[0]])
    band = band_of(table.starts, health.starts)
    versions = {"health_expectancy": (health.mean, health.se)}
    if (share := health.share_in_institutions) is not None:
        everyone = with_institutions(health.mean, share, health.health_in_institutions)
        versions["health_expectancy_with_institutions"] = (everyone, (1 - share) * health.se)
    rows = []
    for name, (mean, se) in versions.items():
        years, of_survey = table.expectancy(mean[band]), independent_variance(table, health.starts, se)
        rows += _by_age(name, table, years, of_survey + np.nan_to_num(table.mortality_variance(mean[band])))
        if table.deaths is not None and not np.isnan(se).any():
            rows += _by_age(f"{name}_survey_error_only", table, years, of_survey)
    return rows
