"""Checks on a health plan's enrolment spans and admissions."""

import numpy as np
import pandas as pd

from healthindex.findings import has_error
from healthindex.sources.cohorts.check_histories import check_order
from healthindex.sources.cohorts.clock import day_number
from healthindex.sources.cohorts.records import Records

# No admissions, where this many would be expected, is not chance.
_UNLIKELY_SHORTFALL = 20


def check_plan(records: Records) -> None:
    spec = records.spec
    first_day = day_number(spec.since) if spec.since else -np.inf
    stop_day = day_number(spec.until) + 1 if spec.until else np.inf
    check_order(records)
    _check_enrolment(records, stop_day)
    _check_admissions(records, first_day, stop_day)
    rows = records.rows
    rows = rows.assign(joined=rows["start"], start=rows["start"].clip(lower=first_day))
    rows["stop"] = rows["stop"].clip(upper=stop_day)
    records.rows = rows[rows["start"] < rows["stop"]]
    _check_periods_match(records)


def _check_enrolment(records: Records, stop_day: float) -> None:
    rows, file = records.rows, records.file
    death = records.persons["death_date"].to_numpy()[rows["person"]]
    file.refuse(
        rows.index[rows["start"] >= death], "start", "after_death", "This comes after the member's death."
    )
    rows["stop"] = np.fmin(rows["stop"], death)
    if np.isinf(stop_day):
        advice = (
            f"Give the last day that the admissions cover: {records.spec.setting('until', '2020-12-31')}."
        )
        file.refuse(
            rows.index[np.isinf(rows["stop"])][:1], "end", "open_span", f"This span is open. {advice}"
        )
    overlapping = rows["start"] < _reached(rows).groupby(rows["person"]).shift()
    message = "{} spans overlap an earlier one. Each day counts once, for the plan that was joined later."
    file.remark(rows.index[overlapping], "overlap", message)


def _check_admissions(records: Records, first_day: float, stop_day: float) -> None:
    file, stays, spec = records.admission_file, records.admissions, records.spec
    assert file is not None and stays is not None
    backwards = stays["stop"] < stays["start"]
    file.refuse(stays.index[backwards], "discharge_date", "end_before_start", "This is before the admission.")
    if file.column("discharge_date"):
        message = "{} stays have no discharge. They count as admissions, with no hospital days."
        file.remark(stays.index[stays["stop"].isna()], "no_discharge", message)
    repeated = stays.duplicated() & (stays["person"] >= 0)
    file.remark(stays.index[repeated], "repeated_row", "{} admissions repeat another, and count once.")
    stays = records.admissions = stays[~repeated].sort_values(["person", "start", "stop"], kind="stable")
    nested = (stays["start"] < _reached(stays).groupby(stays["person"]).shift()) & (stays["person"] >= 0)
    message = "{} admissions fall within another stay. Each counts, and the days that they share count once."
    file.remark(stays.index[nested], "overlap", message)

    after_death = stays["start"] >= np.append(records.persons["death_date"], np.nan)[stays["person"]]
    file.refuse(
        stays.index[after_death], "admission_date", "after_death", "This comes after the member's death."
    )
    in_period = stays["start"].between(first_day, stop_day, inclusive="left")
    message = "{} admissions are outside since and until, and are left out."
    file.remark(stays.index[~in_period], "outside_period", message, "info")
    if has_error(finding for finding in records.file.findings if finding.check != "open_span"):
        # With spans set aside, admissions would seem to lack an enrolment that they have.
        return
    outside = stays.index[in_period & ~after_death & ~_enrolled(records.rows, stays)]
    if spec.outside_enrolment == "drop":
        file.remark(outside, "outside_enrolment", "{} admissions are outside enrolment, and are left out.")
        return
    message = (
        "The person is not enrolled on this day, so the admission has no exposure. Correct it, or to leave "
        f"such admissions out, give {spec.setting('outside_enrolment', 'drop')}."
    )
    file.refuse(outside, "admission_date", "outside_enrolment", message)


def _check_periods_match(records: Records) -> None:
    """Enrolment that runs on where the list of admissions has stopped would lower the rates."""
    file, stays, rows = records.admission_file, records.admissions, records.rows
    assert file is not None and stays is not None
    if stays.empty:
        file.note("no_admissions", "There are no admissions, so every rate is 0.")
        return
    first, stop = stays["start"].min(), stays["start"].max() + 1

    def days_enrolled(low: float, high: float) -> float:
        return (rows["stop"].clip(low, high) - rows["start"].clip(low, high)).sum()

    for key, side, day, days in (
        ("since", "before", first, days_enrolled(-np.inf, first)),
        ("until", "after", stop - 1, days_enrolled(stop, np.inf)),
    ):
        unlikely = days * len(stays) > _UNLIKELY_SHORTFALL * days_enrolled(first, stop)
        if unlikely and len(stays) >= _UNLIKELY_SHORTFALL and getattr(records.spec, key) is None:
            date = np.datetime64(int(day), "D")
            advice = f"If the list does not cover that time, give {records.spec.setting(key, str(date))}."
            file.note("period", f"Members are enrolled {side} {date}, and nobody is admitted then. {advice}")


def _reached(spans: pd.DataFrame) -> pd.Series:
    """The latest end among a person's spans so far."""
    return spans["stop"].groupby(spans["person"]).cummax()


def _enrolled(spans: pd.DataFrame, stays: pd.DataFrame) -> pd.Series:
    by_date = stays[["person", "start"]].sort_values("start")
    spans = spans.assign(reached=_reached(spans)).sort_values("start", kind="stable")
    latest = pd.merge_asof(by_date, spans, on="start", by="person")
    return (latest["start"] < latest["reached"]).set_axis(by_date.index).reindex(stays.index)
