"""One year of an IPUMS extract, checked and harmonised."""

import numpy as np
import pandas as pd
import pyarrow as pa

from healthindex.errors import Finding
from healthindex.findings import LISTED_REPEATS, Findings, capped
from healthindex.schemas.persons import PERSON_TIME, PERSONS
from healthindex.sources.declaration import BY_YEAR, Built, InputFile
from healthindex.sources.nhis.check_year import size_findings
from healthindex.sources.nhis.ipums.blocks import LINE
from healthindex.sources.nhis.ipums.codebook import Labels
from healthindex.sources.nhis.ipums.decode import Column, decode
from healthindex.sources.nhis.ipums.split import ExtractYear
from healthindex.sources.nhis.ipums.variables import PERSON_ID, IpumsVariable, variables_of
from healthindex.sources.nhis.variables import IPUMS_NUMBERING, year_facts
from healthindex.transforms.ipums import harmonise_extract, needs_of

_REQUIRED = ("weight", "stratum", "psu", "age")
_ID_DIGITS = 16
# From 2016 STRATA is NCHS's stratum, 100-199, behind a digit for the design period, and PSU is NCHS's own.
_FIRST_MATCHED_YEAR, _NCHS_STRATA, _PERIOD_DIGIT = 2016, range(100, 200), 1000


def build_extract_year(year: int, extracts: list[InputFile]) -> Built:
    """From the extract with the most records of this year, and of those the most variables in use."""
    parts = {file.source.name: _part(file, year) for file in extracts}
    frames = {name: part.frame() for name, part in parts.items()}
    name = max(parts, key=lambda name: (parts[name].records, frames[name].notna().any().sum(), name))
    findings = Findings(
        Finding("warning", "duplicate_file", f"{year} is taken from {name}, and left out of this.", other)
        for other in parts
        if other != name
    )
    frame = frames[name]
    fields, types = _decoded(year, name, frame, parts[name].labels, findings)
    fields["person_id"] = _person_ids(name, frame, findings)
    findings.stop_on_errors(year)
    facts = year_facts(year) | _design(year, name, fields, findings)
    persons, person_time = harmonise_extract(facts, year, pa.table(fields), types)
    findings += _absences(year, name, set(fields), set(frame.columns)) + _sizes(year, name, persons)
    findings.stop_on_errors(year)
    return Built({PERSONS.name: persons, PERSON_TIME.name: person_time}, findings, {name: len(frame)})


def _part(file: InputFile, year: int) -> ExtractYear:
    by_year = file.details[BY_YEAR]
    assert isinstance(by_year, dict)
    return by_year[year]


def _decoded(
    year: int, file: str, frame: pd.DataFrame, labels: Labels, findings: Findings
) -> tuple[dict[str, pa.Array], dict[str, str]]:
    """Each field from the first of its variables that anyone answered this year, and its SQL type."""
    fields, types, lines = {}, {}, frame[LINE].to_numpy()
    for field, variables in variables_of(year).items():
        held = [(each, name) for each in variables for name in each.names if name in frame]
        held = [(each, name) for each, name in held if frame[name].notna().any()]
        for variable, name in held:
            column = Column(file, name, frame[name].to_numpy(), lines, labels.get(name, {}))
            values, found = decode(variable, column)
            findings += found
            if field in _REQUIRED:
                findings += column.findings(np.isnan(column.codes), "blank", "This is blank.")
            if values is not None and (values.null_count < len(values) or field in _REQUIRED):
                fields[field], types[field] = values, variable.sql_type
                break
        if field in _REQUIRED and not held:
            message = f"This extract has no {variables[0].names[0]} for {year}. Add it at IPUMS."
            findings.append(Finding("error", "missing_column", message, file))
    if not any(labels.values()):
        message = "This has no labels, so its codes are taken to be IPUMS's. Its codebook would check that."
        findings.append(Finding("info", "ipums_label", message, file))
    return fields, types


