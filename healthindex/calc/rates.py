"""Admission rates by every method of Diehr 1978 that a table allows."""

import math
from collections.abc import Sequence

import numpy as np
import pandas as pd

from healthindex.calc.cells import Cells, number_list, years_in
from healthindex.calc.rate_groups import LONGEST_LIFE, RateGroup, person_groups, total_groups
from healthindex.calc.results import By, each_group, group_pairs, group_rows, tidy_frame
from healthindex.errors import EstimationError, UsageError
from healthindex.estimators import admission_rates as rates
from healthindex.estimators import admission_tests, first_admissions
from healthindex.estimators.arrays import Mask
from healthindex.estimators.quantity import Quantity, compare, with_log_interval
from healthindex.findings import warn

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
_K_SENSITIVITY = (0.9, 1.1)


def rates_table(
    cells: Cells,
    *,
    events: str | None,
    exposure: str | None,
    unit: str | None,
    by: By,
    patient_days: str | None,
    person: str | None,
    first_event: str | None,
    totals: bool,
    h: float,
    k: float | Sequence[float | str] | str | None,
) -> pd.DataFrame:
    ratios = number_list("--k", k)
    if not 0 < h < 1e6 or not all(1e-9 < ratio < 1e9 for ratio in ratios):
        raise UsageError("--h and --k must be positive numbers.")
    columns = {
        "events": cells.column(events, "admissions", "events"),
        "years": cells.column(exposure, *_EXPOSURE_NAMES),
        "patient_days": cells.column(patient_days, "patient_days", "hospital_days"),
        "years_at_risk": cells.column(first_event),
    }
    if not columns["events"] and (first_event or ratios or not columns["patient_days"]):
        raise UsageError(f"name the column of admissions with --events: one of {cells.table.columns[:30]}.")
    if not columns["years"] and (first_event or not ratios):
        raise UsageError("name the column of time observed with --exposure, or give --k where it is unknown.")
    given = {name: column for name, column in columns.items() if column}
    groups = _read_groups(cells, given, unit, by, cells.person(person), totals)
    if ratios and len(groups) != 2:
        raise UsageError(f"--k compares two groups, and there are {len(groups)}. Use --by to give two.")
    results = each_group(groups, lambda group: _estimates(group, h))
    pairs = group_pairs(results)
    if pairs and "events" in given and not all(group.summary.max_events <= 1 for group in groups.values()):
        warn("predicted_admissions and the at_most_once test hold only where nobody is admitted twice.")
    for label, (later, earlier) in pairs.items():
        results[label] = _differences(results[later], results[earlier]) + _count_tests(
            groups[earlier].summary, groups[later].summary, ratios, h
        )
    return tidy_frame(results)


def _read_groups(
    cells: Cells, columns: dict[str, str], unit: str | None, by: By, person: str | None, totals: bool
) -> dict[str, RateGroup]:
    cells.leave_out_totals(columns.get("years") or columns["events"])
    scale = years_in(unit, columns["years"]) if "years" in columns else math.nan
    records = _records(cells, columns, scale)
    groups = group_rows(cells.table, by)
    too_long = records["years"].to_numpy() > LONGEST_LIFE
    if not totals and (person or "years_at_risk" in columns):
        message = f"Nobody is observed for over {LONGEST_LIFE} years. Check --unit, or give --totals."
        cells.refuse(too_long, columns.get("years"), message)
        totals = "years" not in columns
    elif not totals:
        totals = len(groups) == len(records) or "years" not in columns or _are_totals(cells, too_long)
    if totals and "years_at_risk" in columns:
        raise UsageError("--first-event needs person records, not totals.")
    if totals:
        return total_groups(cells, records, groups, scale)
    return person_groups(cells, records, groups, person)


def _are_totals(cells: Cells, too_long: Mask) -> bool:
    """Of rows that name no person. The errors depend on what a row is, so a guess is never silent."""
    if cells.table.find("persons"):
        return True
    if too_long.any():
        warn(f"Rows are read as totals, since some hold over {LONGEST_LIFE} years. If not, check --unit.")
    else:
        warn("Each row is read as one person. If a person has several, give --person; for totals, --totals.")
    return bool(too_long.any())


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


def _estimates(group: RateGroup, h: float) -> list[Quantity]:
    summary = group.summary
    sizes = {"persons": summary.persons, "admissions": summary.events, "person_years": summary.years}
    rows = [Quantity(name, size) for name, size in sizes.items() if not math.isnan(size)]
    if math.isnan(summary.years):
        return rows
    if summary.years == 0:
        raise EstimationError("There is no exposure, so there is no rate.")
    if not math.isnan(summary.events):
        rows += _admissions(group, h) + _at_most_once(group)
    return rows if math.isnan(group.patient_days) else rows + _patient_days(group)


