"""Admission rates of a table's groups, and their comparisons (Diehr 1978)."""

import math
from collections.abc import Sequence

import numpy as np
import pandas as pd

from healthindex.calc.cells import FREQUENCY_NAMES, PERSON_NAMES, Cells, number_list
from healthindex.calc.many_groups import ManyGroups
from healthindex.calc.rate_adjustment import age_adjustment
from healthindex.calc.rate_comparisons import count_tests, differences
from healthindex.calc.rate_estimates import group_estimates
from healthindex.calc.rate_groups import LONGEST_LIFE, TOTAL_ROLES, RateGroups, person_groups, total_groups
from healthindex.calc.results import Rows, group_of_each_row, group_rows
from healthindex.calc.spare_columns import ask_about_spare_columns
from healthindex.calc.total_rows import leave_out_totals
from healthindex.errors import DataError, UsageError
from healthindex.estimators.age_groups import AgeGroup
from healthindex.findings import warn
from healthindex.indicators.domains import StandardCell
from healthindex.tables.ages import PLAIN_AGE_NAMES

# A bare `days` comes last, since it may be days in hospital.
_EXPOSURE_FORMS = (
    "exposure_{}",
    "person_{}",
    "member_{}",
    "follow_up_{}",
    "{}_enrolled",
    "enrolled_{}",
    "{}",
)
_EXPOSURE_NAMES = (
    "exposure",
    *(form.format(unit) for form in _EXPOSURE_FORMS for unit in ("years", "months", "weeks", "days")),
)
ROLES = {
    "events": ("admissions", "events"),
    "exposure": _EXPOSURE_NAMES,
    "patient_days": ("patient_days", "hospital_days"),
    "person": PERSON_NAMES,
    "first_event": (),
    "age": (*PLAIN_AGE_NAMES, "AGE_P"),
    **TOTAL_ROLES,
}
# The role behind each column of a group's records.
_RECORDED = {
    "events": "events",
    "years": "exposure",
    "patient_days": "patient_days",
    "years_at_risk": "first_event",
}
_NO_WEIGHTS = "These methods take no weights, so each row would count alike."


def rates_table(
    cells: Cells,
    *,
    unit: str | None,
    totals: bool,
    h: float,
    k: float | Sequence[float | str] | str | None,
    bands: list[AgeGroup],
    standard: list[StandardCell],
) -> pd.DataFrame:
    ratios = number_list("--k", k)
    if not 0 < h < 1e6 or not all(1e-9 < ratio < 1e9 for ratio in ratios):
        raise UsageError("--h and --k must be positive numbers.")
    columns = _columns(cells, has_k=bool(ratios))
    if (bands or standard) and "years" not in columns:
        raise UsageError("age adjustment needs the time observed. Name its column with --exposure.")
    leave_out_totals(cells, *map(columns.get, ("years", "events", "patient_days")))
    scale = cells.years_in(unit, columns["years"]) if "years" in columns else math.nan
    records = _records(cells, columns, scale)
    members = group_rows(cells.table, cells.by)
    totals = totals or _are_totals(cells, columns, records, members)
    groups = _groups(cells, records, members, scale, totals)
    if ratios and len(members) != 2:
        raise UsageError(f"--k compares two groups, and there are {len(members)}. Use --by to give two.")
    years = records["years"].to_numpy()
    adjustment = age_adjustment(cells, years, bands, standard, totals=totals) if "years" in columns else None
    results = ManyGroups(members)
    estimates = group_estimates(groups, h, results.remarks)
    adjusted = adjustment.rates(records, groups, h, results.remarks) if adjustment else []
    results.report()
    if any(each.row.present.any() for each in adjusted):
        cells.taken_for += f", {adjustment}"
    estimates += adjusted
    pairs, later, earlier = results.pairs()
    if len(later) and "events" in columns and not (groups.summary.max_events <= 1).all():
        warn("predicted_admissions and the at_most_once test hold only where nobody is admitted twice.")
    own = results.frame([each.row for each in estimates])
    if not len(later):
        return own
    compared = differences(estimates, later, earlier, pairs.remarks)
    compared += count_tests(groups.summary, later, earlier, ratios, h, pairs.remarks)
    pairs.report()
    return pd.concat([own, pairs.frame(compared)], ignore_index=True)


