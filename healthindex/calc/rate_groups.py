"""The groups of a `calc rates` table, from person records or from totals."""

import math
from dataclasses import dataclass

import numpy as np
import pandas as pd

from healthindex.calc.cells import Cells
from healthindex.calc.results import Rows, group_of_each_row
from healthindex.estimators.admission_rates import Summary, events_sd_from_admitted, summarise
from healthindex.estimators.arrays import Floats, Integers
from healthindex.estimators.groups import Groups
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
class Persons:
    """One record a person and group: years, and as given events, patient_days and years_at_risk."""

    records: pd.DataFrame
    groups: Groups
    # For each of the table's rows, the record that it is part of.
    record_of_row: Integers

    def __getitem__(self, name: str) -> Floats:
        return self.records[name].to_numpy() if name in self.records else np.full(len(self.records), np.nan)


@dataclass(frozen=True)
class RateGroups:
    """An entry a group in each array but the first. `persons` is None for totals."""

    group_of_row: Integers
    summary: Summary
    patient_days: Floats
    persons: Persons | None = None


def person_groups(
    cells: Cells, records: pd.DataFrame, members: dict[str, Rows], person: str | None
) -> RateGroups:
    """Rows of one person are added up, since the errors take persons, not rows, as independent."""
    ids = np.arange(len(records)) if person is None else cells.table.coded(person)[0]
    cells.refuse(ids < 0, person, "This row names no person.")
    if "years_at_risk" in records:
        repeated = pd.Series(ids).duplicated().to_numpy()
        cells.refuse(repeated, person, "With --first-event, each person must have one row.")
    cells.stop_on_faults()
    group = group_of_each_row(members)
    keys, record_of_row = np.unique(group * len(records) + ids, return_inverse=True)
    if (counted := len(keys)) < len(records):
        warn(f"{cells.table.name}: rows with the same {person} were added up, {len(records)} into {counted}.")
    if counted > np.count_nonzero(np.bincount(ids)):
        warn("Some persons are in more than one group. The differences take the groups as independent.")
    groups = Groups(np.bincount(keys // len(records)))
    persons = Persons(records.groupby(record_of_row).sum(), groups, record_of_row)
    summary = summarise(persons["events"], persons["years"], groups)
    return RateGroups(group, summary, groups.sum(persons["patient_days"]), persons)


def total_groups(cells: Cells, records: pd.DataFrame, members: dict[str, Rows], unit: float) -> RateGroups:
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
    group = group_of_each_row(members)
    rows, groups = known.iloc[np.argsort(group, kind="stable")], Groups(np.bincount(group))
    return RateGroups(group, _summary_of_totals(rows, groups), groups.sum(rows["patient_days"]))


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


def _summary_of_totals(rows: pd.DataFrame, groups: Groups) -> Summary:
    events, years, persons, admitted = (
        groups.sum(rows[name]) for name in ("events", "years", "persons", "admitted")
    )
    spreads = rows[["events_sd", "admitted_sd", "years_sd", "correlation"]]
    if spreads[groups.of_rows(groups.sizes) > 1].notna().any(axis=None):
        warn("Standard deviations and correlations are used only for a group that has one row.")
    events_sd, admitted_sd, years_sd, correlation = (
        np.where(groups.sizes == 1, groups.sum(spreads[name]), np.nan) for name in spreads
    )
    most = groups.max(rows["max_events"])
    once = (admitted == events) | (most <= 1)
    most[once], admitted[once], admitted_sd[once] = np.minimum(events[once], 1), events[once], 0
    lacking = np.isnan(events_sd) & (persons > 1)
    events_sd[lacking] = events_sd_from_admitted(persons, admitted, events, admitted_sd)[lacking]
    shortest, longest = groups.min(rows["min_years"]), groups.max(rows["max_years"])
    return Summary(events, years, persons, events_sd, years_sd, correlation, most, shortest, longest)
