"""A sample's answers in NCHS's codes, by NCHS's variable names, with each questionnaire's skip patterns."""

import numpy as np
from numpy.typing import ArrayLike

from healthindex.estimators.arrays import Integers, Mask
from healthindex.synthetic.sample import UNKNOWN, Sample

Codes = dict[str, Integers]

BLANK = -1
YES, NO, DONT_KNOW = 1, 2, 9
_HOUSEHOLD_NUMBERS = 999_999

_CONDITION_VARIABLES = {
    "asthma": "AASMEV ASEV",
    "diabetes": "DIBEV DIBEV1",
    "heart_disease": "HRTEV MIEV",
    "stroke": "STREV",
    "hypertension": "HYPEV",
    "cancer": "CANEV",
    "copd": "COPDEV",
    "arthritis": "ARTH1 ARTHEV",
    "kidney_disease": "KIDWKYR KIDWEAKEV",
}


def nhis_codes(sample: Sample) -> Codes:
    """Every variable of the year's files, for every person. From 2019 names lack their _A or _C."""
    if sample.year >= 2019:
        return _from_2019(sample)
    return _from_1997(sample) if sample.year >= 1997 else _from_1985(sample)


def _named(by_names: dict[str, Integers]) -> Codes:
    """A key lists the names that one variable has had."""
    return {name: values for names, values in by_names.items() for name in names.split()}


def _recode(classes: Integers, codes: list[int], unknown: int = DONT_KNOW) -> Integers:
    return np.where(classes == UNKNOWN, unknown, np.array(codes)[classes])


def _yes_no(yes: Mask) -> Integers:
    return np.where(yes, YES, NO)


def _asked(where: Mask, answers: ArrayLike) -> Integers:
    return np.where(where, answers, BLANK)


def _last_doctor_visit(sample: Sample, codes: list[int]) -> Integers:
    """Within a year for anyone who reports recent care; otherwise longer ago in one household in five."""
    recent = (sample.counts["doctor_visits_2wk"] > 0) | (sample.counts["hospital_stays"] > 0)
    return np.array(codes)[np.where(recent, 0, np.digitize(sample.household % 25, [20, 24]))]


def _conditions(sample: Sample) -> Codes:
    answers = {name: _recode(has, [NO, YES]) for name, has in sample.conditions.items()}
    return _named(
        {names: answers[condition] for condition, names in _CONDITION_VARIABLES.items()}
        | {"CHDEV ANGEV": np.where(answers["heart_disease"] == DONT_KNOW, DONT_KNOW, NO)}
        | {"AASSTILL ASTILL": _asked(answers["asthma"] == YES, YES)}
    )


def _from_1985(sample: Sample) -> Codes:
    age, level, counts, home = sample.age, sample.level + 1, sample.counts, sample.household
    # From 70 the main question is itself about personal care and routine needs.
    limitation = np.where(
        age >= 70, np.array([4, 3, 3, 3, 2, 1])[level - 1], np.array([4, 3, 2, 1, 1, 1])[level - 1]
    )
    asked_about_care = (age >= 5) & (age < 70) & ((level > 1) | (age >= 60))
    return _named(
        {
            "YEAR": np.full(len(age), sample.year % 100),
            "QUARTER": home % 4 + 1,
            "WEEKCEN": home % 13 + 1,
            "PSUNUMR": home // 10_000,
            "SEGNUM": home // 100 % 100,
            "HHNUM": home % 100,
            "HHID": home + 1,
            "PNUM": sample.number_in_household,
            "WTFA": sample.weight,
            "PSUPSEUD": sample.stratum * 10 + sample.psu,
            "VARSTRAR COLVARST": sample.stratum,
            "VARPSUR VARPSU": sample.psu,
            "AGE": age,
            "SEX": sample.sex + 1,
            "REGION": sample.region + 1,
            "HISPANIC": _recode(sample.race, [4, 10, 10, 10, 10]),
            "RACER1": _recode(sample.race, [1, 1, 2, 3, 3]),
            "EDUC": _asked(
                age >= 5,
                np.where(age < 25, np.minimum(age - 5, 12), _recode(sample.education, [9, 12, 14, 16], 19)),
            ),
            "POVERTY": _recode(sample.income, [2, 1, 1], 3),
            "MARSTAT": np.where(age < 14, 0, _recode(sample.married, [6, 1])),
            "HEALTH": _recode(sample.health, [1, 2, 3, 4, 5], 6),
            "LATOTAL": limitation,
            "LACARE": _asked(asked_about_care, np.array([3, 3, 3, 3, 2, 1])[level - 1]),
            "HEP12": counts["hospital_stays"],
            "HDA12": counts["hospital_nights"],
            "NDV2": counts["doctor_visits_2wk"],
            "RADAY": counts["restricted_days_2wk"],
            "BDDAY12": counts["bed_days"],
            "DVINT": _last_doctor_visit(sample, [1, 3, 4]),
        }
    )


