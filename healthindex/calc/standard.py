"""A user's standard population: a list of people, or counts by age group."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import replace
from itertools import combinations
from pathlib import Path

import numpy as np
import pandas as pd

from healthindex.calc.total_rows import check_last_total
from healthindex.errors import DataError, Finding
from healthindex.estimators.age_groups import AgeGroup
from healthindex.findings import Findings, warn
from healthindex.indicators.domains import StandardCell
from healthindex.schemas.dimensions import ALL, SEX
from healthindex.tables.ages import (
    FIRST_AGE_NAMES,
    PLAIN_AGE_NAMES,
    bands_from_first_ages,
    could_be_first_ages,
)
from healthindex.tables.labels import parse_sex, read_sexes
from healthindex.tables.options import ColumnNames
from healthindex.tables.reading import InputTable, ReadOptions, read_table
from healthindex.tables.roles import Kind, Reading, Roles
from healthindex.tables.values import name_key

_ROLES = {
    "age": (*PLAIN_AGE_NAMES, "AGE_P"),
    "sex": SEX.column_names,
    "population": (
        "population",
        "count",
        "n",
        "persons",
        "patients",
        "share",
        "percent",
        "standard_population",
        "pop",
    ),
    "weight": ("weight",),
}
_PREFIX = "standard."
_SEVERAL = "A standard is one population: keep the rows of one."
_OLDEST = 120


def standard_cells(
    source: str | Path | pd.DataFrame, options: ReadOptions
) -> tuple[list[StandardCell], Reading]:
    """The people of each sex and age, at the ages or in the groups that the table gives."""
    table = read_table(source, options=options)
    roles = Roles(table, _ROLES)
    age, sex = roles.require("age"), roles.find("sex")
    counted = None if roles.given("weight") else roles.find("population", fraction=True)
    count, listed = counted or roles.find("weight"), not counted
    _ask_about_spare_columns(roles, age, count, listed)
    faults = Findings()
    ages = _ages(table, age, faults, counted=not listed)
    sexes = read_sexes(table, sex, faults)
    if sex and not faults:
        message = "Each row must be of one sex. Remove the totals, or the column."
        faults += table.findings(sexes == ALL, sex, "code", message, "male, female, m, f, 1 or 2")
    elif not sex and {parse_sex(name) for name in table.columns if name.isalpha() and name[1:]} >= set(
        SEX.names
    ):
        message = "The sexes are in two columns. Give a row for each: age_group, sex, population."
        faults.append(Finding("error", "layout", message, table.name))
    counts = np.ones(len(table))
    if count:
        counts = table.numbers(count)
        faults += table.findings(~(counts >= 0), count, "range", "This is not a count.", "0 or more")
        check_last_total(table, [count])
        if listed and not roles.given("weight"):
            advice = f"If that is body weight, give --column ignore={count}."
            warn(f"{table.name}: each row counts as {count} persons. {advice}")
    elif set(roles.unused) - roles.ignored:
        # Counts under another name would otherwise be passed over in silence.
        warn(f"{table.name} has no column named population, so each of its {len(table)} rows is one person.")
    faults.stop_on_errors()

    cells: dict[tuple[str, AgeGroup], float] = defaultdict(float)
    for key, number in zip(zip(sexes, ages, strict=True), counts, strict=True):
        cells[key] += number
    standard = [StandardCell(*key, number) for key, number in sorted(cells.items()) if number > 0]
    if not standard:
        raise DataError(Finding("error", "empty", "The standard holds nobody.", table.name))
    for first, second in combinations(standard, 2):
        if first.sex == second.sex and first.ages.overlap(second.ages):
            message = (
                f"The age groups {first.ages.label} and {second.ages.label} overlap. Count each age once."
            )
            raise DataError(Finding("error", "overlap", message, table.name, field=age))
    return standard, roles.reading("a standard of persons" if listed else "a standard by age")


def second_table_standard(
    source: str | Path | pd.DataFrame, options: ReadOptions
) -> tuple[list[StandardCell], Reading, ColumnNames]:
    """Beside a first table, whose `options` name its roles as `standard.ROLE`; and the names left over."""
    given = options.columns or {}
    own = {role.removeprefix(_PREFIX): name for role, name in given.items() if role.startswith(_PREFIX)}
    try:
        cells, reading = standard_cells(source, ReadOptions(columns=own))
    except DataError as error:
        raise DataError(
            replace(each, message=each.message.replace("--column ", f"--column {_PREFIX}"))
            for each in error.findings
        ) from None
    return cells, reading, {role: name for role, name in given.items() if not role.startswith(_PREFIX)}


def _ask_about_spare_columns(roles: Roles, age: str, count: str | None, listed: bool) -> None:
    table = roles.table
    roles.stop_on_unused({} if count else {Kind.WEIGHT: "Give --column weight={}."}, varying=True)
    if not listed:
        roles.stop_on_unused({Kind.PLACE: _SEVERAL, Kind.YEAR: _SEVERAL, Kind.UNIT: _SEVERAL}, varying=True)
    spare = [name for name in roles.unused if name in table.saved and name not in roles.ignored]
    numeric = [name for name in spare if not table.numbers_as_written(name)[1] and name_key(name) != "id"]
    # One row for each age group is no list of persons.
    is_grouped = table.numbers_as_written(age)[1] and not table.text(age).duplicated().any()
    if not count and numeric and is_grouped and len(numeric) < 2:
        raise DataError(roles.question(numeric[0], "Give --column population={}.", "each age's population"))


def _ages(table: InputTable, column: str, faults: Findings, *, counted: bool) -> list[AgeGroup]:
    years, not_numbers = table.numbers_and_faults(column)
    if not_numbers:
        bands = table.age_bands(column)
    else:
        bands = [AgeGroup(int(age), int(age) + 1) if 0 <= age <= _OLDEST else None for age in years]
    unusable = [band is None or band == AgeGroup() for band in bands]
    faults += table.findings(
        unusable, column, "age", "This is not an age or an age group.", "as in 47 or 45-64"
    )
    known = [band or AgeGroup() for band in bands]
    # Counts by single age may skip ages too. Groups span five years or more, where 1-4 may follow infants.
    steps = np.diff(sorted({band.start for band in known} - {1}))
    is_grouped = column == table.find(*FIRST_AGE_NAMES) or (len(steps) and steps.min() >= 5)
    if counted and not faults and is_grouped and could_be_first_ages(known):
        return bands_from_first_ages(table, column, known, [np.arange(len(table))], faults)
    return known


def has_single_ages(cells: Iterable[StandardCell]) -> bool:
    """The last may be open, as in 83, 84, 85+."""
    return sum(band.end - band.start > 1 for band in {cell.ages for cell in cells}) <= 1
