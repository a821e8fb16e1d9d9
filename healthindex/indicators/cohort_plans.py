"""A health plan's annual admission and day rates, by Diehr's ratio over members."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from healthindex.estimators.admission_rates import (
    LARGEST_CV,
    PER,
    coefficients_of_variation,
    ratio_rate,
    summarise,
)
from healthindex.estimators.arrays import Floats
from healthindex.estimators.flags import caveat, join_flags
from healthindex.estimators.markov_process import YEAR
from healthindex.estimators.quantity import Quantity
from healthindex.estimators.standardise import gamma_limits
from healthindex.indicators.cohort_adjustment import AdjustedCell, AdjustedCells
from healthindex.indicators.cohort_cells import Cell, Row, cells, count_flag, part_year_flags, row_of
from healthindex.indicators.definition import AGE_ADJUSTED, Results
from healthindex.sources.cohorts.person_time import CohortTime, measures_of

_INDICATORS = {"hospital_stays": "hospital_admission_rate", "hospital_nights": "hospital_day_rate"}
_ROUGH_ERROR = caveat(f"a coefficient of variation is over {LARGEST_CV}, so the error is rough")
_OPEN_STAYS = caveat("stays with no discharge add no days")


def plan_indices(time: CohortTime, age_groups: Sequence[str], adjusted_cells: AdjustedCells) -> Results:
    stays = time.records.admissions
    assert stays is not None
    open_years = set(pd.to_datetime(stays["start"][stays["stop"].isna()], unit="D").dt.year)
    part_years, measures = part_year_flags(time), measures_of(time.records)
    rows = []

    def add(cell: Cell, measure: str, row: Row) -> None:
        is_open = measure == "hospital_nights" and cell.year in open_years
        flag = join_flags(row["flag"], _OPEN_STAYS if is_open else None, part_years.get(cell.year))
        rows.append(cell._asdict() | row | {"flag": flag})

    for cell, pieces in cells(time, age_groups):
        for measure in measures:
            add(cell, measure, _crude_row(pieces, measure))
    for adjusted in adjusted_cells:
        for measure in measures:
            add(adjusted.cell, measure, _adjusted_row(adjusted, measure))
    return Results({"indices": pd.DataFrame(rows)}, adjusted_cells.findings())


def _by_member(pieces: pd.DataFrame, measure: str) -> tuple[Floats, Floats]:
    """The member is the unit: one person's admissions in two age bands or plans are not independent."""
    _, member = np.unique(pieces["person"], return_inverse=True)
    return np.bincount(member, pieces[measure]).astype(float), np.bincount(member, pieces["days"]) / YEAR


def _row(rate: Quantity, pieces: pd.DataFrame, events: Floats, years: Floats, flag: str | None = None) -> Row:
    rough = any(cv > LARGEST_CV for cv in coefficients_of_variation(summarise(events, years)).values())
    few_stays = count_flag(rate, pieces["hospital_stays"].sum(), len(years))
    return row_of(rate, len(years), few_stays, flag, _ROUGH_ERROR if rough else None)


def _crude_row(pieces: pd.DataFrame, measure: str) -> Row:
    events, years = _by_member(pieces, measure)
    (rate,) = ratio_rate(events, years).rows()
    return _row(rate._replace(name=_INDICATORS[measure]), pieces, events, years)


def _adjusted_row(adjusted: AdjustedCell, measure: str) -> Row:
    pieces, time = adjusted.pieces, adjusted.person_time("days")
    rate, variance = time.rate(pieces[measure])
    # The upper limit allows for one more admission, which brings a stay's worth of days.
    a_stay = max(pieces[measure].sum() / max(pieces["hospital_stays"].sum(), 1), 1)
    numbers = (rate, np.sqrt(variance), *gamma_limits(rate, variance, a_stay * time.one_event))
    quantity = Quantity(_INDICATORS[measure] + AGE_ADJUSTED, *(PER * number for number in numbers))
    return _row(quantity, pieces, *_by_member(pieces, measure), adjusted.flag)
