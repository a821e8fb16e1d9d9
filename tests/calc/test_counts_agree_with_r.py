import numpy as np
import pandas as pd
import pytest
from pytest import approx

from healthindex.estimators.heaping import heaping
from healthindex.estimators.negative_binomial import Counts

TABLE_1 = [2367, 749, 350, 222, 136, 95, 64, 41, 25, 14, 12, 11, 9, 8, 5, 8]
TABLE_4 = [522, 875, 787, 637, 458, 316, 206, 125, 78, 53, 31, 14, 5, 4, 2, 3]
FACTORS = ("--column", "visits", "--logit", "gender,health,insurance")


def frequencies(persons):
    return pd.DataFrame({"visits": [*range(len(persons) - 1), f"{len(persons) - 1}+"], "people": persons})


@pytest.fixture
def nmes(cohorts):
    return cohorts / "AER_NMES1988.csv"


def test_nmes_visits_agree_with_mass_glm_nb(calc, nmes, expected):
    rows = calc("counts", nmes, "--column", "visits").all
    wanted = expected.loc["AER_NMES1988.csv"]
    assert [rows[name].estimate for name in wanted["quantity"]] == approx(list(wanted["estimate"]), abs=1e-6)
    assert rows["alpha_ml"].se == approx(0.02600373841, rel=1e-5)
    assert rows["log_likelihood"].estimate == approx(-12492.82937)
    # svycontrast on the means of x and x^2
    assert rows["alpha_moments"].se == approx(0.05068, abs=5e-6)


def test_weighted_fits_agree_with_r_survey(calc, nmes):
    rows = calc("counts", nmes, "--column", "visits", "--weight", "age").all
    mean, variance = 5.776366702, 45.13033072
    assert (rows["mean"].estimate, rows["mean"].se, rows["variance"].estimate) == approx(
        (mean, 0.1009114398, variance)
    )
    assert rows["alpha_moments"].estimate == approx(mean**2 / (variance - mean))
    assert (rows["alpha_ml"].estimate, rows["alpha_ml"].se) == approx((1.002595803, 0.03001636718), rel=1e-4)
    assert rows["persons"].estimate == 4406


def test_an_open_class_is_censored_as_in_r_optim(calc):
    rows = calc("counts", frequencies(TABLE_1), "--column", "visits", "--frequency", "people").all
    assert (rows["alpha_ml"].estimate, rows["mean_ml"].estimate) == approx(
        (0.4077017138, 1.164843776), rel=1e-6
    )
    assert (rows["alpha_ml"].se, rows["mean_ml"].se) == approx((0.0164374313, 0.03310624899), rel=1e-4)
    assert (rows["mean"].estimate, rows["variance"].estimate) == approx((1.160, 4.415), abs=5e-4)


def test_ranges_are_censored_and_a_total_row_is_left_out(calc):
    table = "visits,frequency\nTotal,4116\n0,2367\n1,749\n2,350\n3,222\n4,136\n5-9,239\n10 or more,53\n"
    rows = calc("counts", table, "--column", "visits").all
    assert (rows["alpha_ml"].estimate, rows["mean_ml"].estimate) == approx(
        (0.4041506221, 1.171439645), rel=1e-6
    )


def test_raw_values_and_their_frequency_table_give_one_result(calc):
    raw = pd.DataFrame({"visits": np.repeat([*range(15), 40], TABLE_1)})
    from_raw = calc("counts", raw, "--open-class", "15").stdout
    assert (
        from_raw == calc("counts", frequencies(TABLE_1), "--column", "visits", "--frequency", "people").stdout
    )


def test_pooled_fit_agrees_with_chiang_table_4(calc):
    options = (
        "--column",
        "visits",
        "--frequency",
        "people",
        "--show-classes",
        "--pool",
        "1,2,3,4,5,6,7,8,9,10",
    )
    rows = calc("counts", frequencies(TABLE_4), *options).all
    assert (rows["chi_square:moments"].estimate, rows["df:moments"].estimate) == approx((8.02, 8), abs=0.005)
    assert (rows["observed:10+"].estimate, rows["expected_moments:0"].estimate) == approx((59, 551), abs=0.5)


