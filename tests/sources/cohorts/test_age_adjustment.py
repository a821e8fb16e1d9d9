"""Age-adjusted rates of plans and indices of cohorts, against sums made by hand."""

import math

import numpy as np
import pandas as pd
import pytest

from healthindex.errors import DataError, UsageError
from tests.sources.cohorts.support import YEAR, build, index_row, years_in_states

PLAN = '[cohorts.p]\nfile = "members.csv"\nadmissions = "stays.csv"\n'
OWN = 'standard_population = { "0-64" = 3, "65+" = 1 }\n'
RATE = "hospital_admission_rate"


def plan_files(*groups):
    """From (plan, year of birth, members, of whom admitted once for two nights), enrolled all of 2019."""
    members = pd.DataFrame(
        [(plan, f"{born}-01-01", at < admitted) for plan, born, n, admitted in groups for at in range(n)],
        columns=["plan", "birth_date", "admitted"],
    ).reset_index(names="person_id")
    stays = members.loc[members.pop("admitted"), ["person_id"]]
    return {
        "members": members.assign(start="2019-01-01", end="2019-12-31").to_csv(index=False),
        "stays": stays.assign(admission_date="2019-06-01", discharge_date="2019-06-03").to_csv(index=False),
    }


def test_plans_with_the_same_rates_at_every_age_get_the_same_adjusted_rate(tmp_path):
    born, chances = (2014, 2004, 1990, 1965, 1950, 1939), np.array([1, 1, 2, 3, 5, 8]) / 20
    sizes = {"young": (200, 200, 200, 40, 20, 20), "old": (40, 20, 100, 100, 200, 200)}
    groups = [
        (plan, year, n, round(n * chance))
        for plan in sizes
        for year, n, chance in zip(born, sizes[plan], chances, strict=True)
    ]
    built = build(tmp_path, PLAN, **plan_files(*groups))
    young, old = (index_row(built, f"{RATE}_age_adjusted", 2019, subgroup=plan) for plan in sizes)
    crude = [index_row(built, RATE, 2019, subgroup=plan)["estimate"] for plan in sizes]
    # The 2000 US standard in thousands, in 0-11, 12-17, 18-44, 45-64, 65-74 and 75+.
    standard = np.array([47165, 23618, 108150, 60991, 18136, 16574])
    wanted = 1000 * YEAR / 365 * chances @ standard / standard.sum()
    assert crude[1] > 2 * crude[0]
    assert young["estimate"] == pytest.approx(old["estimate"]) == pytest.approx(wanted, rel=1e-4)
    assert index_row(built, "hospital_day_rate_age_adjusted", 2019)["estimate"] == pytest.approx(
        2 * wanted, rel=1e-4
    )
    assert "unreliable" not in str(young["flag"])
    assert set(built.tables["person_time"]["age_group"]) == {"0-17", "18-44", "45-64", "65+"}
    indices = built.tables["indices"]
    assert set(indices["age_group"][indices["indicator"].str.endswith("adjusted")]) == {
        "all",
        "0-17",
        "18+",
        "65+",
    }


def test_a_member_in_two_bands_is_one_unit_of_the_error(tmp_path):
    members = "person_id,birth_date,start,end\n" + "".join(
        f"{person},{born},2020-01-01,2020-12-31\n"
        for person, born in enumerate(("1955-07-02", "1990-01-01", "1940-01-01"))
    )
    stays = "person_id,admission_date\n0,2020-03-01\n0,2020-09-01\n"
    row = index_row(build(tmp_path, PLAN + OWN, members=members, stays=stays), f"{RATE}_age_adjusted", 2020)
    # Each band has 549 days and one admission. Member 0 has 183 of each, so 2/3 of an admission too many.
    years, excess = 549 / YEAR, np.array([0.75 + 0.25, -0.75, -0.25]) * 2 / 3
    assert row["estimate"] == pytest.approx(1000 / years)
    assert row["se"] == pytest.approx(1000 * math.sqrt(2 * (excess**2).sum()) / years)
    assert "an age band has too few persons" in row["flag"]
    assert "the standard population of the settings" in row["flag"]