def _person_ids(file: str, frame: pd.DataFrame, findings: Findings) -> pa.Array:
    """An extract without identifiers goes by its lines."""
    if PERSON_ID not in frame or frame[PERSON_ID].isna().any():
        return pa.array("line" + frame[LINE].astype("str").str.zfill(9))
    # A copy that held them as numbers has lost their leading zeros.
    ids = frame[PERSON_ID].str.zfill(_ID_DIGITS)
    rows = np.flatnonzero(ids.duplicated())
    message = "This person is in the extract twice, or a spreadsheet has rounded the identifiers."
    listed = [
        Finding("error", "duplicate_key", message, file, int(frame[LINE].iloc[row]), PERSON_ID, ids.iloc[row])
        for row in rows[:LISTED_REPEATS]
    ]
    findings += capped(listed, len(rows))
    return pa.array(ids)


def _design(year: int, file: str, fields: dict[str, pa.Array], findings: Findings) -> dict[str, str]:
    """Put the strata in NCHS's numbering where the two are known to match, and name the design period."""
    period = year_facts(year)["design_period"]
    periods, strata = np.divmod(fields["stratum"].cast(pa.int32()).to_numpy(), _PERIOD_DIGIT)
    if year < _FIRST_MATCHED_YEAR or len(set(periods)) > 1 or not np.isin(strata, _NCHS_STRATA).all():
        return {"design_period": period + IPUMS_NUMBERING}
    fields["stratum"] = pa.array(strata)
    message = (
        f"From {_FIRST_MATCHED_YEAR} the last three digits of STRATA are NCHS's stratum, and are stored as "
        "that. These years share strata and PSUs with those from NCHS's files."
    )
    findings.append(Finding("info", "ipums_design", message, file))
    return {"design_period": period}


def _absences(year: int, file: str, fields: set[str], columns: set[str]) -> list[Finding]:
    """What the year cannot give, by the variables to add."""
    variables = variables_of(year)
    outcomes = needs_of(year, set(variables))
    to_add: list[str] = []
    unanswered: list[str] = []
    for outcome, needs in outcomes.items():
        if lacking := [variables[field] for field in needs if field not in fields]:
            absent = [each for each in lacking if all(columns.isdisjoint(one.names) for one in each)]
            names = ", ".join(_shown(each[0]) for each in absent or lacking)
            (to_add if absent else unanswered).append(f"{outcome.replace('_', ' ')} ({names})")
    notes, asked = [], year_facts(year)["questionnaire"].replace("2019-", "2019 on")
    if to_add:
        notes.append(f"For more from {asked}, add the variables in brackets at IPUMS: {'; '.join(to_add)}.")
    if unanswered:
        notes.append(f"The extract has nothing that can be read in {year} for: {'; '.join(unanswered)}.")
    notes = [note + " A name with * is unconfirmed." * ("*" in note) for note in notes]
    findings = [Finding("warning", "missing_column", note, file) for note in notes]
    if "LA1AR" in fields and fields.issuperset(outcomes["HALex"]):
        message = (
            "Children's limitation in play and special education is not read from IPUMS, so such children "
            "are at level 2. In 2017 that raises mean HALex by 0.0009, and children's by 0.004."
        )
        findings.append(Finding("warning", "ipums_children", message, file))
    if year >= 2019:
        message = "The approximate HALex needs NCHS's adult file: not all its items are read from IPUMS."
        findings.append(Finding("info", "missing_column", message, file))
    return findings


def _shown(variable: IpumsVariable) -> str:
    return variable.names[0] + ("" if variable.confirmed else "*")


def _sizes(year: int, file: str, persons: pd.DataFrame) -> list[Finding]:
    if not persons["weight"].sum():
        return [Finding("error", "weight_total", "Every weight is 0, so nothing can be estimated.", file)]
    groups = {"person": persons["weight"]}
    if year >= 2019:
        groups = {kind: persons[f"{kind}_weight"].dropna() for kind in ("adult", "child")}
    findings = []
    for kind, weights in groups.items():
        if len(weights):
            findings += size_findings(file, kind, year, len(weights), float(weights.sum()))
        else:
            findings.append(Finding("warning", "missing_file", f"This has no sample {kind} in {year}.", file))
    return findings
