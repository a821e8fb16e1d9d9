"""Checks within one NHIS file: its lines, columns, codes, keys and skip patterns."""

from functools import cache
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from healthindex.errors import Finding
from healthindex.schemas.codebook import Variable
from healthindex.sources.nhis.raw_file import RawFile
from healthindex.sources.nhis.variables import RESPONDENT_KINDS

if TYPE_CHECKING:
    from pandera.pandas import DataFrameSchema

_DESIGN_FIELDS = ("year", "weight", "stratum", "psu", "stratum_and_psu", "age")
_JOIN_FIELDS = ("year", "weight", "id")
# Absent, these cost no column of `persons`.
_CHECK_ONLY_FIELDS = ("record_type", "id")
_HALEX_FIELDS = ("perceived_health", "limitation")
# The limitation items that say who is not limited. An unknown answer to another counts as not met.
_SUMMARIES = ("LA1AR", "LATOTAL")
_FEWEST_ZEROS = 20
_CODE_MESSAGES = {
    "year": "This record is of another year than the rest. Give each year a file of its own.",
    "record_type": "This record is of another type than the rest.",
    "weight": "A weight cannot be negative.",
}
# NCHS corrects some ages after the interview, so a question's age limits hold only to within a year.
_AGE_SLACK = 1
_USUAL_SHARE = 0.9


def check_file(raw: RawFile) -> list[Finding]:
    """Every fault of one file. A line that is cut or shifted is reported once, not field by field."""
    if not len(raw.frame):
        return [*raw.findings, Finding("error", "no_records", "This file holds no records.", raw.name)]
    damage, damaged = _damaged_lines(raw)
    damaged_lines = set(raw.lines[damaged].tolist())
    findings = damage + [finding for finding in raw.findings if finding.line not in damaged_lines]
    findings += _absent_variables(raw) + _drop_unfilled(raw)
    code_faults, sound = _codes(raw, ~damaged)
    findings += code_faults + _repeated_keys(raw, sound)
    for variable in raw.present:
        findings += _skip_pattern(raw, variable, sound)
    return findings + _limitation_summary(raw, sound)


def _damaged_lines(raw: RawFile) -> tuple[list[Finding], np.ndarray]:
    records = raw.records
    if records is None:
        return [], raw.rows([])
    lengths = records.lengths
    usual = int(np.bincount(lengths).argmax())
    uniform = (lengths[:-1] == usual).sum() >= _USUAL_SHARE * (len(lengths) - 1)
    # A file that kept its trailing blanks has lines of one length. In a trimmed one, a line must
    # still reach the last field that everyone answers.
    always = [each for each in raw.present if each.blank != "allowed" and not (each.ages or each.asked_if)]
    ends = [raw.positions[each.name].end for each in always]
    reach = max((end for end in ends if (lengths >= end).mean() >= _USUAL_SHARE), default=0)
    padded = uniform and records.ends_in_blank[lengths == usual].any()
    short = (lengths < usual) if padded else (lengths < reach) & uniform
    long = records.overlong | (padded & (lengths > usual))
    cut = raw.rows([])
    if len(lengths) > 1 and not records.ends_with_newline:
        trimmed = not records.ends_in_blank[:-1].any()
        cut[-1] = lengths[-1] < lengths[:-1].min() or (trimmed and not uniform and records.ends_in_blank[-1])
    shifted = np.isin(raw.lines, raw.shifted_lines) & ~(cut | short | long)
    findings = []
    for mask, message in (
        (cut, "The file ends in the middle of this record: it was cut off. Download it again."),
        (short & ~cut, f"This record is shorter than the others ({usual} characters): it is cut or shifted."),
        (long, f"This record is longer than those of the {raw.label}: it is shifted, or of another layout."),
        (shifted, "This record has lost or gained a character: its later fields are out of their columns."),
    ):
        findings += raw.report(mask, "record_length", message, value=lambda row: f"{lengths[row]} characters")
    return findings, cut | short | long | shifted


