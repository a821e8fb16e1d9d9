"""A user's standard population: a list of people, or counts by age group."""

from collections import defaultdict
from itertools import combinations
from pathlib import Path

import numpy as np
import pandas as pd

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
from healthindex.tables.reading import InputTable, ReadOptions, read_table

# Single ages are too thin in the survey, so they are counted in these bands.
_BANDS = [
    AgeGroup.parse(b) for b in ("0-11", "12-17", "18-24", "25-34", "35-44", "45-54", "55-64", "65-74", "75+")
]
_OLDEST = 120


def read_standard(source: str | Path | pd.DataFrame, options: ReadOptions) -> list[StandardCell]:
    table = read_table(source, options=options)
    age = table.require(*PLAIN_AGE_NAMES, "AGE_P")
    count = table.find("population", "count", "n", "persons", "patients", "share", "percent", "weight")
    listed = not count or count == table.find("weight")
    faults = Findings()
    ages = _ages(table, age, faults, counted=not listed)
    sex = table.find(*SEX.column_names)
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
        if count == table.find("weight"):
            warn(f"{table.name}: each row counts as {count} persons. If that is body weight, rename it.")
    elif len(table.columns) > 1 + bool(sex):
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
    return standard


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
    if sum(band.end - band.start > 1 for band in set(known)) <= 1:
        return [next((wide for wide in _BANDS if wide.overlap(band) == band), band) for band in known]
    return known
