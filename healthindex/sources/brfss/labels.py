"""The codes behind CDC's value labels, for copies that SPSS, Stata or R saved with the words."""

import re

import numpy as np

_UNKNOWN = {
    r"(don t|dont|do not) know( not sure)?|not sure": 7,
    r"(don t know not sure )?refused( missing)?": 9,
}
_DAYS = {"none": 88, **{pattern: 11 * code for pattern, code in _UNKNOWN.items()}}
_NOT_HISPANIC = "( only)? non hispanic"
_LABELS = {
    ("GENHLTH",): {"excellent": 1, "very good": 2, "good": 3, "fair": 4, "poor": 5, **_UNKNOWN},
    ("PHYSHLTH", "MENTHLTH", "POORHLTH"): _DAYS,
    ("SEX", "SEX1", "_SEX", "SEXVAR"): {"male": 1, "female": 2, **_UNKNOWN},
    ("DEAF", "BLIND", "DECIDE", "DIFFWALK", "DIFFDRES", "DIFFALON"): {"yes": 1, "no": 2, **_UNKNOWN},
    ("MARITAL",): {
        **{"married": 1, "divorced": 2, "widowed": 3, "separated": 4, "never married": 5},
        **{"a member of an unmarried couple": 6, **_UNKNOWN},
    },
    ("_EDUCAG",): {
        "did not graduate high school": 1,
        "graduated high school": 2,
        "attended college or technical school": 3,
        "graduated from college or technical school": 4,
        "don t know not sure missing": 9,
    },
    ("EDUCA",): {
        "never attended school or only kindergarten": 1,
        "grades 1 through 8( elementary)?": 2,
        "grades 9 through 11( some high school)?": 3,
        "grade 12 or ged( high school graduate)?": 4,
        "college 1 year to 3 years( some college or technical school)?": 5,
        "college 4 years or more( college graduate)?": 6,
        "refused": 9,
    },
    ("_RACE", "_RACE1"): {
        f"white{_NOT_HISPANIC}": 1,
        f"black{_NOT_HISPANIC}": 2,
        f"american indian or alaskan? native{_NOT_HISPANIC}": 3,
        f"asian{_NOT_HISPANIC}": 4,
        f"native hawaiian or other pacific islander{_NOT_HISPANIC}": 5,
        f"other race{_NOT_HISPANIC}": 6,
        f"multiracial{_NOT_HISPANIC}": 7,
        "hispanic": 8,
        "don t know not sure refused": 9,
    },
}


def code_of(variable: str, label: str) -> float:
    """NaN for any words but CDC's own, in any case and with any punctuation."""
    words = " ".join(re.findall(r"[a-z0-9]+", label.lower()))
    labels = next((labels for names, labels in _LABELS.items() if variable in names), {})
    return next((code for pattern, code in labels.items() if re.fullmatch(pattern, words)), np.nan)
