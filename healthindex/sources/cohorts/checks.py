"""Checks on a cohort's records: each row by itself, then rows against each other."""

from healthindex.errors import DataError
from healthindex.findings import has_error
from healthindex.sources.cohorts.check_cells import check_cells
from healthindex.sources.cohorts.check_histories import check_episodes, check_observations, check_spells
from healthindex.sources.cohorts.check_plan import check_plan
from healthindex.sources.cohorts.records import Records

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