@pytest.mark.parametrize(
    ("settings", "ages", "old_share"),
    [
        (OWN + PLAN, "all", 0.25),
        (OWN + PLAN + 'standard_population = { "20-59" = 1, "60-99" = 4 }', "20-99", 0.8),
        (
            'adjustment_bands = ["0-9", "10+"]\n' + PLAN + 'adjustment_bands = ["0-64", "65+"]',
            "all",
            0.126387,
        ),
        (
            PLAN
            + 'adjustment_bands = ["0-59", "60+"]\n'
            + 'standard_population = { "0-19" = 1, "20-59" = 2, "60+" = 7 }',
            "all",
            0.7,
        ),
    ],
)
def test_a_cohort_takes_the_folders_bands_and_standard_or_its_own(tmp_path, settings, ages, old_share):
    built = build(tmp_path, settings, **plan_files(("a", 1990, 10, 1), ("a", 1940, 10, 5)))
    row = index_row(built, f"{RATE}_age_adjusted", 2019, age_group=ages)
    assert row["estimate"] == pytest.approx(1000 * YEAR / 365 * (0.1 + 0.4 * old_share), rel=1e-4)


def test_an_empty_band_gives_no_adjusted_row_and_is_named(tmp_path):
    built = build(tmp_path, PLAN, **plan_files(("a", 1990, 10, 1), ("a", 1940, 10, 5)))
    assert not built.tables["indices"]["indicator"].str.endswith("adjusted").any()
    assert any("nobody is followed at ages 0-11" in found.message for found in built.findings)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        (PLAN + 'adjustment_bands = ["0-17", "45+"]', "leave a gap"),
        (PLAN + 'adjustment_bands = ["0-89", "90+"]', r"ends with 85\+"),
        (OWN + PLAN + 'adjustment_bands = ["0-17", "18+"]', "whole bands of the standard"),
        (PLAN + 'standard_population = { "0-64" = 1, "65+" = -1 }', "count above 0"),
    ],
)
def test_bands_that_the_standard_cannot_weigh_are_refused(tmp_path, settings, message):
    with pytest.raises((UsageError, DataError), match=message):
        build(tmp_path, settings, **plan_files(("a", 1990, 2, 1)))


def test_a_cohorts_indices_are_the_standards_average_of_the_bands(tmp_path):
    spells = """
        person_id,age,state,start,end,next_state
        1,30,well,0,90,ill
        1,30,ill,90,100,well
        2,40,well,0,100,
        3,70,ill,0,50,well
        3,70,well,50,300,dead
        4,80,well,0,150,ill
        4,80,ill,150,300,
        5,,ill,0,300,
    """
    settings = f'[cohorts.c]\nfile = "spells.csv"\nunit = "days"\nyear = 2020\n{OWN}'
    built = build(tmp_path, settings, spells=spells)
    young = years_in_states(np.array([[0, 1 / 190], [0.1, 0]]), [1, 0]) @ [1, 0.1]
    old = years_in_states(np.array([[0, 1 / 400, 1 / 400], [1 / 200, 0, 0], [0, 0, 0]]), [0.5, 0.5, 0])
    markov = index_row(built, "markov_index_age_adjusted", 2020)
    assert markov["estimate"] == pytest.approx(0.75 * young + 0.25 * old @ [1, 1 / 200, 0])
    assert markov["n"] == 4
    assert "unknown age are left out" in markov["flag"]
    illness, death = 0.75 * 10 / 200 + 0.25 * 200 / 600, 0.25 * YEAR / 600 / 2
    for name, wanted in {
        "index": 1 - illness - death,
        "lost_to_illness": illness,
        "lost_to_death": death,
    }.items():
        assert index_row(built, f"chiang_{name}_age_adjusted", 2020)["estimate"] == pytest.approx(wanted)
