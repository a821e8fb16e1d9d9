"""The groups of a `calc rates` table, from person records or from totals."""

import math
from dataclasses import dataclass

import numpy as np
import pandas as pd

from healthindex.calc.cells import Cells
from healthindex.calc.results import Rows
from healthindex.estimators.admission_rates import Summary, events_sd_from_admitted, summarise
from healthindex.estimators.arrays import Floats
from healthindex.findings import warn

LONGEST_LIFE = 125
# What a table of totals may say of the persons behind them.
TOTAL_ROLES = {
    **{
        role: (role,) for role in ("persons", "persons_admitted", "admitted_sd", "exposure_sd", "correlation")
    },
    **{role: (role,) for role in ("min_exposure", "max_exposure")},
    "events_sd": ("events_sd", "admissions_sd"),
    "max_events": ("max_events", "max_admissions"),
}


@dataclass(frozen=True)
class RateGroup:
    """`persons` has one row a person: years, and as given events, patient_days and years_at_risk."""

    summary: Summary
    persons: pd.DataFrame | None = None
    patient_days: float = math.nan
    # Of person records: whose each of the group's rows is.
    owners: np.ndarray | None = None


def person_groups(
    cells: Cells, records: pd.DataFrame, groups: dict[str, Rows], person: str | None
) -> dict[str, RateGroup]:
    """Rows of one person are added up, since the errors take persons, not rows, as independent."""
    ids = np.arange(len(records)) if person is None else cells.table.coded(person)[0]
    cells.refuse(ids < 0, person, "This row names no person.")
    if "years_at_risk" in records:
        repeated = pd.Series(ids).duplicated().to_numpy()
        cells.refuse(repeated, person, "With --first-event, each person must have one row.")
    cells.stop_on_faults()
    persons = {label: records.iloc[rows].groupby(ids[rows]).sum() for label, rows in groups.items()}
    counted = sum(map(len, persons.values()))
    if counted < len(records):
        warn(f"{cells.table.name}: rows with the same {person} were added up, {len(records)} into {counted}.")
    if counted > len(np.unique(ids)):
        warn("Some persons are in more than one group. The differences take the groups as independent.")
    return {
        label: RateGroup(
            summarise(own.get("events", np.full(len(own), np.nan)), own["years"]),
            own,
            own["patient_days"].sum() if "patient_days" in own else math.nan,
            ids[groups[label]],
        )
        for label, own in persons.items()
    }


def total_groups(
    cells: Cells, records: pd.DataFrame, groups: dict[str, Rows], unit: float
) -> dict[str, RateGroup]:
    """Totals, with whatever optional columns say about the persons behind them."""

    def optional(role: str, *, whole: bool = False, low: float = 0, high: float = 1e15) -> Floats | float:
        column = cells.find(role)
        return (
            math.nan if column is None else cells.numbers(column, whole=whole, blank=True, low=low, high=high)
        )

    known = records.reindex(columns=["events", "years", "patient_days"]).assign(
        persons=optional("persons", whole=True, low=1),
        admitted=optional("persons_admitted", whole=True),
        admitted_sd=optional("admitted_sd"),
        events_sd=optional("events_sd"),
        years_sd=optional("exposure_sd") * unit,
        correlation=optional("correlation", low=-1, high=1),
        max_events=optional("max_events", whole=True),
        min_years=optional("min_exposure") * unit,
        max_years=optional("max_exposure") * unit,
    )
    _check_totals(cells, known)
    return {label: _total_group(known.iloc[rows]) for label, rows in groups.items()}


def _check_totals(cells: Cells, known: pd.DataFrame) -> None:
    events, admitted, mean = known["events"], known["admitted"], known["years"] / known["persons"]
    too_few = events > known["max_events"] * admitted.fillna(known["persons"])
    for wrong, message in (
        (
            (admitted > events) | (admitted > known["persons"]),
            "persons_admitted exceeds the events or persons.",
        ),
        ((admitted == 0) & (events > 0), "There are events, but persons_admitted is 0."),
        ((known["max_events"] > events) | too_few, "max_events cannot give this total of events."),
        (
            (mean < known["min_years"] * 0.999) | (mean > known["max_years"] * 1.001),
            "The exposure a person is outside min_exposure to max_exposure. Give the total of all persons.",
        ),
    ):
        cells.refuse(wrong.to_numpy(), None, message)
    cells.stop_on_faults()


def _total_group(rows: pd.DataFrame) -> RateGroup:
    events, years, persons, admitted, days = (
        rows[name].sum(skipna=False) for name in ("events", "years", "persons", "admitted", "patient_days")
    )
    spreads = rows[["events_sd", "admitted_sd", "years_sd", "correlation"]]
    if len(rows) > 1 and spreads.notna().any(axis=None):
        warn("Standard deviations and correlations are used only for a group that has one row.")
    events_sd, admitted_sd, years_sd, correlation = spreads.iloc[0] if len(rows) == 1 else [math.nan] * 4
    most = rows["max_events"].max(skipna=False)
    if admitted == events or most <= 1:
        most, admitted, admitted_sd = min(events, 1), events, 0
    if math.isnan(events_sd) and persons > 1:
        events_sd = events_sd_from_admitted(persons, admitted, events, admitted_sd)
    shortest, longest = rows["min_years"].min(skipna=False), rows["max_years"].max(skipna=False)
    summary = Summary(events, years, persons, events_sd, years_sd, correlation, most, shortest, longest)
    return RateGroup(summary, patient_days=days)