def _limitation_from_1997(sample: Sample) -> Codes:
    age, level = sample.age, sample.level + 1

    def item(universe: Mask, answers: Integers) -> Integers:
        return _asked(universe, np.where(sample.level == UNKNOWN, DONT_KNOW, answers))

    in_major_activity, unable = (level == 3) | (level == 4), level >= 4
    return {
        "PLAPLYLM": item(age < 5, _yes_no(in_major_activity)),
        "PLAPLYUN": _asked((age < 5) & in_major_activity, _yes_no(~unable)),
        "PSPEDEIS": item(age < 18, _yes_no((age >= 5) & (level == 3))),
        "PLAADL": item(age >= 3, _yes_no(level == 6)),
        "PLAIADL": item(age >= 18, _yes_no(level >= 5)),
        "PLAWKNOW": item(age >= 18, _yes_no(unable)),
        "PLAWKLIM": item(
            age >= 18, np.where(unable, 0, _yes_no((level == 3) | ((level == 2) & (age >= 65))))
        ),
        "LA1AR": _recode(sample.level, [NO, *[YES] * 5], 3),
    }


def _from_1997(sample: Sample) -> Codes:
    age, counts = sample.age, sample.counts
    stays, visits = counts["hospital_stays"], counts["doctor_visits_2wk"]
    schooling = np.where(age < 25, np.minimum(age - 5, 14), _recode(sample.education, [10, 14, 15, 18], 99))
    named = {
        "SRVY_YR": np.full(len(age), sample.year),
        "HHX": sample.household % _HOUSEHOLD_NUMBERS + 1,
        "FMX": sample.household // _HOUSEHOLD_NUMBERS + 1,
        "PX FPX": sample.number_in_household,
        "WTFA WTFA_FAM": sample.weight,
        "WTFA_SA WTFA_SC": sample.own_weight,
        "STRATUM STRAT_P PSTRAT": sample.stratum,
        "PSU PSU_P PPSU": sample.psu,
        "AGE_P": age,
        "SEX": sample.sex + 1,
        "REGION": sample.region + 1,
        "ORIGIN": _yes_no(sample.race == 0),
        "RACEREC": _recode(sample.race, [1, 1, 2, 3, 3]),
        "HISPCODE HISPCODR HISCOD_I HISCODI2": _recode(sample.race, [1, 2, 3, 4, 4]),
        "HISCODI3": sample.race + 1,
        "EDUC EDUC1": np.where(age < 5, 96, schooling),
        "RAT_CAT RAT_CAT2 RAT_CAT4": _recode(sample.income, [2, 6, 11], 99),
        "R_MARITL": np.where(age < 14, 0, _recode(sample.married, [7, 1])),
        "PHSTAT": _recode(sample.health, [1, 2, 3, 4, 5]),
        "PHOSPYR PHOSPYR2": _yes_no(stays > 0),
        "HOSPNO": _asked(stays > 0, stays),
        "HOSPNO_P": _asked(stays > 0, np.minimum(stays, 6)),
        "HPNITE": _asked(stays > 0, counts["hospital_nights"]),
        "PHCDV2W": _yes_no(visits > 0),
        "PHCDVN2W": _asked(visits > 0, visits),
        "PHCDN2WP": _asked(visits > 0, np.minimum(visits, 7)),
        "BEDDAYR": counts["bed_days"],
        "WKDAYR": _asked(age < 65, counts["work_loss_days"]),
        "AMDLONGR": _last_doctor_visit(sample, [1, 4, 5]),
    }
    return _named(named) | _limitation_from_1997(sample) | _conditions(sample)


def _from_2019(sample: Sample) -> Codes:
    age, level, counts = sample.age, sample.level + 1, sample.counts
    no_difficulty, a_lot = 1, 3
    named = {
        "SRVY_YR": np.full(len(age), sample.year),
        "HHX HHX_2020": sample.household + 1,
        "WTFA": sample.weight,
        "PSTRAT": sample.stratum,
        "PPSU": sample.psu,
        "AGEP": age,
        "SEX": sample.sex + 1,
        "REGION": sample.region + 1,
        "HISPALLP": _recode(sample.race, [1, 2, 3, 4, 7]),
        "RATCAT": _recode(sample.income, [2, 6, 11], 9),
        "IMPINCFLG": _recode(sample.income, [0, 0, 0], 2),
        "EDUC EDUCP": _recode(sample.education, [1, 4, 5, 8], 99),
        "MARSTAT": _recode(sample.married, [7, 1]),
        "PHSTAT": _recode(sample.health, [1, 2, 3, 4, 5]),
        "HOSPONGT": _yes_no(counts["hospital_stays"] > 0),
        "LASTDR": _last_doctor_visit(sample, [1, 3, 5]),
        "UPPSLFCR": np.where(level == 6, a_lot, no_difficulty),
        "SOCERRNDS": np.where(level >= 5, a_lot, no_difficulty),
        "SOCSCLPAR": np.where(level == 2, a_lot, no_difficulty),
        "SOCWRKLIM": _yes_no(level >= 3),
        "DISAB3": _yes_no(level == 6),
        "EMPDYSMSS2 EMPDYSMSS3": _asked(age < 65, np.minimum(counts["work_loss_days"], 130)),
    }
    return _named(named) | _conditions(sample)
