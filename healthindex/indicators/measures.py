"""The indicators that are a weighted mean of one value a person."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

import numpy as np

from healthindex.estimators.arrays import Floats
from healthindex.estimators.flags import caveat
from healthindex.indicators.definition import Indicator
from healthindex.indicators.sample import Sample

RATE_BASE = 1000


@dataclass(frozen=True)
class Measure:
    indicator: Indicator
    kind: Literal["mean", "proportion", "rate"]
    column: str
    # From the column's numbers or text to each person's value. It need not mind the unknown ones.
    recode: Callable[[np.ndarray], np.ndarray] | None = None
    # A boolean column that marks values known only to be that large or larger.
    top_coded: str | None = None

    def values(self, sample: Sample) -> Floats:
        return sample.recoded(self.column, self.recode)

    def caveat(self, sample: Sample) -> str | None:
        if self.top_coded and (sample.numbers(self.top_coded) == 1).any():
            return caveat("a lower bound, since the file top-codes the count")
        return None

    @property
    def age_adjusted(self) -> Indicator:
        return self.indicator.age_adjusted


SCORE, PROPORTION, RATE = "score, 0.1 to 1", "proportion, 0 to 1", "per 1,000 person-years"

HALEX_MEAN = Measure(
    Indicator(
        "halex_mean",
        "Mean HALex",
        SCORE,
        "Weighted mean of the Health and Activity Limitation Index",
        "NHIS person file, 1985-2018; the sample adult file for conditions",
    ),
    "mean",
    "halex",
)
HALEX_APPROX_MEAN = Measure(
    Indicator(
        "halex_approx_mean",
        "Mean approximate HALex",
        SCORE,
        "Weighted mean of an approximation to HALex for adults; not comparable with halex_mean",
        "NHIS adult file, from 2019",
    ),
    "mean",
    "halex_approx",
)


def _mean_days(name: str, label: str, days: str) -> Measure:
    definition = f"Adults' mean number of days, of the past 30, {days}"
    return Measure(Indicator(name, label, "days in 30", definition, "BRFSS", decimals=1), "mean", name)


MEASURES = (
    HALEX_MEAN,
    HALEX_APPROX_MEAN,
    Measure(
        Indicator(
            "fair_poor_health",
            "Fair or poor health",
            PROPORTION,
            "Share whose health is rated fair or poor",
            "NHIS person file, or its adult and child files from 2019; or BRFSS",
        ),
        "proportion",
        "perceived_health",
        lambda health: health >= 4,
    ),
    Measure(
        Indicator(
            "activity_limitation",
            "Activity limitation",
            PROPORTION,
            "Share limited in any activity (level above 1)",
            "NHIS person file, 1985-2018",
        ),
        "proportion",
        "limitation_level",
        lambda level: level > 1,
    ),
    Measure(
        Indicator(
            "hospital_stay_share",
            "Had a hospital stay",
            PROPORTION,
            "Share with an overnight hospital stay in the past 12 months",
            "NHIS person file; adult and child files from 2019",
        ),
        "proportion",
        "hospitalized",
    ),
    Measure(
        Indicator(
            "hospital_admission_rate",
            "Hospital admissions",
            RATE,
            "Overnight stays, those for birth included, over person-time",
            "NHIS person file, 1985-2018; or a health plan's enrolment and admissions",
            decimals=1,
        ),
        "rate",
        "hospital_stays",
        top_coded="hospital_stays_top_coded",
    ),
    Measure(
        Indicator(
            "hospital_day_rate",
            "Nights in hospital",
            RATE,
            "Nights in hospital over person-time",
            "NHIS person file, 1985-2017; or a health plan's enrolment and admissions",
            decimals=1,
        ),
        "rate",
        "hospital_nights",
    ),
    _mean_days("physically_unhealthy_days", "Physically unhealthy days", "when physical health was not good"),
    _mean_days("mentally_unhealthy_days", "Mentally unhealthy days", "when mental health was not good"),
    _mean_days(
        "unhealthy_days", "Unhealthy days", "physically or mentally unhealthy: their sum, capped at 30"
    ),
    _mean_days(
        "activity_limitation_days", "Days of limited activity", "when poor health prevented usual activities"
    ),
    Measure(
        Indicator(
            "frequent_mental_distress",
            "Frequent mental distress",
            PROPORTION,
            "Share of adults whose mental health was not good on 14 or more of the past 30 days",
            "BRFSS",
        ),
        "proportion",
        "mentally_unhealthy_days",
        lambda days: days >= 14,
    ),
    Measure(
        Indicator(
            "disability",
            "Disability",
            PROPORTION,
            "Share of adults with difficulty hearing, seeing, deciding, walking, dressing or doing errands",
            "BRFSS, from 2016",
        ),
        "proportion",
        "disability",
    ),
)
