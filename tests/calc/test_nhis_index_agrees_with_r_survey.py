import math
from dataclasses import replace

import duckdb
import numpy as np
import pandas as pd
import pytest
from pytest import approx

from healthindex.indicators.chiang import FAMILY
from healthindex.indicators.definition import YearData
from healthindex.settings import Settings

# R survey on the raw files: svyby(~BEDDAYR/365, covmat = TRUE) with WTFA_SA, weighted by the WONDER
# population (Census at 85+) or the 2000 standard. Each has H, se, survey se, loss to death, n and df.
FROM_R = {
    ("", "all", "18+"): (0.9808386664, 5.6418974339e-4, 5.6418030497e-4, 0.0055080155, 26535, 482),
    ("", "male", "18+"): (0.9842615236, 6.4777368087e-4, 6.4775621340e-4, 0.0057726035, 12012, 482),
    ("", "female", "18+"): (0.9776168386, 8.3835573599e-4, 8.3834379751e-4, 0.0052566816, 14523, 482),
    ("", "all", "18-24"): (0.9934822604, 8.9449451949e-4, 8.9449049507e-4, 0.0004436011, 2315, 444),
    ("", "male", "45-64"): (0.9810650346, 1.3257115192e-3, 1.3256959163e-3, 0.0039978831, 4127, 480),
    ("", "female", "65+"): (0.9554335190, 2.3473130326e-3, 2.3472403523e-3, 0.0193020759, 4224, 479),
    ("_age_adjusted", "all", "18+"): (
        0.9818814862,
        5.4402283469e-4,
        5.4401457539e-4,
        0.0050860948,
        26535,
        482,
    ),
    ("_age_adjusted", "female", "65+"): (
        0.9537373650,
        2.5051065732e-3,
        2.5050326849e-3,
        0.0202981669,
        4224,
        479,
    ),
}


def test_2017_agrees_with_r(us2017_warehouse):
    with duckdb.connect(us2017_warehouse, read_only=True) as warehouse:
        stored = warehouse.sql("FROM indices WHERE indicator LIKE 'chiang%'").df()
    rows = {(row.indicator, row.sex, row.age_group): row for row in stored.itertuples()}
    for (suffix, *domain), (index, se, se_survey, death, n, df) in FROM_R.items():
        ours, ill, dead = (
            rows[f"chiang_{part}_bed_days{suffix}", *domain]
            for part in ("index", "lost_to_illness", "lost_to_death")
        )
        assert (ours.estimate, dead.estimate, ill.estimate) == approx(
            (index, death, 1 - index - death), abs=1e-9
        )
        assert (ours.se, ours.se_survey, ill.se) == approx((se, se_survey, se_survey), rel=1e-8)
        assert (ours.n, ours.df) == (n, df)


@pytest.fixture
def year_1990():
    """One stratum of two PSUs that differ by 1.4 restricted days at every age; 1% die."""
    cells = [(age, sex, psu) for age in range(90) for sex in ("male", "female") for psu in (1, 2)]
    persons = pd.DataFrame(cells, columns=["age", "sex", "psu"]).assign(
        stratum=1, weight=10.0, questionnaire="1985-1996", restricted_days_2wk=lambda p: 1.4 * (p["psu"] - 1)
    )
    bands = pd.DataFrame({"age_start": range(0, 90, 5), "age_end": [*range(5, 90, 5), None], "flag": None})
    mortality = pd.concat(
        [
            bands.assign(sex=sex, deaths=size / 100, population=size)
            for sex, size in (("all", 2e3), ("male", 1e3), ("female", 1e3))
        ],
        ignore_index=True,
    )
    return YearData(1990, Settings(), persons, mortality=mortality)


def indices(data):
    results = FAMILY.compute(data)
    return results.tables["indices"].set_index(["indicator", "sex", "age_group"]), results.findings


def test_restricted_days_over_14_with_covariance_between_ages(year_1990):
    rows, findings = indices(year_1990)
    total = rows.loc["chiang_index", "all", "all"]
    # Bands taken as independent would give an error well under 0.05.
    assert (total["estimate"], total["se_survey"], total["n"]) == approx((1 - 0.05 - 0.005, 0.05, 360))
    oldest = rows.loc["chiang_index", "male", "65+"]
    assert oldest["se"] == approx(math.sqrt(0.05**2 + 0.01 / 5000 / 4), rel=1e-9)
    assert "shared by years of age" in rows.loc["chiang_index_age_adjusted", "all", "all"]["flag"]
    assert set(rows.index.levels[0]) <= {indicator.name for indicator in FAMILY.indicators}
    assert not findings


def test_deaths_of_both_sexes_together_serve_them_alone_and_a_race_group_s_nobody(year_1990):
    race = np.where(year_1990.mortality["sex"] == "all", "all", "hispanic")
    rows, (finding,) = indices(replace(year_1990, mortality=year_1990.mortality.assign(race_ethnicity=race)))
    assert set(rows.index.levels[1]) == {"all"}
    assert "sex male, female: no file gives their deaths" in finding.message


def test_the_standard_of_the_settings_adjusts_the_index(year_1990):
    year_1990.mortality.loc[year_1990.mortality["age_start"] >= 45, "deaths"] *= 5
    settings = Settings(standard_population={"0-44": 1, "45+": 3})
    row = indices(replace(year_1990, settings=settings))[0].loc["chiang_index_age_adjusted", "all", "all"]
    assert row["estimate"] == approx(1 - 0.05 - (0.01 + 3 * 0.05) / 4 / 2)
    assert "standard population of the settings" in row["flag"]


def test_a_band_without_population_costs_only_its_rows(year_1990):
    year_1990.mortality.loc[year_1990.mortality["age_start"] == 85, "population"] = np.nan
    rows, findings = indices(year_1990)
    assert set(rows.index.levels[2]) == {"0-4", "5-14", "15-24", "25-44", "45-64"}
    assert "population is missing at ages 65+" in findings[0].message


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda data: replace(data, mortality=None), "add this year's deaths"),
        (
            lambda data: replace(data, persons=data.persons.assign(questionnaire="1997-2018")),
            "sample adult file",
        ),
        (lambda data: replace(data, persons=data.persons.assign(questionnaire="2019-")), "from 2019"),
    ],
)
def test_a_year_says_what_it_lacks(year_1990, change, message):
    results = FAMILY.compute(change(year_1990))
    assert not results.tables and message in results.findings[0].message
