"""A cohort's times, whether dates or numbers, as days on one axis."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from healthindex.errors import DataError, Finding, UsageError
from healthindex.estimators.markov_process import DAYS_IN
from healthindex.sources.cohorts.files import CohortFile
from healthindex.sources.cohorts.roles import SHARED_VALUE_ROLES
from healthindex.sources.cohorts.spec import CohortSpec
from healthindex.sources.cohorts.units import BY_NAME, signs_of_unit
from healthindex.tables.values import name_key, parse_date, parse_number


def day_number(date: object) -> float:
    return float(np.datetime64(str(date), "D").astype(np.int64))


@dataclass(frozen=True)
class Clock:
    """Which file holds each time, and in what form. A role that has no value at all is in neither."""

    files: Mapping[str, CohortFile]
    is_date: Mapping[str, bool]
    shared: Mapping[str, float]
    # The unit of the times that are numbers.
    unit: str

    @property
    def has_numbers(self) -> bool:
        return not all(self.is_date.values())

    def days(self, role: str) -> np.ndarray:
        """For each row of the role's file: days from 1970 for a date, and from the origin for a number."""
        file, is_date = self.files[role], self.is_date.get(role, False)
        if role in self.shared:
            values = np.full(len(file.table), self.shared[role])
        else:
            values = file.values(role, dates=is_date)
        return values if is_date or self.unit == "days" else values * DAYS_IN[self.unit]


def read_clock(files: Mapping[str, CohortFile], spec: CohortSpec) -> Clock:
    is_date = {role: form for role, file in files.items() if (form := file.holds_dates(role)) is not None}
    shared = {}
    for role in SHARED_VALUE_ROLES:
        if role in files and spec.columns.get(role) and files[role].column(role) is None:
            is_date[role], shared[role] = _shared_value(role, files[role], spec)
    numeric = {role: files[role] for role, dates in is_date.items() if not dates}
    for role, file in numeric.items():
        if role == "origin" or spec.kind == "enrolment":
            message = "This must hold dates, such as 2020-12-31."
            raise DataError(
                Finding("error", "date", message, file.table.name, field=file.column(role) or role)
            )
    return Clock(files, is_date, shared, _unit(numeric, spec))


def _shared_value(role: str, file: CohortFile, spec: CohortSpec) -> tuple[bool, float]:
    text = spec.columns[role][0]
    if date := parse_date(text, file.table.options.date_order):
        return True, day_number(date)
    if (number := parse_number(text)) is not None:
        return False, number
    raise UsageError(
        f"{role} is {text!r}, which is not a column of {file.table.name}, an ISO date or a number."
    )


def _unit(numeric: Mapping[str, CohortFile], spec: CohortSpec) -> str:
    """The unit that is given, or that the file names. Where they differ, neither is trusted."""
    columns = list(dict.fromkeys(column for role, file in numeric.items() if (column := file.column(role))))
    if not numeric or {name_key(column).removesuffix("s") for column in columns} == {"day"}:
        return "days"
    file, signs = next(iter(numeric.values())), signs_of_unit(numeric)
    if spec.kind == "diary":
        if other := next((unit for unit in (*signs, spec.unit) if unit not in ("days", None)), None):
            file.note(
                "unit",
                f"The times in {', '.join(columns)} are read in days, as a diary's always are, not {other}.",
            )
        return "days"
    if spec.unit:
        # A name may be a leftover, and the user has the last word on it. What the cells say still counts.
        for unit in [unit for unit, sign in signs.items() if unit != spec.unit and sign.startswith(BY_NAME)]:
            file.note(
                "unit",
                f"The times are read in {spec.unit}, as the unit says, not in {unit} by {signs.pop(unit)}.",
            )
        signs.setdefault(spec.unit, "the unit that is given")
    if other := next((unit for unit in signs if unit not in DAYS_IN), None):
        message = f"The times are in {other} by {signs[other]}. Convert them to days."
        raise DataError(Finding("error", "unit", message, file.table.name))
    if len(signs) > 1:
        clash = " and ".join(f"in {unit} by {sign}" for unit, sign in signs.items())
        advice = "Give the one unit that all the times are in. If a column's name misleads, rename it."
        raise DataError(Finding("error", "unit", f"The times are {clash}. {advice}", file.table.name))
    if signs:
        return next(iter(signs))
    advice = f"Choose days, weeks, months or years, as in {spec.setting('unit', 'days')}."
    message = (
        f"The times in {', '.join(columns or numeric)} are numbers, and their unit is not known. {advice}"
    )
    if spec.name is None:
        raise UsageError(f"{file.table.name}: {message}")
    raise DataError(
        Finding("error", "cohort_settings", f"{message} {calendar_advice(spec)}", file.table.name)
    )


def calendar_advice(spec: CohortSpec) -> str:
    if spec.year is not None or "origin" in spec.columns:
        return ""
    return (
        "To place numbers in the calendar, give columns.origin (the date from which they count, or a column "
        f"of such dates), or file them all in one year: {spec.setting('year', 2020)}."
    )
