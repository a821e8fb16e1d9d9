"""A health plan's annual admission and day rates, by Diehr's ratio over members."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from healthindex.estimators.admission_rates import (
    LARGEST_CV,
    coefficients_of_variation,
    ratio_rate,
    summarise,
)
from healthindex.estimators.flags import caveat, join_flags
from healthindex.estimators.markov_process import YEAR
from healthindex.indicators.cohort_cells import cells, count_flag, part_year_flags
from healthindex.indicators.definition import Results
from healthindex.sources.cohorts.person_time import CohortTime, measures_of

_INDICATORS = {"hospital_stays": "hospital_admission_rate", "hospital_nights": "hospital_day_rate"}
_ROUGH_ERROR = caveat(f"a coefficient of variation is over {LARGEST_CV}, so the error is rough")
_OPEN_STAYS = caveat("stays with no discharge add no days")


def plan_indices(time: CohortTime, age_groups: Sequence[str]) -> Results:
    stays = time.records.admissions
    assert stays is not None
    open_years = set(pd.to_datetime(stays["start"][stays["stop"].isna()], unit="D").dt.year)
    part_years, measures = part_year_flags(time), measures_of(time.records)
    rows = []
    for cell, pieces in cells(time, age_groups):
        # The member is the unit: one person's admissions in two age bands or plans are not independent.
        _, member = np.unique(pieces["person"], return_inverse=True)
        years = np.bincount(member, pieces["days"]) / YEAR
        for measure in measures:
            events = np.bincount(member, pieces[measure])
            rate = ratio_rate(events, years)
            rough = any(
                cv > LARGEST_CV for cv in coefficients_of_variation(summarise(events, years)).values()
            )
            flag = join_flags(
                count_flag(rate, pieces["hospital_stays"].sum(), len(years)),
                _ROUGH_ERROR if rough else None,
                _OPEN_STAYS if measure == "hospital_nights" and cell.year in open_years else None,
                part_years.get(cell.year),
            )
            values = rate._replace(name=_INDICATORS[measure])._asdict()
            rows.append(cell._asdict() | values | {"n": len(years), "flag": flag})
    return Results({"indices": pd.DataFrame(rows).rename(columns={"name": "indicator"})})
