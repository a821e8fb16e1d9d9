"""Read a cohort's files into records. Cells that cannot be read become findings."""

import numpy as np
import pandas as pd

from healthindex.errors import DataError, UsageError
from healthindex.findings import has_error
from healthindex.sources.cohorts.check_cells import check_cells
from healthindex.sources.cohorts.check_histories import check_episodes, check_observations, check_spells
from healthindex.sources.cohorts.check_plan import check_plan
from healthindex.sources.cohorts.check_unused import check_unused
from healthindex.sources.cohorts.clock import Clock, calendar_advice, read_clock
from healthindex.sources.cohorts.files import CohortFile, TableSource
from healthindex.sources.cohorts.layout import choose_columns
from healthindex.sources.cohorts.persons import PersonReader
from healthindex.sources.cohorts.records import EPISODE_STATES, Records
from healthindex.sources.cohorts.roles import (
    ALIASES,
    IGNORE,
    LAYOUTS,
    ROLES_OF_KIND,
    SHARED_VALUE_ROLES,
    kind_of,
)
from healthindex.sources.cohorts.spec import CohortSpec
from healthindex.sources.cohorts.states import read_states
from healthindex.sources.cohorts.stays import end_in_deaths, settle_stays
from healthindex.tables.values import name_key

_REQUIRED = {
    "spells": ("state", "start", "end"),
    "episodes": ("start", "end"),
    "diary": ("state", "time"),
    "panel": ("state", "time"),
    "enrolment": ("start", "end"),
}
_ROW_TIMES = {"start": "start", "time": "start", "end": "stop"}
_ROW_LABELS = ("state", "next_state", "plan", "duration", "status", "censored")
_PERSON_TIMES = ("origin", "entry", "exit", "death_date")
# Where at least this share of a file's steps in time are one day, it is a diary.
_DAILY_SHARE = 0.25


def read_records(
    spec: CohortSpec,
    source: TableSource,
    *,
    persons: TableSource | None = None,
    admissions: TableSource | None = None,
) -> Records:
    """Raises DataError where columns are lacking; faults in cells wait in the records for validation."""
    file = CohortFile.read(source, spec)
    choose_columns(file)
    person_file = file if persons is None else CohortFile.read(persons, spec)
    records = Records(spec, spec.kind or _kind(file), file, person_file, pd.Index([]))
    if admissions is not None:
        records.admission_file = CohortFile.read(admissions, spec, whole=False)
    _require_columns(records)
    _record_columns(records)

    listed, records.ids = person_file.person_codes()
    person = listed if person_file is file else file.person_codes(records.ids)[0]
    reader = PersonReader(records, listed)
    records.persons = pd.DataFrame({"row": reader.first_rows()})
    records.rows = pd.DataFrame({"person": person}, copy=False)
    clock = _read_times(records, reader)
    _read_labels(records, reader)
    if records.kind == "spells" and len(records.rows):
        settle_stays(records)
    records.rows = _in_order(records)
    if records.kind == "spells":
        end_in_deaths(records)
    if records.kind == "panel" and spec.kind is None and clock.unit == "days" and _is_daily(records.rows):
        records.kind = "diary"
    _place_in_calendar(records, clock)
    _include_last_days(records, clock)
    check_unused(records)
    if any(found.check == "unused_column" for found in records.findings.errors):
        raise DataError(records.findings)
    if spec.name is not None:
        first_seen = records.persons.get("entry", records.rows.groupby("person")["start"].min())
        records.persons["sex"] = reader.sex()
        records.persons["birth"] = reader.birth(first_seen.reindex(records.persons.index).to_numpy())
    if records.admission_file:
        records.admissions = _admissions(records.admission_file, records.ids)
    return records


def _kind(file: CohortFile) -> str:
    roles = [role for role in ALIASES if file.column(role)]
    kind = kind_of(roles)
    if kind == "spells" and "exit" in roles and "next_state" not in roles:
        message = (
            f"Its columns fit both spells and episodes. Say which, as in {file.spec.setting('kind', kind)}."
        )
        file.note("kind", message, "error")
    elif kind:
        return kind
    for role in file.spec.columns.keys() & {"state", "start", "end", "time"}:
        file.require(role)
    if not file.findings:
        columns = ", ".join(list(file.table.header)[:30])
        lacking = "time" if "state" in roles else "state"
        advice = f"Name the columns, as in {file.spec.setting(f'columns.{lacking}', 'NAME')}."
        file.note("missing_column", f"Its columns ({columns}) are not those of {LAYOUTS}. {advice}", "error")
    raise DataError(sorted(file.findings, key=str))


