"""Each group's rates by every method of Diehr 1978 that its rows allow."""

import numpy as np

from healthindex.calc.rate_groups import Persons, RateGroups
from healthindex.estimators import admission_rates as rates
from healthindex.estimators import few_events, first_admissions
from healthindex.estimators.admission_rates import PER, Summary
from healthindex.estimators.arrays import Floats, Numbers, allowing_nan
from healthindex.estimators.few_events import Estimate
from healthindex.estimators.quantities import Quantities, quantities
from healthindex.estimators.remarks import Remarks


@allowing_nan
def group_estimates(groups: RateGroups, h: float, remarks: Remarks) -> list[Estimate]:
    summary = groups.summary
    sizes = {"persons": summary.persons, "admissions": summary.events, "person_years": summary.years}
    rows = [_plain(name, size) for name, size in sizes.items()]
    if np.isnan(summary.years).all():
        return rows
    remarks.refuse(summary.years == 0, "There is no exposure, so there is no rate.")
    if not np.isnan(summary.events).all():
        rows += _admissions(groups, h, remarks) + _binomial(summary)
    if groups.persons and "years_at_risk" in groups.persons.records:
        rows += _first_admissions(groups.persons, remarks)
    if np.isnan(groups.patient_days).all():
        return rows
    if groups.persons:
        return rows + _patient_days(groups, groups.persons, remarks)
    remarks.warn(True, "Totals give no error for patient days or length of stay. That takes person records.")
    return [
        *rows,
        _plain("patient_days:ratio", PER * groups.patient_days / summary.years),
        _plain("length_of_stay", np.where(summary.events > 0, groups.patient_days / summary.events, np.nan)),
    ]


def _plain(name: str, values: Floats) -> Estimate:
    return few_events.plain(quantities(name, values))


def _one_event(method: str, groups: RateGroups) -> Floats:
    """What one event adds to the rate. In a mean of persons' own rates, that depends on whose it is."""
    if groups.persons is None or method not in rates.LEAST_YEARS:
        return PER / groups.summary.years
    years = groups.persons["years"]
    kept = years > rates.LEAST_YEARS[method]
    among = groups.persons.groups.select(kept)
    return PER * among.mean(1 / years[kept]) / among.sizes


def _admission_rate(row: Quantities, groups: RateGroups, h: float) -> Estimate:
    unit = _one_event(row.name, groups)
    factors: dict[str, Numbers] = {"f": 1, **rates.f_factors(groups.summary, h)}
    if row.name in factors:
        return few_events.event_rate(row, unit, inflation=factors[row.name])
    # A few patients may by chance show none of the readmissions that others would have.
    return few_events.event_rate(row, unit, next_event=np.where(row.estimate > 0, h * unit, 0))


def _admissions(groups: RateGroups, h: float, remarks: Remarks) -> list[Estimate]:
    summary, persons = groups.summary, groups.persons
    ratio, *special = rates.summary_rates(summary)
    means: list[Quantities] = []
    if persons is not None:
        ratio = rates.ratio_rate(persons["events"], persons["years"], persons.groups)
        p_all, pg1 = means = rates.person_rates(persons["events"], persons["years"], persons.groups)
        remarks.warn(~p_all.present, "ratio's error, p_all and pg1 need two persons.")
        message = "There is no pg1: it needs two persons who are seen for over 12 months."
        remarks.warn(p_all.present & ~pg1.present, message)
    f, *inflated = rates.f_rates(summary, h=h)
    message = "There is no f at over one admission a person-week. Check --unit, and that these are not days."
    remarks.warn(~f.present, message)
    message = "There are no admissions: the errors are 0, but the upper limits and tests are exact ones."
    remarks.warn(summary.events == 0, message)
    message = "Admissions fall as exposure rises, so the ratio_* special cases may understate the error."
    remarks.warn(summary.correlation < 0, message)
    variation = rates.coefficients_of_variation(summary)
    # From totals alone, the count's own coefficient is the adjusted F one.
    from_totals = np.isnan(variation["events"]) & (summary.events > 0)
    return [
        *(_admission_rate(row, groups, h) for row in (ratio, *means, f, *inflated, *special)),
        _plain("variance_ratio", np.where(summary.events > 0, (ratio.se / f.se) ** 2, np.nan)),
        _plain("h_max", np.where(summary.max_events > 0, rates.h_from_maximum(summary.max_events), np.nan)),
        _variation("admissions", variation["events"], remarks),
        _variation("exposure", variation["exposure"], remarks),
        _variation("admissions", np.where(from_totals, np.sqrt(h / summary.events), np.nan), remarks),
    ]


def _variation(what: str, coefficients: Floats, remarks: Remarks) -> Estimate:
    remarks.warn(
        coefficients > rates.LARGEST_CV,
        lambda at: (
            f"The coefficient of variation of mean {what.replace('_', ' ')} is {coefficients[at]:.3f}, over "
            f"{rates.LARGEST_CV}, so errors and intervals are rough."
        ),
    )
    return _plain(f"cv:{what}", coefficients)


def _binomial(summary: Summary) -> list[Estimate]:
    holds = (summary.max_events <= 1) & summary.constant_exposure & (summary.persons > 1)
    years_each = summary.years / summary.persons
    share, rate = first_admissions.binomial(summary.events, summary.persons, years_each)
    return [
        few_events.share(share.where(holds), summary.persons),
        few_events.share(rate.where(holds), summary.persons, whole=PER / years_each),
    ]


def _first_admissions(persons: Persons, remarks: Remarks) -> list[Estimate]:
    admitted, at_risk = persons["events"] > 0, persons["years_at_risk"]
    found = first_admissions.months_at_risk(admitted, 12 * at_risk, persons.groups)
    message = "First admissions come at one a month or more, so no monthly probability fits."
    remarks.warn(~found[0].present, message)
    rows = [few_events.event_rate(row, PER / persons.groups.sum(at_risk)) for row in found]
    return rows + first_admissions.admission_curve(admitted, 12 * at_risk, persons.groups)


def _patient_days(groups: RateGroups, persons: Persons, remarks: Remarks) -> list[Estimate]:
    days, years, among = persons["patient_days"], persons["years"], persons.groups
    remarks.warn(groups.patient_days == 0, "There are no patient days, so their rate has no error.")
    rows, stay = [], rates.unseen_stay(days, among)
    for row in (rates.ratio_rate(days, years, among), *rates.person_rates(days, years, among)):
        name, unit = f"patient_days:{row.name}", _one_event(row.name, groups)
        named = row._replace(name=name).replaced(row.estimate == 0, quantities(name, 0))
        rows.append(few_events.event_rate(named, unit, next_event=stay * unit))
    if "events" in persons.records:
        length = rates.length_of_stay(days, persons["events"], among)
        rows.append(few_events.skewed_mean(length, among.sum(persons["events"] > 0)))
    variation = rates.coefficients_of_variation(rates.summarise(days, years, among))
    rows.append(_variation("patient_days", variation["events"], remarks))
    # Only for its warning, which a table with no admissions has not had yet.
    _variation("exposure", variation["exposure"], remarks)
    return rows
