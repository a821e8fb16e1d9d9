"""Pandera checks on single cells of a cohort's records."""

import numpy as np
import pandas as pd

from healthindex.estimators.markov_process import YEAR
from healthindex.sources.cohorts.clock import day_number
from healthindex.sources.cohorts.files import CohortFile
from healthindex.sources.cohorts.records import Records
from healthindex.sources.cohorts.states import seen_alive
from healthindex.tables.values import MISSING_WORDS

FIRST_DAY, LAST_DAY = day_number("1800-01-01"), day_number("2199-12-31")
# Room for times that are themselves calendar years.
_LONGEST_COUNT = 10_000 * YEAR
_EMPTY = "This cell is empty, and must have a value."


def check_cells(records: Records) -> None:
    """Report rows that lack a value or have an impossible one, and set them aside."""
    rows, file, kind = records.rows, records.file, records.kind
    roles = {"person": "person_id", "start": "start", "stop": "end"}
    if kind in ("diary", "panel"):
        roles = {"person": "person_id", "start": "time"}
        unknown = (rows["state"] < 0).to_numpy()
        alive = _alive_visits(records, rows[unknown]) if kind == "panel" else rows.index[:0]
        message = "{} rows have no state, and are left out."
        if kind == "panel" and not len(alive) and not records.spec.unknown_states:
            setting = records.spec.setting("unknown_states", "NA")
            message += f" If they show that the person was alive, give {setting}."
        file.remark(rows.index[unknown].difference(alive), "no_state", message)
        rows = rows[~unknown] if unknown.any() else rows
    elif kind == "spells":
        roles["state"] = "state"
        rows["stop"] = rows["stop"].mask(rows["state"] == records.dead, rows["start"] + records.last_day)
    else:
        # A span that has not ended has no end, or one such as 9999-12-31.
        is_open = rows["stop"].isna() | (records.has_calendar & (rows["stop"] > LAST_DAY))
        if kind == "episodes":
            # A row with no episode stands for a person who was never ill.
            listing = rows["start"].isna() & rows["stop"].isna() & (rows["person"] >= 0)
            rows, is_open = rows[~listing], is_open[~listing]
        rows["stop"] = rows["stop"].mask(is_open, np.inf)
    records.rows = _sound_rows(records, rows, file, roles)

    if kind == "episodes":
        persons = records.persons
        persons["exit"] = persons["exit"].fillna(persons["death_date"])
        listed = persons.set_index("row")
        _sound_rows(records, listed, records.person_file, {"entry": "entry", "exit": "exit"})
    if records.admission_file and records.admissions is not None:
        stays, roles = records.admissions, {"start": "admission_date"}
        stays["stop"] = stays["stop"].mask(stays["stop"] > LAST_DAY)
        records.admissions = _sound_rows(records, stays, records.admission_file, roles)
    if "birth" in records.persons:
        _check_births(records)


def _alive_visits(records: Records, unknown: pd.DataFrame) -> pd.Index:
    """Keep the visits without a state that show the person to be alive, and return their rows."""
    rows, file = records.rows, records.file
    visits = unknown[seen_alive(file)[unknown.index] & unknown["start"].notna() & (unknown["person"] >= 0)]
    death = rows[rows["state"] == records.dead].groupby("person")["start"].min()
    if (after_death := visits["start"] > visits["person"].map(death)).any():
        message = "{} rows with an unknown state come after a death, so no such row is taken to show life."
        file.remark(visits.index[after_death], "unknown_after_death", message)
        return visits.index[:0]
    visits = visits[visits["start"] != visits["person"].map(death)]
    if len(visits):
        records.alive_visits = _sound_rows(records, visits, file, {"start": "time"})
        message = (
            "{} visits have an unknown state, and count as showing that the person was alive. "
            "If nobody was seen then, leave their state empty."
        )
        file.remark(visits.index, "alive_state_unknown", message)
    return visits.index


def _sound_rows(
    records: Records, rows: pd.DataFrame, file: CohortFile, roles: dict[str, str]
) -> pd.DataFrame:
    from pandera.errors import SchemaErrors
    from pandera.pandas import Check, Column, DataFrameSchema

    low, high = (FIRST_DAY, LAST_DAY + 1) if records.has_calendar else (-_LONGEST_COUNT, _LONGEST_COUNT)
    out_of_range = "This is not in the years 1800 to 2199." if records.has_calendar else "This is too large."
    may_be_open = records.kind in ("episodes", "enrolment")
    time = Check(lambda days: days.between(low, high) | (may_be_open & (days == np.inf)), error=out_of_range)
    unlisted = f"This cell is empty, or the person is not in {records.person_file.table.name}."
    checks = {
        "person": Check.ge(0, error=_EMPTY if records.person_file is file else unlisted),
        "state": Check.ge(0, error="A spell must have a known state."),
    }
    schema = DataFrameSchema({name: Column(checks=checks.get(name, time)) for name in roles})
    try:
        schema.validate(rows, lazy=True, inplace=True)
    except SchemaErrors as errors:
        failures = errors.failure_cases
        for (name, check), cases in failures.groupby(["column", "check"]):
            role, failed = roles[name], cases["index"].to_numpy(dtype=int)
            if check != "not_nullable":
                file.refuse(failed, role, "range", check)
            elif (column := file.column(role)) is None:
                file.require(role)
            else:
                # A cell that could not be read has its finding already.
                empty = file.table.coded(column, missing=MISSING_WORDS)[0][failed] < 0
                file.refuse(failed[empty], role, "required", _EMPTY)
        return rows.drop(failures["index"].astype(int).unique())
    return rows


def _check_births(records: Records) -> None:
    persons, file = records.persons, records.person_file
    first_seen = persons.get("entry", records.rows.groupby("person")["start"].min()).reindex(persons.index)
    if records.birth_is_date:
        # Plans often cover a newborn from the first of the month of birth.
        early = first_seen < persons["birth"] - 31 * (records.kind == "enrolment")
        file.refuse(
            persons["row"][early], "birth_date", "before_birth", "The person is seen before this date."
        )
        ancient = first_seen - persons["birth"] > 130 * YEAR
        file.refuse(persons["row"][ancient], "birth_date", "range", "The person would be over 130 years old.")
    for known, what in ((persons["birth"].notna(), "age"), (persons["sex"] >= 0, "sex")):
        if known.any():
            message = f"{{}} persons have no known {what}, and count only where {what} is all."
            file.remark(persons["row"][~known & first_seen.notna()], f"no_{what}", message)
