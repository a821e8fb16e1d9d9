"""One group's rates by every method of Diehr 1978 that its rows allow."""

import math

import numpy as np

from healthindex.calc.rate_groups import RateGroup
from healthindex.errors import EstimationError
from healthindex.estimators import admission_rates as rates
from healthindex.estimators import few_events, first_admissions
from healthindex.estimators.admission_rates import PER
from healthindex.estimators.arrays import Floats
from healthindex.estimators.few_events import Estimate
from healthindex.estimators.quantity import Quantity
from healthindex.findings import warn


def group_estimates(group: RateGroup, h: float) -> list[Estimate]:
    summary = group.summary
    sizes = {"persons": summary.persons, "admissions": summary.events, "person_years": summary.years}
    rows = [_plain(name, size) for name, size in sizes.items() if not math.isnan(size)]
    if math.isnan(summary.years):
        return rows
    if summary.years == 0:
        raise EstimationError("There is no exposure, so there is no rate.")
    if not math.isnan(summary.events):
        rows += _admissions(group, h) + _at_most_once(group)
    return rows if math.isnan(group.patient_days) else rows + _patient_days(group)


def _plain(name: str, value: float) -> Estimate:
    return Estimate(Quantity(name, value))


def _one_event(method: str, group: RateGroup) -> float:
    """What one event adds to the rate. In a mean of persons' own rates, that depends on whose it is."""
    if group.persons is None or method not in rates.LEAST_YEARS:
        return PER / group.summary.years
    years: Floats = group.persons["years"].to_numpy()
    kept = years[years > rates.LEAST_YEARS[method]]
    return PER * float((1 / kept).mean()) / len(kept)


def _admission_rate(row: Quantity, group: RateGroup, h: float) -> Estimate:
    unit = _one_event(row.name, group)
    factors = {
        "f": 1,
        "f_poisson": 1,
        "f_adjusted": h,
        "f_adjusted_max": rates.h_from_maximum(group.summary.max_events),
    }
    if row.name in factors:
        return few_events.event_rate(row, unit, inflation=factors[row.name])
    # A few patients may by chance show none of the readmissions that others would have.
    return few_events.event_rate(row, unit, next_event=h * unit if row.estimate else 0)


def _admissions(group: RateGroup, h: float) -> list[Estimate]:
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
    found = [_admission_rate(row, group, h) for row in rows]
    errors = {row.name: row.se for row in rows}
    if "f" not in errors:
        warn("There is no f at over one admission a person-week. Check --unit, and that these are not days.")
    if summary.events == 0:
        warn("There are no admissions: the errors are 0, but the upper limits and tests are exact ones.")
    elif not math.isnan(variance_ratio := (errors.get("ratio", math.nan) / errors.get("f", math.nan)) ** 2):
        found.append(_plain("variance_ratio", variance_ratio))
    if summary.max_events > 0:
        found.append(_plain("h_max", rates.h_from_maximum(summary.max_events)))
    if summary.correlation < 0:
        warn("Admissions fall as exposure rises, so the ratio_* special cases may understate the error.")
    return found + _variation(summary, "admissions", h)


def _variation(summary: rates.Summary, what: str, h: float = math.nan) -> list[Estimate]:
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
    return [_plain(f"cv:{name}", value) for name, value in named.items()]


def _at_most_once(group: RateGroup) -> list[Estimate]:
    summary, persons, rows = group.summary, group.persons, []
    if summary.max_events <= 1 and summary.constant_exposure and summary.persons > 1:
        years_each = summary.years / summary.persons
        share, rate = first_admissions.binomial(summary.events, summary.persons, years_each)
        rows += [
            few_events.share(share, summary.persons),
            few_events.share(rate, summary.persons, whole=PER / years_each),
        ]
    if persons is not None and "years_at_risk" in persons:
        admitted, at_risk = persons["events"].to_numpy() > 0, persons["years_at_risk"].to_numpy()
        try:
            found = first_admissions.months_at_risk(admitted, 12 * at_risk)
            rows += [few_events.event_rate(row, PER / float(np.sum(at_risk))) for row in found]
        except EstimationError as error:
            warn(str(error))
        rows += first_admissions.admission_curve(admitted, 12 * at_risk)
    return rows


def _patient_days(group: RateGroup) -> list[Estimate]:
    summary, persons = group.summary, group.persons
    if persons is None:
        warn("Totals give no error for patient days or length of stay. That takes person records.")
        rows = [_plain("patient_days:ratio", PER * group.patient_days / summary.years)]
        return rows + (
            [_plain("length_of_stay", group.patient_days / summary.events)] if summary.events > 0 else []
        )
    days, years = persons["patient_days"], persons["years"]
    if group.patient_days == 0:
        warn("There are no patient days, so their rate has no error.")
    rows = []
    for row in (rates.ratio_rate(days, years), *rates.person_rates(days, years)):
        name = f"patient_days:{row.name}"
        if row.estimate == 0:
            rows.append(_plain(name, 0.0))
            continue
        unit = _one_event(row.name, group)
        rows.append(
            few_events.event_rate(row._replace(name=name), unit, next_event=rates.unseen_stay(days) * unit)
        )
    if summary.events > 0:
        patients = int((persons["events"] > 0).sum())
        rows.append(few_events.skewed_mean(rates.length_of_stay(days, persons["events"]), patients))
    variation = _variation(rates.summarise(days, years), "patient_days")
    return rows + [each for each in variation if each.row.name == "cv:patient_days"]
