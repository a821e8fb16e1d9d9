"""A small health plan and a diary study, in the layouts that need no settings, with their true values."""

import numpy as np
import pandas as pd

from healthindex.estimators.arrays import Floats
from healthindex.sources.declaration import SYNTHETIC_MARK
from healthindex.synthetic.truth import KEY

PLAN, DIARY = "plan", "diary"

_DAYS_A_YEAR = 365.25
_MEMBERS = 6000
# Admissions per person-year. Members differ by a gamma factor with mean 1, which gives readmissions.
_ADMISSION_RATES = {"prepaid": 0.09, "fee_for_service": 0.14}
_NIGHTS_A_STAY = 4

_DIARISTS, _DIARY_DAYS, _DIARY_GROUPS = 1410, 42, 47
_STATES = np.array(["well", "unwell", "in_bed"])
_NEXT_DAY = np.array([[0.990, 0.008, 0.002], [0.055, 0.93, 0.015], [0.025, 0.055, 0.92]])
# The diarists are frail, so that six weeks hold some deaths. The rate is the same in every state.
_DEATHS_A_YEAR = 0.2


def cohort_files(years: range, seed: int) -> dict[str, str]:
    """The plan runs through `years`, and the diaries are kept in the last of them."""
    rng = np.random.default_rng([seed, 2])
    enrolment, admissions = _plan(rng, years)
    tables = {
        "enrolment.csv": enrolment,
        "admissions.csv": admissions,
        f"{DIARY}.csv": _diary(rng, years[-1]),
    }
    return {
        name: table.assign(note=SYNTHETIC_MARK).to_csv(index=False, lineterminator="\n")
        for name, table in tables.items()
    }


def cohort_true_values(years: range) -> pd.DataFrame:
    rates = {("plan", plan): 1000 * rate for plan, rate in _ADMISSION_RATES.items()}
    rates["all", "all"] = sum(rates.values()) / len(rates)
    rows = [
        (PLAN, year, indicator, "all", "all", *group, rate * factor)
        for year in years
        for group, rate in rates.items()
        for indicator, factor in (("hospital_admission_rate", 1), ("hospital_day_rate", _NIGHTS_A_STAY))
    ]
    alive = -np.expm1(-_DEATHS_A_YEAR) / _DEATHS_A_YEAR
    rows += [
        (DIARY, years[-1], "markov_expected_duration", "all", "all", "state", state, alive * share)
        for state, share in zip(_STATES.tolist(), _steady_state(), strict=True)
    ]
    return pd.DataFrame(rows, columns=[*KEY, "truth"])


def _people(rng: np.random.Generator, count: int, first_day: np.datetime64) -> pd.DataFrame:
    return pd.DataFrame(
        {
            "person_id": np.arange(1, count + 1),
            "sex": rng.choice(["male", "female"], count),
            "birth_date": first_day - rng.integers(1, 85 * 365, count),
        }
    )


def _plan(rng: np.random.Generator, years: range) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Members join and leave at any time. A member's stays start in different weeks, so none overlap."""
    opens = np.datetime64(f"{years[0]}-01-01")
    days = int((np.datetime64(f"{years[-1] + 1}-01-01") - opens).astype(int))
    joins = np.maximum(rng.integers(-2 * days, days - 30, _MEMBERS), 0)
    leaves = np.minimum(joins + rng.integers(30, 4 * days, _MEMBERS), days - 1)
    plan = np.arange(_MEMBERS) % len(_ADMISSION_RATES)
    members = _people(rng, _MEMBERS, opens).assign(
        plan=np.array(list(_ADMISSION_RATES))[plan], start=opens + joins, end=opens + leaves
    )
    rate = np.array(list(_ADMISSION_RATES.values()))[plan] * rng.gamma(0.5, 2, _MEMBERS)
    member, week = np.nonzero(rng.random((_MEMBERS, days // 7 + 1)) < rate[:, None] * 7 / _DAYS_A_YEAR)
    day = 7 * week + member % 7
    enrolled = (day >= joins[member]) & (day <= leaves[member])
    admitted = opens + day[enrolled]
    nights = rng.integers(_NIGHTS_A_STAY - 2, _NIGHTS_A_STAY + 3, len(admitted))
    stays = {
        "person_id": member[enrolled] + 1,
        "admission_date": admitted,
        "discharge_date": admitted + nights,
    }
    return members, pd.DataFrame(stays)


def _steady_state() -> Floats:
    return np.linalg.matrix_power(_NEXT_DAY, 1024)[0]


def _diary(rng: np.random.Generator, year: int) -> pd.DataFrame:
    """Chiang's schedule: each week another group starts a six-week diary."""
    new_year = np.datetime64(f"{year}-01-01")
    states = [rng.choice(len(_STATES), _DIARISTS, p=_steady_state())]
    for _ in range(_DIARY_DAYS - 1):
        states.append((rng.random((_DIARISTS, 1)) >= _NEXT_DAY.cumsum(axis=1)[states[-1], :-1]).sum(axis=1))
    days = 7 * (np.arange(_DIARISTS)[:, None] % _DIARY_GROUPS) + np.arange(_DIARY_DAYS)
    entries = _people(rng, _DIARISTS, new_year).loc[np.repeat(np.arange(_DIARISTS), _DIARY_DAYS)]
    days_to_death = rng.geometric(_DEATHS_A_YEAR / _DAYS_A_YEAR, (_DIARISTS, 1)) - np.arange(_DIARY_DAYS)
    recorded = np.where(days_to_death == 0, "dead", _STATES[np.column_stack(states)])
    return entries.assign(date=new_year + days.ravel(), state=recorded.ravel())[days_to_death.ravel() >= 0]
