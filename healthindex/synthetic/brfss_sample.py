"""One invented state's respondents, in CDC's names and codes for the year."""

import numpy as np
import pandas as pd

from healthindex.estimators.arrays import Floats, Integers
from healthindex.schemas.places import AREAS
from healthindex.synthetic import brfss_model as model
from healthindex.synthetic.brfss_model import AGES, DAYS, State

_DIFFICULTIES = ("DEAF", "BLIND", "DECIDE", "DIFFWALK", "DIFFDRES", "DIFFALON")
# Strata get equal samples, and older and better educated people answer more, so unweighted means are biased.
_RESPONSE = np.outer([0.7, 0.9, 1.0, 1.3], 1 + (AGES - 18) / 40)[:, None, :, None]
_UNKNOWN_SHARE, _LATE_SHARE = 0.01, 0.03


def draw_respondents(state: State, count: int, seed: int) -> pd.DataFrame:
    fips, year = AREAS[state.place].fips, state.year
    rng = np.random.default_rng([seed, year, fips, 2])
    stratum, weight, (race, education, sex, age, health) = _draw_people(state, count, rng)
    physical, mental, limited = (
        _draw_days(shares[health], rng)
        for shares in (model.PHYSICAL_DAYS, model.MENTAL_DAYS, model.LIMITED_DAYS)
    )
    limited[(physical == 88) & (mental == 88)] = np.nan
    silent_on_days, silent_on_health, silent_on_difficulties = rng.random((3, count)) < _UNKNOWN_SHARE
    number = year * 1_000_000 + np.arange(1, count + 1)
    race_name = "RACE2" if year < 2013 else "_RACE1" if year == 2022 else "_RACE"
    records = {
        "_STATE": fips,
        "IYEAR": year + (rng.random(count) < _LATE_SHARE),
        "SEQNO": number,
        "_PSU": number,
        "GENHLTH": np.where(silent_on_health, 7, health + 1),
        "PHYSHLTH": np.where(silent_on_days, 77, physical),
        "MENTHLTH": np.where(silent_on_days, 99, mental),
        "POORHLTH": np.where(silent_on_days, 77, limited),
        "SEX" if year < 2018 else "SEX1" if year == 2018 else "_SEX": sex + 1,
        "MARITAL": rng.choice([1, 2, 3, 5, 6], count, p=[0.5, 0.12, 0.08, 0.25, 0.05]),
        "_STSTR": fips * (1000 if year < 2013 else 10_000) + 11 + stratum,
        "_LLCPWT": weight.round(3),
        race_name: np.array([8, 1, 2, 3 if year < 2013 else 4, 7])[race],
        "_IMPAGE" if year < 2013 else "_AGE80": AGES[age],
        "_EDUCAG": education + 1,
    }
    if year >= 2016:
        disabled, which = rng.random(count) < model.DISABLED[age, health], rng.integers(6, size=count)
        for position, name in enumerate(_DIFFICULTIES):
            records[name] = np.where(silent_on_difficulties, np.nan, 2 - (disabled & (which == position)))
    return pd.DataFrame(records, dtype=float)


def _draw_people(
    state: State, count: int, rng: np.random.Generator
) -> tuple[Integers, Floats, tuple[Integers, ...]]:
    """Each person's stratum, weight and cell."""
    stratum = np.arange(count) % len(state.adults)
    cells, weight = np.empty(count, np.int64), np.empty(count)
    for number, people in enumerate(state.adults):
        own, chances = stratum == number, (people * _RESPONSE).ravel()
        chances /= chances.sum()
        cells[own] = rng.choice(len(chances), own.sum(), p=chances)
        weight[own] = people.ravel()[cells[own]] / chances[cells[own]] / own.sum()
    return (
        stratum,
        weight * state.adults.sum() / weight.sum(),
        np.unravel_index(cells, state.adults.shape[1:]),
    )


def _draw_days(shares: Floats, rng: np.random.Generator) -> Floats:
    days = DAYS[(rng.random((len(shares), 1)) > shares.cumsum(axis=1)[:, :-1]).sum(axis=1)]
    return np.where(days == 0, 88.0, days)
