"""A cohort's time by calendar year and age band, and its rows of the `person_time` table."""

import json
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd

from healthindex.estimators.age_groups import NO_UPPER_AGE, AgeGroup
from healthindex.estimators.markov_rates import NO_MOVE
from healthindex.schemas.dimensions import SEX
from healthindex.sources.cohorts.records import Records
from healthindex.sources.cohorts.spells import spells_of
from healthindex.transforms.cohorts import plan_totals, split_spans

_MEASURES = ("hospital_stays", "hospital_nights")


@dataclass(frozen=True)
class CohortTime:
    records: Records
    bands: list[AgeGroup]
    # What the indices are estimated from, ordered by person and time: person, year, band, start and days;
    # then state, next_state and `exposure`, or a plan's counts.
    pieces: pd.DataFrame
    # The same for all but a panel, whose `pieces` are whole pairs of visits.
    cut_pieces: pd.DataFrame

    @property
    def person_time(self) -> pd.DataFrame:
        rows = _plan_rows if self.records.kind == "enrolment" else _state_rows
        return rows(self.records, self.cut_pieces, self.bands)


def cohort_time(records: Records, age_groups: Sequence[str]) -> CohortTime:
    bands = _age_bands(age_groups)
    split = partial(
        split_spans,
        births=records.persons["birth"].to_numpy(),
        first_ages=[band.start for band in bands],
        birth_is_date=records.birth_is_date,
        whole_days=records.kind in ("diary", "enrolment"),
        year=records.spec.year,
    )
    if records.kind == "enrolment":
        assert records.admissions is not None
        pieces = plan_totals(records.rows, records.admissions, split)
        return CohortTime(records, bands, pieces, pieces)
    spells = spells_of(records)
    pieces = split(spells)
    whole = spells.iloc[pieces["span"]].reset_index(drop=True)
    pieces["next_state"] = pieces["next_state"].where(pieces["span"].diff(-1) != 0, NO_MOVE)
    pieces["exposure"] = pieces["stop"] - pieces["start"]
    pieces["days"] = (np.minimum(pieces["stop"], whole["stop"] - whole["unseen"]) - pieces["start"]).clip(
        lower=0
    )
    cut_pieces = pieces
    if records.kind == "panel":
        # Nobody knows the state at a cut, so the time between two visits counts whole, where it starts.
        pieces = pieces.assign(days=whole["stop"] - whole["start"], next_state=whole["next_state"])
        pieces = pieces[pieces["span"].diff() != 0].reset_index(drop=True)
    return CohortTime(records, bands, pieces, cut_pieces)


def _age_bands(groups: Sequence[str]) -> list[AgeGroup]:
    """The widest bands from which every one of these age groups can be put together."""
    parsed = [AgeGroup.parse(label) for label in groups]
    cuts = sorted({0, NO_UPPER_AGE, *(age for group in parsed for age in (group.start, group.end))})
    return list(map(AgeGroup, cuts, cuts[1:]))


def measures_of(records: Records) -> tuple[str, ...]:
    """A plan's hospital days need dates of discharge."""
    assert records.admission_file is not None
    return _MEASURES if records.admission_file.column("discharge_date") else _MEASURES[:1]


def _state_rows(records: Records, pieces: pd.DataFrame, bands: list[AgeGroup]) -> pd.DataFrame:
    is_panel = records.kind == "panel"
    return _shared_columns(records, pieces, bands).assign(
        measure="changes_between_visits" if is_panel else "transitions",
        events=(pieces["next_state"] != NO_MOVE).astype(float),
        exposure_days=pieces["exposure"],
        days_at_risk=np.nan if is_panel else pieces["days"],
        state=_labelled(pieces["state"], records.states),
        next_state=_labelled(pieces["next_state"], records.states),
    )


def _plan_rows(records: Records, pieces: pd.DataFrame, bands: list[AgeGroup]) -> pd.DataFrame:
    shared = _shared_columns(records, pieces, bands).assign(
        plan=_labelled(pieces["plan"], records.plans), exposure_days=pieces["days"]
    )
    measures = [shared.assign(measure=name, events=pieces[name]) for name in measures_of(records)]
    return pd.concat(measures, ignore_index=True)


def _shared_columns(records: Records, pieces: pd.DataFrame, bands: list[AgeGroup]) -> pd.DataFrame:
    person = pieces["person"].to_numpy()
    start = pieces["start"] if records.has_calendar else np.full(len(pieces), np.nan)
    return pd.DataFrame(
        {
            "dataset": records.spec.name,
            "year": pieces["year"],
            "person_id": records.ids[person],
            "weight": 1.0,
            "sex": _labelled(records.persons["sex"].to_numpy()[person], SEX.names),
            "age_group": _labelled(pieces["band"], [band.label for band in bands]),
            "subgroups": _subgroups(records, pieces),
            "start_date": np.floor(np.asarray(start)).astype("datetime64[D]"),
        }
    )


def _subgroups(records: Records, pieces: pd.DataFrame) -> pd.api.extensions.ExtensionArray | None:
    if not records.spec.by:
        return None
    codes, combinations = pd.MultiIndex.from_frame(pd.DataFrame(records.groups_of(pieces))).factorize()
    objects = [dict(zip(records.spec.by, values, strict=True)) for values in combinations]
    return _labelled(codes, [json.dumps(values, ensure_ascii=False) for values in objects])


def _labelled(codes: pd.Series | np.ndarray, labels: Sequence[str]) -> pd.api.extensions.ExtensionArray:
    return pd.array([*labels, None], dtype="str").take(np.asarray(codes, dtype=np.int64))