def _absent_variables(raw: RawFile) -> list[Finding]:
    respondents = raw.kind in RESPONDENT_KINDS
    absent = [variable for variable in raw.expected if variable.name not in raw.frame]
    required = _DESIGN_FIELDS if respondents else _JOIN_FIELDS
    unneeded = _CHECK_ONLY_FIELDS if respondents else (*_CHECK_ONLY_FIELDS, "age", "sex")
    if raw.records is None:
        lack, remedy = "has no column", "Use NCHS's full file."
    else:
        lack, remedy = (
            "has no known position for",
            "Use NCHS's CSV, or put its SAS input program beside this.",
        )
    findings = [
        Finding("error", "missing_column", f"This {raw.label} {lack} {each.name}. {remedy}", raw.name)
        for each in absent
        if each.field in required
    ]
    if lost := [each for each in absent if each.field not in (*required, *unneeded)]:
        findings.append(_loss(raw, lost, lack, remedy))
    return findings


def _loss(raw: RawFile, lost: list[Variable], lack: str, remedy: str) -> Finding:
    names = ", ".join(dict.fromkeys(each.name for each in lost))
    fields = ", ".join(dict.fromkeys(each.field.replace("_", " ") for each in lost))
    message = f"This {raw.label} {lack} {names}, so what rests on these is unknown: {fields}. {remedy}"
    return Finding("warning", "missing_column", message, raw.name)


def _drop_unfilled(raw: RawFile) -> list[Finding]:
    """Count as absent what no record fills: a blank LA1AR would leave only the limited to be scored."""
    optional = [each for each in raw.present if each.blank != "error" and each.name not in raw.unreadable]
    lost = [each for each in optional if _is_left_blank(raw, each)]
    zeros = [each for each in optional if not raw.frame[each.name].to_numpy().any()]
    # Where an extract is filled out with zeros, those that happen to be codes are no answers either.
    if len(raw.frame) >= _FEWEST_ZEROS and any(each.codes[0].low > 0 for each in zeros):
        lost += [each for each in zeros if each.field not in _HALEX_FIELDS]
    raw.frame = raw.frame.drop(columns=[each.name for each in lost])
    if not (lost := [each for each in lost if each.field not in _CHECK_ONLY_FIELDS]):
        return []
    return [_loss(raw, lost, "has only blanks or zeros for", "Use NCHS's full file.")]


def _is_left_blank(raw: RawFile, variable: Variable) -> bool:
    if variable.blank == "allowed" or (variable.field == "limitation" and variable.name not in _SUMMARIES):
        return False
    asked = variable.asked_if not in raw.frame or (raw.frame[variable.asked_if] == 1).any()
    return bool(asked and raw.frame[variable.name].isna().all())


def _is_listed(values: pd.Series, variable: Variable) -> pd.Series:
    numbers = values.to_numpy()
    if variable.field == "weight":
        return pd.Series(~(numbers < 0))
    listed = np.zeros(len(numbers), bool)
    for low, high, _ in variable.codes:
        listed |= (numbers >= low) & (numbers <= high)
    return pd.Series(listed & (numbers == np.floor(numbers)) | np.isnan(numbers))


@cache
def raw_schema(present: tuple[Variable, ...]) -> "DataFrameSchema":
    """The codes that each variable may take. Blanks are left to the skip patterns."""
    from pandera.pandas import Check, Column, DataFrameSchema

    def column(variable: Variable) -> Column:
        listed = Check(
            _is_listed, error=variable.allowed, ignore_na=False, n_failure_cases=1, variable=variable
        )
        return Column(checks=[] if variable.is_text else [listed], nullable=True)

    return DataFrameSchema({variable.name: column(variable) for variable in present}, strict=True)


