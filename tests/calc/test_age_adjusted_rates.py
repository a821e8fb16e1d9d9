import math

import numpy as np
import pandas as pd
import pytest
from pytest import approx

# Both plans have 50 admissions per 1,000 under 65, and 250 from 65.
PLANS = "plan,age_group,admissions,years\nA,0-64,450,9000\nA,65+,250,1000\nB,0-64,300,6000\nB,65+,1000,4000\n"
# The share aged 65 and over in the 2000 US standard (Klein and Schoenborn 2001).
OLD = 0.126387


def test_plans_that_differ_only_in_age_are_alike(calc):
    result = calc("rates", PLANS, "--by", "plan")
    rate = result.rows["A", "f_adjusted_age_adjusted"]
    assert rate.estimate == approx(50 + 200 * OLD, abs=1e-3)
    assert rate.se == approx(
        1000 * math.sqrt(2 * ((1 - OLD) ** 2 * 450 / 9000**2 + OLD**2 * 250 / 1000**2)), rel=1e-5
    )
    assert result.rows["B - A", "rate_ratio_age_adjusted"].estimate == approx(1)
    assert result.rows["B - A", "p_value:f_adjusted_age_adjusted"].estimate == approx(1)
    assert "The crude ratio is 1.86, and the age-adjusted one 1." in result.stderr
    assert "2000 US standard in the bands 0-64, 65+" in result.stderr


def test_a_standard_of_the_users(calc, tmp_path):
    (standard := tmp_path / "standard.csv").write_text("age_group,population\n0-17,1\n18-64,2\n65+,1\n")
    result = calc("rates", PLANS, "--by", "plan", "--standard", standard)
    assert result.rows["B", "f_adjusted_age_adjusted"].estimate == approx(100)
    assert "Read standard.csv as a standard by age" in result.stderr


def test_person_records_have_each_bands_ratio_variance(calc):
    young, old = np.array([0, 0, 1, 3]), np.array([1, 0, 5])
    table = pd.DataFrame(
        {"id": range(7), "age": [3, 20, 40, 64.9, 65, 70, 99], "admissions": [*young, *old], "years": 1}
    )
    row = calc("rates", table, "--adjustment-bands", "0-64,65+").all["ratio_age_adjusted"]
    variance = (1 - OLD) ** 2 * young.var(ddof=1) / 4 + OLD**2 * old.var(ddof=1) / 3
    assert (row.estimate, row.se) == approx((1000 * (1 + OLD), 1000 * math.sqrt(variance)), rel=1e-5)


def test_a_person_in_two_bands_is_one_person(calc):
    table = "id,age,admissions,years\n1,64,2,1\n1,65,2,1\n2,64,0,1\n2,65,0,1\n"
    assert calc("rates", table).all["ratio_age_adjusted"].se == approx(1000)


@pytest.mark.parametrize(
    ("table", "said"),
    [
        (PLANS.replace("age_group", "agegrp"), "--column age=agegrp"),
        (PLANS.replace("age_group", "v1"), "--column age=v1"),
        (PLANS.replace("0-64", "young").replace("65+", "old"), "comparisons are crude"),
        (PLANS.replace("B,65+,1000,4000\n", ""), "nobody is observed at ages 65+"),
    ],
)
def test_a_comparison_that_stays_crude_says_so(calc, table, said):
    result = calc("rates", table, "--by", "plan")
    assert said in result.stderr and ("B - A", "rate_ratio_age_adjusted") not in result.rows


def test_bands_that_do_not_fit_are_refused(calc):
    assert (
        "splits the table's age group 0-64"
        in calc("rates", PLANS, "--adjustment-bands", "0-44,45+", status=1).stderr
    )
    assert "leave a gap" in calc("rates", PLANS, "--adjustment-bands", "0-44,65+", status=2).stderr


def test_the_standards_columns_can_be_named(calc, tmp_path):
    (standard := tmp_path / "standard.csv").write_text("age_group,Leute\n0-64,3\n65+,1\n")
    options = ("--by", "plan", "--standard", standard)
    assert "--column standard.population=Leute" in calc("rates", PLANS, *options, status=1).stderr
    result = calc("rates", PLANS, *options, "--column", "standard.population=Leute")
    assert result.rows["A", "f_adjusted_age_adjusted"].estimate == approx(100)


def test_totals_of_patient_days_are_adjusted(calc):
    result = calc("rates", PLANS.replace("admissions", "patient_days"), "--by", "plan")
    assert result.rows["B", "patient_days:ratio_age_adjusted"].estimate == approx(50 + 200 * OLD, abs=1e-3)