def test_classes_are_pooled_until_each_expects_five(calc, nmes):
    rows = calc("counts", nmes, "--column", "visits", "--show-classes").all
    expected = [row.estimate for name, row in rows.items() if name.startswith("expected_ml:")]
    assert min(expected) >= 5 and sum(expected) == approx(4406)
    assert rows["df:ml"].estimate == len(expected) - 3


def test_variance_under_the_mean_gives_poisson_and_says_so(calc):
    result = calc("counts", pd.DataFrame({"n": [1, 2, 3] * 20}))
    assert "No negative binomial fits" in result.stderr and "Poisson" in result.stderr
    assert (result.all["poisson_mean"].estimate, result.all["poisson_mean"].se) == approx(
        (2, (2 / 60) ** 0.5)
    )
    assert not any(name.startswith(("alpha", "beta")) for name in result.all)


def test_all_zero_counts_are_poisson_with_an_upper_limit(calc):
    row = calc("counts", pd.DataFrame({"n": [0] * 100})).all["poisson_mean"]
    assert (row.estimate, row.ci_high) == approx((0, 0.0368888))


def test_heaping_is_hanumaras_comparison_with_the_neighbours():
    assert heaping(Counts.of([9, 10, 11], persons=[38, 175, 23]), [10])[0].estimate == approx(175 / 30.5)
    # 14 and 15 are both round, so the line runs from 13 to 16.
    index, share = heaping(Counts.of([13, 14, 15, 16], persons=[16, 271, 29, 11]), [14, 15])
    assert (index.estimate, share.estimate) == approx((300 / 27, 273 / 327))


def test_counts_that_fall_in_a_line_show_no_heaping():
    assert heaping(Counts.of(np.arange(42), persons=np.arange(410, -1, -10)))[0].estimate == approx(1)


def test_logit_agrees_with_r_glm(calc, nmes):
    rows = calc("counts", nmes, *FACTORS).all
    for name, pair in {
        "intercept": (1.23207675848, 0.1078714226),
        "gender=male": (-0.51170369593, 0.1604240567),
        "health=poor*insurance=yes": (-0.2540767612, 0.2964919044),
    }.items():
        assert (rows[f"logit:{name}"].estimate, rows[f"logit:{name}"].se) == approx(pair)
    for name, deviance in (
        ("logit:gender", 23.31003722),
        ("logit:gender*insurance", 0.60787879),
        ("logit_fit", 1.763722161),
    ):
        assert rows[f"chi_square:{name}"].estimate == approx(deviance)


def test_weighted_logit_agrees_with_r_svyglm(calc, nmes):
    rows = calc("counts", nmes, *FACTORS, "--weight", "age").all
    assert (rows["logit:gender=male"].estimate, rows["logit:gender=male"].se) == approx(
        (-0.50074488886, 0.1612334059)
    )
    assert rows["chi_square:logit:gender*health"].estimate == approx(0.04196746855, rel=1e-5)


def test_codes_for_no_answer_are_pointed_out_and_can_be_left_out(calc):
    table = pd.DataFrame({"days": [0, 0, 0, 1, 8, 999, 997]})
    assert "--missing 997,999" in calc("counts", table).stderr
    assert calc("counts", table, "--missing", "997,999").all["mean"].estimate == approx(1.8)


@pytest.mark.parametrize(
    ("table", "options", "message"),
    [
        ("v\n1\n-2\n3\n", [], "line 3"),
        ("v\n1\n2\n2.5\n", [], "line 4"),
        ("v\n1\nmany\n2\n", [], "line 3"),
        ("v\n1\n", [], "at least two"),
        ("v,frequency\n0,9\n5-9,4\n5,3\n", ["--column", "v"], "line 3, v: This class overlaps"),
        ("v,frequency\n0,9\n1-4,4\n5+,3\n", ["--column", "v", "--pool", "3"], "inside one of the table's"),
        ("v,a\n0,x\n3,x\n1,y\n2,y\n", ["--column", "v", "--logit", "a"], "a=y lacks persons"),
    ],
)
def test_refusals_name_the_cause(calc, table, options, message):
    assert message in calc("counts", table, *options, status=1).stderr