def _codes(raw: RawFile, whole: np.ndarray) -> tuple[list[Finding], np.ndarray]:
    """The unlisted codes, and which rows are whole and have none."""
    from pandera.errors import SchemaErrors

    try:
        raw_schema(tuple(raw.present)).validate(raw.frame, lazy=True, inplace=True)
    except SchemaErrors as errors:
        failed = {error.schema.name: ~error.check_output.to_numpy() for error in errors.schema_errors}
    else:
        return [], whole
    findings = []
    for variable in raw.present:
        if variable.name in failed:
            message = _CODE_MESSAGES.get(variable.field, f"This is not a code of the {raw.label}.")
            mask = failed[variable.name] & whole
            findings += raw.report(mask, "code", message, variable.name, variable.allowed)
    return findings, whole & ~np.logical_or.reduce(list(failed.values()))


def _repeated_keys(raw: RawFile, sound: np.ndarray) -> list[Finding]:
    key = raw.key
    if key is None or key.is_unique:
        return []
    names = [part.name for part in raw.id_variables]
    strict = [part.name for part in raw.id_variables if part.blank == "error"]
    repeated = key.duplicated() & sound & raw.frame[strict].notna().all(axis=1).to_numpy()

    def with_first_line(row: int) -> str:
        return f"{raw.shown_key(row)}, first on line {raw.lines[np.argmax(key == key[row])]}"

    message = f"This {'family' if raw.kind == 'family' else 'person'} is in the file twice."
    return raw.report(repeated, "duplicate_key", message, "+".join(names), "each once", value=with_first_line)


def _skip_pattern(raw: RawFile, variable: Variable, sound: np.ndarray) -> list[Finding]:
    """Blanks where the question was asked, and answers where it was not."""
    blank = raw.frame[variable.name].isna().to_numpy()
    asked, skipped, rule = sound, raw.rows([]), ""
    if variable.asked_if:
        if variable.asked_if not in raw.frame:
            return []
        gate = raw.frame[variable.asked_if].to_numpy()
        asked, skipped, rule = gate == 1, gate != 1, f"{variable.asked_if} is 1"
    elif variable.ages:
        if (age := raw.values("age")) is None:
            return []
        low, high = variable.ages
        asked = (age >= (low and low + _AGE_SLACK)) & (age <= high - _AGE_SLACK)
        skipped = (age < low - _AGE_SLACK) | (age > high + _AGE_SLACK)
        rule = f"the age is {low}-{high}" if high < 100 else f"the age is {low} or more"
    message = f"This is answered, but is asked only where {rule}."
    findings = _once(raw, ~blank & skipped & sound, "skip_pattern", message, variable.name, "blank")
    unanswered = blank & asked & sound & ~raw.rows(raw.unreadable.get(variable.name, []))
    if variable.blank == "error":
        return findings + raw.report(unanswered, "blank", "This is blank.", variable.name, variable.allowed)
    if variable.blank == "warning":
        message = f"This is blank{f' though {rule}' if rule else ''}, and counts as unknown."
        findings += _once(
            raw, unanswered, "skip_pattern" if rule else "blank", message, variable.name, variable.allowed
        )
    return findings


def _limitation_summary(raw: RawFile, sound: np.ndarray) -> list[Finding]:
    """LA1AR is NCHS's summary of the limitation items, so it cannot deny one of them."""
    items = [name for name in ("PLAADL", "PLAIADL", "PLAPLYLM", "PSPEDEIS", "PLAWKNOW") if name in raw.frame]
    if "LA1AR" not in raw.frame or not items:
        return []
    denied = (raw.frame["LA1AR"].to_numpy() == 2) & (raw.frame[items].to_numpy() == 1).any(axis=1)
    message = "This says not limited, but a limitation item is met. The item sets the level."
    return _once(raw, denied & sound, "skip_pattern", message, "LA1AR", "1")


def _once(raw: RawFile, mask: np.ndarray, check: str, message: str, name: str, allowed: str) -> list[Finding]:
    """One warning, at the first such row, with the count."""
    if not (count := int(mask.sum())):
        return []
    row = int(mask.argmax())
    message += f" The same holds in {count - 1:,} more record(s)." * (count > 1)
    return [
        Finding(
            "warning",
            check,
            message,
            raw.name,
            int(raw.lines[row]),
            name,
            raw.shown(name, row),
            allowed,
            count=count,
        )
    ]
