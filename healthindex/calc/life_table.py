"""A life table, and Sullivan's health expectancy, from one file."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import chain
from pathlib import Path

import numpy as np
import pandas as pd

from healthindex.calc.cells import TableArgument, number_list
from healthindex.calc.life_table_files import groups_of_file, names_in
from healthindex.calc.life_table_groups import FaultyRowsError, Group, groups_of_table
from healthindex.calc.life_table_health import HEALTH_ROLES, Health, HealthTable, no_health_column
from healthindex.calc.results import By, differences, each_group, group_pairs, tidy_frame
from healthindex.errors import DataError, EstimationError, Finding, UsageError
from healthindex.estimators.arrays import Floats
from healthindex.estimators.life_table import LifeTable, band_of
from healthindex.estimators.quantity import Quantity, with_normal_interval
from healthindex.estimators.sullivan import independent_variance, with_institutions
from healthindex.findings import Findings
from healthindex.schemas.places import NATION
from healthindex.sources.vital.column_names import ROLES
from healthindex.sources.vital.formats import (
    in_plain_layout,
    quoting_no_rows,
    read_publisher_file,
    read_vital,
    read_wonder_frame,
    without_rows,
)
from healthindex.sources.vital.plain import read_plain
from healthindex.sources.vital.raw import VitalFile, refusal, require_rows
from healthindex.tables.byte_sources import ByteSource, single_source
from healthindex.tables.reading import InputTable, ReadOptions, read_table
from healthindex.tables.roles import IGNORE, Reading, Roles, with_reading

_COMPARED = ("life_expectancy:", "health_expectancy")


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
    named = dict(options.columns or {})
    of_health = {
        role: name for role, name in named.items() if role in HEALTH_ROLES and health_table is not None
    }
    options = replace(options, columns={role: name for role, name in named.items() if role not in of_health})
    source = table if isinstance(table, pd.DataFrame) else single_source(table)
    if isinstance(source, ByteSource):
        file = read_publisher_file(source, options, names_in(by))
    else:
        with quoting_no_rows():
            file = read_wonder_frame(read_table(source, options=options), names_in(by))
    if file and (needless := set(options.columns or ()) - {IGNORE}):
        raise UsageError(
            f"{file.name} is read by its publisher's layout. Leave out --column {needless.pop()}."
        )
    own = None if file else Roles(_read(source, options, names_in(by)), ROLES | HEALTH_ROLES)
    by_age = (
        own
        if health_table is None
        else Roles(_read(health_table, ReadOptions()), ROLES | HEALTH_ROLES, of_health)
    )
    if by_age is None and (health or prevalence):
        raise UsageError("This file has no column of health. Give a table that has with --health-table.")
    healths = None if by_age is None else HealthTable.find(by_age, health, prevalence)
    if by_age is not None and health_table is not None and healths is None:
        raise no_health_column(by_age.table)
    groups, readings = _groups(file, own, by, population)
    results = _results(groups, healths, wanted)
    for label, (later, earlier) in group_pairs(results if by else ()).items():
        if _are_separate(groups[later], groups[earlier]):
            results[label] = differences(results[later], results[earlier], _COMPARED)
    if by_age is not None and health_table is not None:
        readings.append(by_age.reading("health by age"))
    return with_reading(tidy_frame(results), *readings)


def _results(
    groups: dict[str, Group], healths: HealthTable | None, ages: Sequence[float]
) -> dict[str, list[Quantity]]:
    """Where every group fails by its rows, the fault is the file's, and is raised with its findings."""
    faults: list[list[Finding]] = []

    def compute(group: Group) -> list[Quantity]:
        try:
            return _quantities(group, healths, ages)
        except FaultyRowsError as error:
            faults.append(error.findings)
            raise

    try:
        return each_group(groups, compute)
    except EstimationError:
        if faults and len(faults) == len(groups):
            raise DataError(Findings(dict.fromkeys(chain(*faults))).capped_by_kind()) from None
        raise


def _groups(
    file: VitalFile | None, own: Roles | None, by: By, population: str | Path | None
) -> tuple[dict[str, Group], list[Reading]]:
    """The life tables of a publisher's file or of the user's own table, and how each file was read."""
    if own and population is None:
        groups, taken_for = groups_of_table(own, by)
        return groups, [own.reading(taken_for)]
    if own:
        file = read_plain(own.table, own)
        Findings(one for one in file.not_for_a_run if one.check == "limited_table").stop_on_errors()
    assert file
    people = None if population is None else _population_file(single_source(population))
    readings = [
        one.reading or Reading(one.name, one.description, {}, [], {}, {}) for one in (file, people) if one
    ]
    return groups_of_file(file, people, by), readings


def _population_file(source: ByteSource) -> VitalFile:
    file = read_vital(source) or read_plain(_read(source, ReadOptions()))
    if not (file.supporting and file.counts is not None):
        message = "--population takes Census estimates, HMD's exposures or a table of population by age."
        raise refusal(file.name, "no_population", message)
    return file


def _read(source: TableArgument | ByteSource, options: ReadOptions, keys: Sequence[str] = ()) -> InputTable:
    """As any table is read, but no message quotes a whole row: it may hold a death count under 10."""
    given = source if isinstance(source, pd.DataFrame | ByteSource) else single_source(source)
    with quoting_no_rows():
        table = read_table(given, options=options)
        require_rows(table)
        tidy = in_plain_layout(table, given if isinstance(given, ByteSource) else None, keys)
    without_rows(tidy.notes).issue_warnings()
    return tidy


def _are_separate(one: Group, other: Group) -> bool:
    """A total shares its deaths with its parts, so the error of their difference is not known."""
    is_total = [
        [
            value in ("all", "total") or (key, value) == ("place", NATION) or (key, value) == ("sex", "0")
            for key, value in group.identity.items()
        ]
        for group in (one, other)
    ]
    return is_total[0] == is_total[1]


def _quantities(group: Group, healths: HealthTable | None, ages: Sequence[float]) -> list[Quantity]:
    built = group.build()
    table = built.table
    if absent := [f"{age:g}" for age in ages if age not in table.starts]:
        raise EstimationError(
            f"No band starts at age {', '.join(absent)}. They start at {_listed(table.starts)}."
        )
    rows = _by_age("life_expectancy", table, table.expectancy(), table.mortality_variance())
    if healths:
        try:
            rows += _health_expectancies(table, healths.of_group(group.identity))
        except DataError as error:
            raise FaultyRowsError(error.findings) from None
    plain = {name: getattr(table, name) for name in ("death_probability", "survivors", "person_years")}
    bounds = dict(zip(("life_expectancy_least", "life_expectancy_most"), built.bounds or (), strict=False))
    for name, values in (bounds | plain).items():
        rows += _by_age(name, table, values, np.full(len(table.starts), np.nan))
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
