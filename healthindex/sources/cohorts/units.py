"""What a cohort's file says of the unit of its times."""

from collections.abc import Iterator, Mapping

from healthindex.estimators.markov_process import DAYS_IN
from healthindex.sources.cohorts.files import CohortFile
from healthindex.sources.cohorts.time_columns import in_proportion
from healthindex.tables.values import MISSING_WORDS, name_key

BY_NAME = "the name of"
_UNIT_COLUMNS = ("unit", "units", "time_unit", "time_units", "unit_of_time", "time_scale")
# Times in these are refused, since they are none of the units that can be given.
_OTHER_UNITS = ("hours", "minutes")


def signs_of_unit(numeric: Mapping[str, CohortFile]) -> dict[str, str]:
    """Each unit that is named for these roles' times, with where it is named."""
    signs: dict[str, str] = {}
    for role, file in numeric.items():
        for unit, sign in _signs(file, role):
            signs.setdefault(unit, sign)
    return signs


def _signs(file: CohortFile, role: str) -> Iterator[tuple[str, str]]:
    if (column := file.column(role)) is None:
        return
    if unit := _named_in(file.table.units.get(column, "")):
        yield unit, f"the word under {column}"
    if unit := _named_in(column):
        yield unit, f"{BY_NAME} {column}"
    if units := file.spare(*_UNIT_COLUMNS, f"{column}_unit"):
        for text in file.table.coded(units, missing=MISSING_WORDS)[1]:
            if unit := _named_in(text):
                file.use("unit", units)
                yield unit, f"the column {units}"
    if role == "end" and file.times_are is None and (start := file.column("start")):
        yield from _signs_from_lengths(file, start, column)


def _signs_from_lengths(file: CohortFile, start: str, end: str) -> Iterator[tuple[str, str]]:
    """A column of lengths such as flexsurv's `years` gives the unit of the starts and ends away."""
    for column in file.unused_of():
        if (own := _named_in(column)) not in DAYS_IN or own is None:
            continue
        ratio = in_proportion(file.sample.times(end) - file.sample.times(start), file.sample.times(column))
        for unit, days in DAYS_IN.items():
            if ratio and abs(ratio * days / DAYS_IN[own] - 1) < 0.02:
                file.use("unit", column)
                yield unit, f"the lengths in {column}"


def _named_in(text: str) -> str | None:
    """None also for a name with two, such as day_of_year."""
    key = name_key(text).replace("yrs", "year")
    named = [unit for unit in (*DAYS_IN, *_OTHER_UNITS) if unit[:-1] in key]
    return named[0] if len(named) == 1 else None