def _admissions(group: RateGroup, h: float) -> list[Quantity]:
    summary, persons = group.summary, group.persons
    special = rates.summary_rates(summary)
    rows = [row for row in special if row.name == "ratio"]
    if persons is not None:
        rows = [rates.ratio_rate(persons["events"], persons["years"])]
        rows += rates.person_rates(persons["events"], persons["years"])
        if len(rows) == 1:
            warn("ratio's error, p_all and pg1 need two persons.")
        elif len(rows) == 2:
            warn("There is no pg1: it needs two persons who are seen for over 12 months.")
    rows += rates.f_rates(summary, h=h) + [row for row in special if row.name != "ratio"]
    errors = {row.name: row.se for row in rows}
    if "f" not in errors:
        warn("There is no f at over one admission a person-week. Check --unit, and that these are not days.")
    if summary.events == 0:
        warn("There are no admissions: the errors are 0, and the upper limits are exact Poisson ones.")
    elif not math.isnan(variance_ratio := (errors.get("ratio", math.nan) / errors.get("f", math.nan)) ** 2):
        rows.append(Quantity("variance_ratio", variance_ratio))
    if summary.max_events > 0:
        rows.append(Quantity("h_max", rates.h_from_maximum(summary.max_events)))
    if summary.correlation < 0:
        warn("Admissions fall as exposure rises, so the ratio_* special cases may understate the error.")
    return rows + _variation(summary, "admissions", h)


def _variation(summary: rates.Summary, what: str, h: float = math.nan) -> list[Quantity]:
    """From totals alone, the count's own coefficient is the adjusted F one."""
    found = rates.coefficients_of_variation(summary)
    if summary.events > 0 and not math.isnan(h):
        found.setdefault("events", math.sqrt(h / summary.events))
    named = {what if name == "events" else name: value for name, value in found.items()}
    for name, value in named.items():
        if value > rates.LARGEST_CV:
            warn(
                f"The coefficient of variation of mean {name.replace('_', ' ')} is {value:.3f}, over "
                f"{rates.LARGEST_CV}, so errors and intervals are rough."
            )
    return [Quantity(f"cv:{name}", value) for name, value in named.items()]


def _at_most_once(group: RateGroup) -> list[Quantity]:
    summary, persons, rows = group.summary, group.persons, []
    if summary.max_events <= 1 and summary.constant_exposure and summary.persons > 1:
        rows += first_admissions.binomial(summary.events, summary.persons, summary.years / summary.persons)
    if persons is not None and "years_at_risk" in persons:
        admitted, months = persons["events"].to_numpy() > 0, 12 * persons["years_at_risk"].to_numpy()
        try:
            rows += first_admissions.months_at_risk(admitted, months)
        except EstimationError as error:
            warn(str(error))
        rows += first_admissions.admission_curve(admitted, months)
    return rows


def _patient_days(group: RateGroup) -> list[Quantity]:
    summary, persons = group.summary, group.persons
    if persons is None:
        warn("Totals give no error for patient days or length of stay. That takes person records.")
        rows = [Quantity("patient_days:ratio", rates.PER * group.patient_days / summary.years)]
        return rows + (
            [Quantity("length_of_stay", group.patient_days / summary.events)] if summary.events > 0 else []
        )
    days, years = persons["patient_days"], persons["years"]
    rows = [rates.ratio_rate(days, years), *rates.person_rates(days, years)]
    if group.patient_days == 0:
        warn("There are no patient days, so their rate has no error.")
        rows = [Quantity(row.name, 0.0) for row in rows]
    rows = [row._replace(name=f"patient_days:{row.name}") for row in rows]
    if summary.events > 0:
        rows.append(rates.length_of_stay(days, persons["events"]))
    variation = _variation(rates.summarise(days, years), "patient_days")
    return rows + [row for row in variation if row.name == "cv:patient_days"]


def _differences(later: list[Quantity], earlier: list[Quantity]) -> list[Quantity]:
    others = {row.name: row for row in earlier if not math.isnan(row.se)}
    pairs = {
        row.name: (row, others[row.name]) for row in later if row.name in others and not math.isnan(row.se)
    }
    rows = [row for pair in pairs.values() for row in compare(*pair)]
    best = pairs.get("ratio") or pairs.get("f_adjusted")
    if best and best[0].estimate > 0 and best[1].estimate > 0:
        ratio = best[0].estimate / best[1].estimate
        rows.append(
            with_log_interval("rate_ratio", ratio, ratio * math.hypot(*(r.se / r.estimate for r in best)))
        )
    return rows


def _count_tests(
    first: rates.Summary, second: rates.Summary, ratios: Sequence[float], h: float
) -> list[Quantity]:
    """Whether two groups' admissions differ (Diehr 1978, tests 9 and 10), and how many were predicted."""
    if not first.events + second.events > 0:
        return []
    k = ratios[0] if ratios else first.years / second.years
    rows = [Quantity("k", k), *admission_tests.z_test(first.events, second.events, k, h)]
    chi_square = admission_tests.chi_square_test(first.events, second.events, k)
    if not chi_square:
        warn("There is no at_most_once test where a group expects five admissions or fewer.")
    if first.events == 0:
        warn("There is no prediction from a group with no admissions.")
        return rows + chi_square
    predicted = admission_tests.predicted_admissions(first.events, k)
    rows += [*chi_square, predicted, Quantity("excess_admissions", second.events - predicted.estimate)]
    for other in ratios[1:] or [k * factor for factor in _K_SENSITIVITY]:
        varied = admission_tests.predicted_admissions(first.events, other)
        rows.append(varied._replace(name=f"{varied.name}:k={other:.4g}"))
    return rows