def _columns(cells: Cells, has_k: bool) -> dict[str, str]:
    columns = {name: column for name, role in _RECORDED.items() if (column := cells.find(role))}
    first_event = columns.get("years_at_risk")
    # Where follow-up ends at the first admission, one column is both.
    if first_event and "years" not in columns and first_event == cells.table.find(*_EXPOSURE_NAMES):
        columns["years"] = first_event
        cells.use("exposure", first_event)
    if "events" not in columns and (first_event or has_k or "patient_days" not in columns):
        raise UsageError(f"name the column of admissions with --events: one of {cells.table.columns[:30]}.")
    if "years" not in columns and (first_event or not has_k):
        raise UsageError("name the column of time observed with --exposure, or give --k where it is unknown.")
    return columns


def _are_totals(
    cells: Cells, columns: dict[str, str], records: pd.DataFrame, members: dict[str, Rows]
) -> bool:
    """The errors depend on what a row is, so a guess is never silent."""
    too_long = records["years"].to_numpy() > LONGEST_LIFE
    if cells.peek("person") or "years_at_risk" in columns:
        message = f"Nobody is observed for over {LONGEST_LIFE} years. Check --unit, or give --totals."
        cells.refuse(too_long, columns.get("years"), message)
        return "years" not in columns
    if len(members) == len(records) or "years" not in columns or cells.peek("persons"):
        return True
    if _one_row_an_age_group(cells, members):
        return True
    if too_long.any():
        warn(f"Rows are read as totals, since some hold over {LONGEST_LIFE} years. If not, check --unit.")
    else:
        warn("Each row is read as one person. If a person has several, give --person; for totals, --totals.")
    return bool(too_long.any())


def _one_row_an_age_group(cells: Cells, members: dict[str, Rows]) -> bool:
    if (age := cells.peek("age")) is None or not cells.table.numbers_as_written(age)[1]:
        return False
    codes = cells.table.coded(age)[0]
    return not pd.DataFrame({"group": group_of_each_row(members), "age": codes}).duplicated().any()


def _groups(
    cells: Cells, records: pd.DataFrame, members: dict[str, Rows], scale: float, totals: bool
) -> RateGroups:
    if totals and "years_at_risk" in records:
        raise UsageError("--first-event needs person records, not totals.")
    if totals:
        cells.taken_for = "totals"
        # Totals have no use for it, and the option has always been allowed beside --totals.
        cells.use("person", cells.given("person"))
        groups = total_groups(cells, records, members, scale)
    else:
        cells.taken_for = "person records"
        groups = person_groups(cells, records, members, cells.find("person"))
        frequency = cells.table.find(*FREQUENCY_NAMES)
        is_spare = frequency in set(cells.unused) - cells.ignored and not cells.peek("person")
        # Words, such as daily and weekly, count nobody.
        if frequency and is_spare and not np.isnan(cells.table.numbers_as_written(frequency)[0]).all():
            advice = "Give a row for each person; or multiply the rows out and give --totals."
            raise DataError(cells.question(frequency, advice, "frequencies"))
    ask_about_spare_columns(cells, _NO_WEIGHTS, summed=totals)
    return groups


def _records(cells: Cells, columns: dict[str, str], scale: float) -> pd.DataFrame:
    values = {
        name: cells.numbers(column, whole=name == "events", blank=name == "years_at_risk")
        for name, column in columns.items()
    }
    years = values["years"] = values.get("years", np.ones(len(cells.table))) * scale
    for name in ("events", "patient_days"):
        if name in values:
            message = f"This row has {name.replace('_', ' ')} but no exposure. Give the time observed."
            cells.refuse((values[name] > 0) & (years == 0), columns.get("years"), message)
    if (column := columns.get("years_at_risk")) is not None:
        first, admitted = values["years_at_risk"] * scale, values["events"] > 0
        cells.refuse(
            admitted & np.isnan(first), column, "An admitted person needs the time to the first one."
        )
        cells.refuse(admitted & (first > years), column, "The first admission is after the exposure ends.")
        early = (values["events"] == 0) & (first > 0) & (first < years)
        cells.refuse(early, column, "This person has a first admission but no admissions.")
        values["years_at_risk"] = np.where(admitted, first, years)
    return pd.DataFrame(values)