def _require_columns(records: Records) -> None:
    spec, file, person_file = records.spec, records.file, records.person_file
    if unused := sorted(set(spec.columns) - {*ROLES_OF_KIND[records.kind], IGNORE}):
        raise UsageError(
            f"{file.table.name} is read as {records.kind}, which has no column {unused[0]}. "
            f"Leave that out, or say what the file holds, as in {spec.setting('kind', 'episodes')}."
        )
    for role in _REQUIRED[records.kind]:
        file.require(role)
    for each in records.files:
        each.require("person_id")
    for role, names in spec.columns.items():
        if role == IGNORE:
            _require_ignored(records)
        elif role == "person_id" and names and not any(each.table.find(*names) for each in records.files):
            file.findings.append(file.table.missing_column(*names))
        elif names and role not in SHARED_VALUE_ROLES:
            _holder(records, role).require(role)
    for name in spec.by:
        if not (file.table.find(name) or person_file.table.find(name)):
            file.findings.append(file.table.missing_column(name))
    if records.admission_file:
        records.admission_file.require("admission_date")
    if records.kind == "episodes" and not (spec.columns.get("exit") or person_file.column("exit")):
        advice = (
            f"{spec.setting('columns.exit', 'NAME')} and likewise entry, each a column or one date for all"
        )
        file.note("missing_column", f"Episodes need each person's follow-up. Give {advice}.", "error")
    if not records.findings and not len(person_file.table):
        person_file.note("no_rows", "The table has no rows.", "error")
    if records.findings:
        raise DataError(records.findings)


def _require_ignored(records: Records) -> None:
    known = {name_key(name) for file in records.files for name in file.table.header}
    for given in records.spec.columns[IGNORE]:
        for name in [given] if name_key(given) in known else given.split(","):
            if name_key(name) not in known:
                records.file.findings.append(records.file.table.missing_column(name))


def _record_columns(records: Records) -> None:
    """Those that are always read. Flags and units are recorded where they prove to matter."""
    spec, file = records.spec, records.file
    later = {"duration", "status", "censored", *["died"] * (records.kind == "spells")}
    if spec.name is None:
        later |= {"sex", "birth_date", "age"}
    for each in records.files:
        each.use("person_id", each.column("person_id"))
    for role in ROLES_OF_KIND[records.kind]:
        holder = _holder(records, role)
        if role == "end" and "lengths" in (file.times_are or ""):
            file.use("duration", file.column(role))
        elif role not in later and not (role == "start" and file.times_are in ("lengths", "ends")):
            holder.use(role, holder.column(role))
    for name in spec.by:
        holder = file if file.table.find(name) else records.person_file
        holder.use("by", holder.table.find(name))


def _holder(records: Records, role: str) -> CohortFile:
    if role in ("admission_date", "discharge_date") and records.admission_file:
        return records.admission_file
    return records.file if role in (*_ROW_LABELS, *_ROW_TIMES) else records.person_file


def _read_times(records: Records, reader: PersonReader) -> Clock:
    roles = ROLES_OF_KIND[records.kind]
    files = {role: _holder(records, role) for role in (*_ROW_TIMES, *_PERSON_TIMES) if role in roles}
    clock = read_clock(files, records.spec.model_copy(update={"kind": records.kind}))
    records.unit = records.spec.unit or clock.unit
    records.time_unit = clock.unit if clock.has_numbers else None
    for role in files:
        if role in _ROW_TIMES:
            records.rows[_ROW_TIMES[role]] = clock.days(role)
        elif role != "origin" or role in clock.is_date:
            records.persons[role] = reader.one_each(clock.days(role), role)
    if "entry" in files and "entry" not in clock.is_date and clock.is_date.get("exit") is False:
        records.persons["entry"] = 0.0
    return clock


def _read_labels(records: Records, reader: PersonReader) -> None:
    file, rows = records.file, records.rows
    if roles := [role for role in ("state", "next_state") if role in ROLES_OF_KIND[records.kind]]:
        records.states, codes = read_states(file, roles)
        for role in roles:
            rows[role] = codes[role]
    elif records.kind == "episodes":
        records.states = EPISODE_STATES
        records.persons["died"] = reader.died()
    else:
        column = file.column("plan")
        plans = file.groups(column) if column else file.labels(None)
        rows["plan"], records.plans = plans.codes, tuple(plans.categories)
    for name in records.spec.by:
        if roles and (column := file.table.find(name)):
            records.row_groups[name] = file.groups(column)
        elif column := records.person_file.table.find(name):
            records.person_groups[name] = reader.group(column)
        else:
            raise DataError(records.person_file.table.missing_column(name))


