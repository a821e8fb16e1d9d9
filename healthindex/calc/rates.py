"""Admission rates of a table's groups, and their comparisons (Diehr 1978)."""

import math
from collections.abc import Sequence

import numpy as np
import pandas as pd

from healthindex.calc.cells import FREQUENCY_NAMES, PERSON_NAMES, Cells, number_list
from healthindex.calc.rate_adjustment import ADJUSTED, age_adjustment
from healthindex.calc.rate_estimates import group_estimates
from healthindex.calc.rate_groups import LONGEST_LIFE, TOTAL_ROLES, RateGroup, person_groups, total_groups
from healthindex.calc.results import Rows, each_group, group_pairs, group_rows, tidy_frame
from healthindex.calc.spare_columns import ask_about_spare_columns
from healthindex.calc.total_rows import leave_out_totals
from healthindex.errors import DataError, UsageError
from healthindex.estimators import admission_rates as rates
from healthindex.estimators import admission_tests, few_events
from healthindex.estimators.age_groups import AgeGroup
from healthindex.estimators.few_events import Estimate
from healthindex.estimators.quantity import Quantity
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
_K_SENSITIVITY = (0.9, 1.1)
_NO_WEIGHTS = "These methods take no weights, so each row would count alike."
# A change in a ratio by which confounding is commonly judged.
_CONFOUNDED = 0.1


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
    if ratios and len(groups) != 2:
        raise UsageError(f"--k compares two groups, and there are {len(groups)}. Use --by to give two.")
    years = records["years"].to_numpy()
    adjustment = age_adjustment(cells, years, bands, standard, totals=totals) if "years" in columns else None

    def estimates(label: str) -> list[Estimate]:
        group = groups[label]
        found = group_estimates(group, h)
        return found + (adjustment.rates(records.iloc[members[label]], group.owners, h) if adjustment else [])

    def comparison(pair: tuple[str, str]) -> list[Quantity]:
        later, earlier = pair
        by_counts = _count_tests(groups[earlier].summary, groups[later].summary, ratios, h)
        return _differences(results[later], results[earlier]) + by_counts

    results = each_group({label: label for label in groups}, estimates)
    if any(each.row.name.endswith(ADJUSTED) for found in results.values() for each in found):
        cells.taken_for += f", {adjustment}"
    pairs = group_pairs(results)
    if pairs and "events" in columns and not all(group.summary.max_events <= 1 for group in groups.values()):
        warn("predicted_admissions and the at_most_once test hold only where nobody is admitted twice.")
    rows = {label: [each.row for each in found] for label, found in results.items()}
    return tidy_frame(rows | (each_group(pairs, comparison) if pairs else {}))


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
    return all(len(np.unique(codes[rows])) == len(rows) for rows in members.values())


def _groups(
    cells: Cells, records: pd.DataFrame, members: dict[str, Rows], scale: float, totals: bool
) -> dict[str, RateGroup]:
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
        if frequency in set(cells.unused) - cells.ignored and frequency and not cells.peek("person"):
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


def _differences(later: list[Estimate], earlier: list[Estimate]) -> list[Quantity]:
    others = {each.row.name: each for each in earlier if not math.isnan(each.row.se)}
    pairs = {
        each.row.name: (each, others[each.row.name])
        for each in later
        if each.row.name in others and not math.isnan(each.row.se)
    }
    rows = [row for pair in pairs.values() for row in few_events.difference(*pair)]
    best = next((name for name in ("ratio", "f_adjusted") if name in pairs), "")
    for suffix in ("", ADJUSTED):
        if best + suffix in pairs:
            rows += few_events.rate_ratio(f"rate_ratio{suffix}", *pairs[best + suffix])
    _warn_of_confounding({row.name: row.estimate for row in rows}, best)
    return rows


def _warn_of_confounding(found: dict[str, float], method: str) -> None:
    crude, adjusted = found.get("rate_ratio"), found.get(f"rate_ratio{ADJUSTED}")
    if not (crude and adjusted):
        return
    only_crude_differs = found[f"p_value:{method}"] < 0.05 <= found[f"p_value:{method}{ADJUSTED}"]
    if only_crude_differs or abs(math.log(crude / adjusted)) > _CONFOUNDED:
        warn(
            f"The crude ratio is {crude:.3g}, and the age-adjusted one {adjusted:.3g}. To compare at like "
            f"ages, use the rows that end in {ADJUSTED}; the others are crude."
        )


def _count_tests(
    first: rates.Summary, second: rates.Summary, ratios: Sequence[float], h: float
) -> list[Quantity]:
    """Whether two groups' admissions differ (Diehr 1978, tests 9 and 10), and how many were predicted."""
    if not first.events + second.events > 0:
        return []
    k = ratios[0] if ratios else first.years / second.years
    rows = [Quantity("k", k), *admission_tests.count_test(first.events, second.events, k, h)]
    at_most_once = admission_tests.at_most_once_test(first.events, second.events, k)
    if first.events == 0:
        warn("There is no prediction from a group with no admissions.")
        return rows + at_most_once
    predicted = admission_tests.prediction(first.events, k)
    rows += [*at_most_once, predicted, Quantity("excess_admissions", second.events - predicted.estimate)]
    for other in ratios[1:] or [k * factor for factor in _K_SENSITIVITY]:
        varied = admission_tests.prediction(first.events, other)
        rows.append(varied._replace(name=f"{varied.name}:k={other:.4g}"))
    return rows
