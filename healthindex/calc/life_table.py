"""A life table, and Sullivan's health expectancy, from one file."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import chain
from pathlib import Path

import pandas as pd

from healthindex.calc.cells import TableArgument, number_list
from healthindex.calc.life_table_files import groups_of_file, names_in
from healthindex.calc.life_table_groups import FaultyRowsError, Group, groups_of_table
from healthindex.calc.life_table_health import HEALTH_ROLES, HealthTable, no_health_column
from healthindex.calc.life_table_results import life_table_quantities
from healthindex.calc.many_groups import ManyGroups, one_frame
from healthindex.calc.results import By
from healthindex.errors import DataError, EstimationError, UsageError
from healthindex.estimators.quantities import compared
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
    frame = _results(groups, healths, wanted, compare=bool(by))
    if by_age is not None and health_table is not None:
        readings.append(by_age.reading("health by age"))
    return with_reading(frame, *readings)


def _results(
    groups: dict[str, Group], healths: HealthTable | None, ages: Sequence[float], *, compare: bool
) -> pd.DataFrame:
    results = ManyGroups(groups)
    found = life_table_quantities(list(groups.values()), healths, ages, results.remarks)
    _report(results)
    if not compare:
        return results.frame(found)
    # A total shares its deaths with its parts, so the error of their difference is not known.
    totals = {label: _is_total(group) for label, group in groups.items()}
    pairs, later, earlier = results.pairs(lambda one, other: totals[one] == totals[other])
    if not len(later):
        return results.frame(found)
    shared = (each for each in found if each.name.startswith(_COMPARED))
    gaps = [row for each in shared for row in compared(each.take(later), each.take(earlier))]
    return one_frame([(results, found), (pairs, gaps)])


def _report(results: ManyGroups) -> None:
    """Where every group fails by its rows, the fault is the file's, and is raised with its findings."""
    try:
        results.report()
    except EstimationError:
        errors = [error for _, error in sorted(results.remarks.refusals.items())]
        faults = [error.findings for error in errors if isinstance(error, FaultyRowsError)]
        if faults and len(faults) == len(results.labels):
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


def _is_total(group: Group) -> list[bool]:
    """In each of the columns that say whose it is."""
    return [
        value in ("all", "total") or (key, value) in (("place", NATION), ("sex", "0"))
        for key, value in group.identity.items()
    ]