def _in_order(records: Records) -> pd.DataFrame:
    rows = records.rows
    person, start = rows["person"].to_numpy(), rows["start"].to_numpy()
    # Most long files list each person's rows together and in order, and sorting persons alone is quicker.
    order = np.argsort(person, kind="stable")
    if not ((np.diff(person[order]) > 0) | (np.diff(start[order]) > 0)).all():
        ties = [rows[name] for name in ("stop",) if name in rows]
        if "state" in rows:
            ties.insert(0, rows["state"] == records.dead)
        order = np.lexsort((*ties, start, person))
    return rows.take(order)


def _is_daily(rows: pd.DataFrame) -> bool:
    steps = np.diff(rows["start"])[np.diff(rows["person"]) == 0]
    return bool((steps == 1).sum() >= _DAILY_SHARE * (steps > 0).sum())


def _place_in_calendar(records: Records, clock: Clock) -> None:
    """Numbers count from each person's origin, or else from their date of entry."""
    rows, persons, spec = records.rows, records.persons, records.spec
    counted_from = next((role for role in ("origin", "entry") if clock.is_date.get(role)), None)
    records.has_calendar = counted_from is not None or not clock.has_numbers
    if not records.has_calendar:
        if dated := [role for role, is_date in clock.is_date.items() if is_date]:
            advice = f"Give the date from which the numbers count: {spec.setting('columns.origin', 'NAME')}."
            records.file.note(
                "mixed_times", f"{dated[0]} holds dates, and other times do not. {advice}", "error"
            )
            raise DataError(records.findings)
        if spec.name is not None and spec.year is None:
            records.file.note("cohort_settings", f"The times are numbers. {calendar_advice(spec)}", "error")
    if counted_from is None or not clock.has_numbers:
        return
    origin = persons[counted_from].to_numpy()
    records.person_file.refuse(
        persons["row"][np.isnan(origin)], counted_from, "required", "This cell is empty."
    )
    # A diary starts on its origin, whether it calls that day 1 or day 0.
    origin = np.nan_to_num(origin) - (records.kind == "diary" and rows["start"].min() >= 1)
    for role in (role for role, is_date in clock.is_date.items() if not is_date):
        if role in _ROW_TIMES:
            rows[_ROW_TIMES[role]] += np.append(origin, 0)[rows["person"]]
        else:
            persons[role] += origin


def _include_last_days(records: Records, clock: Clock) -> None:
    """Add a day to ends that name the last day of a span, as dates of illness and of enrolment do."""
    rows, included = records.rows, records.spec.end_included
    if "stop" not in rows:
        return
    if included and clock.unit != "days":
        raise UsageError(f"an end can be included only where times are dates or days, not {clock.unit}.")
    if included is None and records.kind == "spells":
        following = rows.shift(-1)
        live_pair = (following["person"] == rows["person"]) & (following["state"] != records.dead)
        gaps = (following["start"] - rows["stop"])[live_pair]
        included = clock.unit == "days" and bool((gaps == 1).any() and not (gaps == 0).any())
        if included:
            message = (
                "Spells start the day after the one before ends, so each end is counted as its last day."
            )
            records.file.note("end_included", message)
    elif included is None:
        included = not clock.has_numbers
    records.last_day = int(included)
    rows["stop"] += records.last_day
    for role in records.persons.columns.intersection(["exit", "death_date"]):
        records.persons[role] += 1 if records.kind == "enrolment" else records.last_day


def _admissions(file: CohortFile, ids: pd.Index) -> pd.DataFrame:
    return pd.DataFrame(
        {
            "person": file.person_codes(ids)[0],
            "start": file.values("admission_date", dates=True),
            "stop": file.values("discharge_date", dates=True),
        }
    )


_ACROSS_ROWS = {
    "spells": check_spells,
    "episodes": check_episodes,
    "diary": check_observations,
    "panel": check_observations,
    "enrolment": check_plan,
}


def validate_records(records: Records) -> None:
    """Raise DataError with every fault. Otherwise leave in `records` only the rows that count."""
    check_cells(records)
    _ACROSS_ROWS[records.kind](records)
    if has_error(records.findings):
        raise DataError(records.findings)
    if records.rows.empty and records.kind != "episodes":
        records.file.note("no_rows", "No row is left that gives any time.", "error")
        raise DataError(records.findings)
