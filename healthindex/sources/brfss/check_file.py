"""Checks within one BRFSS file. Each state is its own survey, so a fault in one costs no other."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd
from pandera.errors import SchemaErrors
from pandera.pandas import Check, Column, DataFrameSchema

from healthindex.errors import DataError, Finding
from healthindex.schemas.codebook import Variable
from healthindex.schemas.places import AREA_OF_FIPS
from healthindex.sources.brfss.raw_file import RawFile
from healthindex.sources.brfss.variables import NUMBERS_A_YEAR, variables

_REQUIRED = ("state", "stratum", "weight", "age")
_DAYS = ("physically_unhealthy_days", "mentally_unhealthy_days", "activity_limitation_days")
_NO_DAYS = 88
# Most people report no days, so this many answers without one are not in CDC's codes.
_FEWEST_ANSWERS = 50
_MOST_CLASHES = 0.1
_USE_ORIGINAL = "Use a copy with CDC's own codes, not recoded."


class Fault(NamedTuple):
    rows: pd.Index
    check: str
    message: str
    field: str | None = None
    allowed: str | None = None


def sound_records(raw: RawFile) -> tuple[pd.DataFrame, list[Finding]]:
    """The records of the states that have no fault. Raises DataError if every state has one."""
    findings = [*raw.columns.notes, *_absent_variables(raw)]
    faults = [fault for fault in _faults(raw) if len(fault.rows)]
    state = raw.frame["state"].fillna(0)
    faulty = sorted({code for fault in faults for code in state[fault.rows].unique()})
    errors = [finding for fault in faults for finding in raw.report(*fault)]
    frame = raw.frame[~state.isin(faulty)] if faulty else raw.frame
    if frame.empty:
        raise DataError([*findings, *errors])
    if faulty:
        names = ", ".join(dict.fromkeys(_state_name(code) for code in faulty))
        message = f"Left out for faults in their records: {names}. Mend the file, or download it again."
        findings.append(Finding("warning", "state_left_out", message, raw.name, count=len(faulty)))
        findings += [replace(error, severity="warning") for error in errors]
    frame, repeats = _without_repeats(raw, frame)
    return frame, [*findings, *repeats, *_doubtful_answers(raw, frame), *_unasked(raw, frame)]


def _state_name(code: float) -> str:
    return AREA_OF_FIPS[int(code)].name if code in AREA_OF_FIPS else "the records of no known state"


def _absent_variables(raw: RawFile) -> list[Finding]:
    absent: dict[str, str] = {}
    for variable in variables(raw.year):
        if variable.field not in raw.variables:
            absent.setdefault(variable.field, variable.name)
    if required := [name for field, name in absent.items() if field in _REQUIRED]:
        message = (
            f"This BRFSS {raw.year} file has no values of {', '.join(required)}, without which nothing can "
            "be estimated. Use CDC's combined landline and cell phone file (LLCP), or add them."
        )
        raise DataError(Finding("error", "missing_column", message, raw.name))
    findings = []
    if absent.pop("id", None):
        message = (
            f"No SEQNO or _PSU gives the survey year, so it is taken to be {raw.year}, from the column "
            "`year` or from when most interviews took place. Repeated records cannot be found."
        )
        findings.append(Finding("warning", "missing_column", message, raw.name))
    if absent:
        message = (
            f"This BRFSS {raw.year} file has no values of {', '.join(absent.values())}, so what rests on "
            "them is left out. CDC's full XPT file has them."
        )
        severity = "info" if list(absent) == ["marital_status"] else "warning"
        findings.append(Finding(severity, "missing_column", message, raw.name))  # type: ignore[arg-type]
    return findings


def _has_codes(values: pd.Series, variable: Variable) -> pd.Series:
    numbers = values.to_numpy()
    inside = np.logical_or.reduce([(numbers >= low) & (numbers <= high) for low, high, _ in variable.codes])
    return pd.Series((inside & (numbers == np.floor(numbers))) | np.isnan(numbers), values.index)


def _rule(variable: Variable, year: int) -> tuple[Check, str, str]:
    """What a value must be, what to say of one that is not, and what is allowed."""
    if variable.field == "state":
        return Check.isin(list(AREA_OF_FIPS)), "This is no state or territory.", "a FIPS code"
    if variable.field == "weight":
        return Check.in_range(0, np.inf, include_max=False), "This is no weight.", variable.allowed
    if variable.field == "id":
        first = year * NUMBERS_A_YEAR
        message = f"This record is not of {year}, as the file's first are. Give each year a file of its own."
        return Check.in_range(first, first + NUMBERS_A_YEAR - 1), message, f"{year} and six more digits"
    check = Check(partial(_has_codes, variable=variable), name="codes", ignore_na=False)
    return check, f"This is not one of the variable's codes. {_USE_ORIGINAL}", variable.allowed


def failures(schema: DataFrameSchema, frame: pd.DataFrame) -> dict[str, pd.Index]:
    """For each column, the rows that break the schema."""
    try:
        schema.validate(frame, lazy=True, inplace=True)
    except SchemaErrors as errors:
        cases = errors.failure_cases.groupby("column")["index"]
        return {str(column): frame.index[frame.index.isin(rows)] for column, rows in cases}
    return {}


def _faults(raw: RawFile) -> Iterator[Fault]:
    """A line that is cut or shifted is reported once, not field by field."""
    misshapen = raw.frame.index.intersection(raw.columns.misshapen)
    yield Fault(
        misshapen, "record_length", "This record is cut off or shifted: its length is not the others'."
    )
    frame = raw.frame.drop(misshapen) if len(misshapen) else raw.frame
    rules = {field: _rule(variable, raw.year) for field, variable in raw.variables.items()}
    schema = DataFrameSchema(
        {
            field: Column(checks=check, nullable=raw.variables[field].blank != "error")
            for field, (check, _, _) in rules.items()
        }
    )
    broken = failures(schema, frame)
    for field, (_, message, allowed) in rules.items():
        cells = raw.columns.unreadable.get(raw.variables[field].name, pd.Series())
        words = frame.index.intersection(cells.index) if len(cells) else frame.index[:0]
        yield Fault(words, "number", f"This is not a number. {_USE_ORIGINAL}", field, allowed)
        if field in broken:
            rows = broken[field].difference(words)
            blank = frame.loc[rows, field].isna().to_numpy()
            yield Fault(rows[blank], "missing_value", "Every record needs this.", field, allowed)
            yield Fault(rows[~blank], "code", message, field, allowed)
        elif field in _DAYS and words.empty:
            message = f"Nobody in this record's state has 88, the code for no days. {_USE_ORIGINAL}"
            yield Fault(_states_without_none(frame, field), "code", message, field, allowed)


def _states_without_none(frame: pd.DataFrame, field: str) -> pd.Index:
    """The first record of each. A copy in which 88 was blanked would give means of the ill alone."""
    counts = pd.DataFrame({"answers": frame[field].notna(), "none": frame[field] == _NO_DAYS})
    counts = counts.groupby(frame["state"]).sum()
    states = counts.index[(counts["answers"] >= _FEWEST_ANSWERS) & (counts["none"] == 0)]
    return frame.loc[frame["state"].isin(states), "state"].drop_duplicates().index


def _without_repeats(raw: RawFile, frame: pd.DataFrame) -> tuple[pd.DataFrame, list[Finding]]:
    if "id" not in frame:
        return frame, []
    keys = pd.DataFrame({"id": frame["state"] * NUMBERS_A_YEAR + frame["id"] % NUMBERS_A_YEAR})
    rows = failures(DataFrameSchema({"id": Column(unique=True)}), keys).get("id")
    if rows is None:
        return frame, []
    copies = rows[frame.loc[rows].duplicated()]
    others = rows.difference(copies)
    clashes = others[keys.loc[others].duplicated()]
    if len(clashes) > _MOST_CLASHES * len(frame):
        # Two people can give the same answers, so without true numbers no record is taken for a copy.
        message = "Many records share a number, as when it is saved rounded. All of them are counted."
        return frame, raw.report(clashes[:1], "duplicate_key", message, "id", severity="warning")
    messages = (
        (copies, "This repeats an earlier record, and is counted once."),
        (
            clashes,
            "An earlier record of this state has this number and other answers. Both are counted.",
        ),
    )
    findings = [
        finding
        for repeated, message in messages
        for finding in raw.report(repeated, "duplicate_key", message, "id", severity="warning")
    ]
    return frame.drop(copies), findings


def _doubtful_answers(raw: RawFile, frame: pd.DataFrame) -> list[Finding]:
    """Unknown ages, and breaks of the skip pattern: limited days are asked after unhealthy days only."""
    messages = {"age": "CDC imputes every age. This person counts among all adults, and in no age group."}
    answers = {"age": frame["age"].notna()}
    if set(_DAYS) <= set(frame.columns):
        physical, mental, limited = (frame[field] for field in _DAYS)
        skipped = (physical == _NO_DAYS) & (mental == _NO_DAYS)
        answers[_DAYS[2]] = ~(skipped & (limited <= 30))
        messages[_DAYS[2]] = (
            "This is not asked when PHYSHLTH and MENTHLTH are both 88, and counts as no days."
        )
    schema = DataFrameSchema({field: Column(checks=Check.eq(True)) for field in answers})
    return [
        finding
        for field, rows in failures(schema, pd.DataFrame(answers)).items()
        for finding in raw.report(
            rows,
            "missing_value" if field == "age" else "skip_pattern",
            messages[field],
            field,
            None,
            "warning",
        )
    ]


def _unasked(raw: RawFile, frame: pd.DataFrame) -> list[Finding]:
    counts = frame.groupby("state").count()
    findings = []
    for field in counts.columns[(counts == 0).any()]:
        names = ", ".join(_state_name(code) for code in counts.index[counts[field] == 0])
        message = f"It is blank for everyone in {names}, so what rests on it is left out there."
        findings.append(
            Finding("warning", "missing_value", message, raw.name, field=raw.variables[field].name)
        )
    return findings
