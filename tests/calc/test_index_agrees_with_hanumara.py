import math

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from healthindex.estimators.age_groups import AgeGroup
from healthindex.estimators.chiang_index import death_rate_variance, standard_counts
from healthindex.reference import reference_rows

HEADER = "age_group,population,deaths,illness_days"
# H_x are 1 - 0.02 - 0.001 and 1 - 0.1 - 0.02.
TWO_AGES = (
    f"{HEADER},illness_days_se,standard_population\n45-64,3000,6,7.3,0.365,1\n65+,1000,40,36.5,3.65,1\n"
)
VARIANCES = (0.001**2 + 0.002 * 0.98 / 1.02 / 3000 / 4, 0.01**2 + 0.04 / 1000 / 4)


@pytest.fixture
def rhode_island():
    return pd.DataFrame(reference_rows("papers/hanumara_ages"))


def test_table_3_4_gives_the_printed_h_x_and_0_956(calc, rhode_island):
    population = rhode_island["population"].astype(int)
    deaths = rhode_island["death_rate_per_1000"].astype(float) * population / 1000
    result = calc("chiang", rhode_island.assign(deaths=deaths)[HEADER.split(",")])
    ours = [round(result.all[f"chiang_index:{ages}"].estimate, 3) for ages in rhode_island["age_group"]]
    assert ours == [0.971, 0.982, 0.972, 0.967, 0.941, 0.885]
    assert round(result.all["chiang_index"].estimate, 3) == 0.956
    assert math.isnan(result.all["chiang_index"].se) and "illness_days_se" in result.stderr


def test_two_week_ratio_gives_table_3_4(calc, rhode_island):
    rows = calc("chiang", rhode_island.drop(columns="illness_days")).all
    assert (rows["two_week_ratio:0-4"].estimate, rows["illness_days:0-4"].estimate) == approx(
        (2.169, 9.676), abs=5e-4
    )
    assert round(rows["chiang_index"].estimate, 3) == 0.956


def test_index_split_and_variances_by_hand(calc):
    rows = calc("chiang", TWO_AGES).all
    for name, estimate, variance in (
        ("chiang_index:45-64", 0.979, VARIANCES[0]),
        ("chiang_index:65+", 0.88, VARIANCES[1]),
        ("chiang_index", 0.95425, (9 * VARIANCES[0] + VARIANCES[1]) / 16),
        ("chiang_index_age_adjusted", 0.9295, sum(VARIANCES) / 4),
    ):
        assert (rows[name].estimate, rows[name].se ** 2) == approx((estimate, variance), rel=1e-9)
    assert (rows["lost_to_illness"].estimate, rows["lost_to_death"].estimate) == approx((0.04, 0.00575))


def test_death_weight_scales_deaths_and_their_error(calc):
    row = calc("chiang", TWO_AGES, "--death-weight", "3").all["chiang_index:65+"]
    assert (row.estimate, row.se**2) == approx((0.84, 0.01**2 + 9 * 0.04 / 1000 / 4))


def test_two_years_are_compared_with_a_test(calc):
    table = f"year,{HEADER},illness_days_sd,sample_size\n"
    table += "2017,all,1e9,0,10.95,43.8,900\n2016,all,1e9,0,7.3,21.9,400\n"
    rows = calc("chiang", table, "--by", "year").rows
    gap = rows["2017 - 2016", "difference:chiang_index"]
    assert (gap.estimate, gap.se) == approx((-0.01, 0.005))
    assert rows["2017 - 2016", "p_value:chiang_index"].estimate == approx(0.04550026)


def test_model_expectation_is_equation_78(calc):
    rows = calc("chiang", "age_group,population,death_probability,alpha,beta,v\n5-14,100,0.01,3,1.5,2\n").all
    duration = 1 / 2 - math.exp(-2) / (1 - math.exp(-2))
    assert rows["expected_index"].estimate == approx(1 - 2 * duration - 0.01 / (10 * 0.995) / 2)


def test_default_standard_is_the_us_2000_population(calc):
    # 34,709,480 of its 274,633,642 are 65 or over.
    row = calc("chiang", f"{HEADER}\n65+,10,0,36.5\n0-64,10,0,0\n").all["chiang_index_age_adjusted"]
    assert row.estimate == approx(1 - 0.1 * 34_709_480 / 274_633_642)


@pytest.mark.parametrize(("labels", "counts"), [("0-1 2 3+", [3, 3, 1]), ("0 1-2 3+", [1, 4.5, 1.5])])
def test_bands_past_the_standards_last_age_share_it(labels, counts):
    assert standard_counts(
        [AgeGroup.parse(label) for label in labels.split()], [5, 30, 10], [1, 2, 4]
    ) == approx(counts)


def test_equation_81_gives_way_to_m_over_p_where_it_fails():
    ours = death_rate_variance([0.02, 0.02, 0.02, 0.3], 100, [10, 934, 65, 10])
    assert ours == approx(np.array([0.02 * 0.9 / 1.1, 0.02, 0.02, 0.3]) / 100)


def test_first_ages_alone_are_read_as_bands(calc):
    assert calc("chiang", f"{HEADER}\n0,10,0,0\n65,10,0,36.5\n").all["chiang_index:65+"].estimate == approx(
        0.9
    )


@pytest.mark.parametrize(("days", "index"), [(0, 1), (365, 0)])
def test_the_papers_two_extremes(calc, days, index):
    assert calc("chiang", f"{HEADER}\nall,10,0,{days}\n").all["chiang_index"].estimate == index


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("0-4,100,1,9\n0-4,100,1,8\n", "line 3, age_group: These ages are also in another row"),
        ("0-4,100,1,900\n", "total_illness_days"),
        ("0-4,100,101,9\n", "line 2, deaths"),
        ("0-4,0,0,9\n", "line 2, population"),
        ("0-4,100,,9\n", "line 2, deaths"),
        ("0-4,100,90,300\n", "would be negative"),
    ],
)
def test_refusals_name_the_cause(calc, rows, message):
    assert message in calc("chiang", f"{HEADER}\n{rows}", status=1).stderr
