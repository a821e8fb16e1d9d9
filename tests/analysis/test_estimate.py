import io
import shutil

import duckdb
import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import stats

import healthindex
from healthindex import DataError, EstimationError, HealthIndexWarning, UsageError

# From R survey 4.1.
ASTHMA = (0.744295457540584, 0.00677780575117308, 2179)
ASTHMA_ONE_YOUNG_MAN_TO_THREE_OLD_WOMEN = (0.6919327353486, 0.0122433984677)


@pytest.fixture
def estimate(us2017_warehouse):
    return lambda indicator, **options: healthindex.estimate(
        indicator, warehouse=us2017_warehouse, **{"year": 2017} | options
    )


def test_a_condition_in_where_takes_the_sample_adult_weight(estimate):
    (row,) = estimate("halex_mean", where="asthma").itertuples()
    assert (row.estimate, row.se, row.n) == approx(ASTHMA)


def test_by_condition_and_by_its_column_agree_with_r(estimate):
    for by, label in (("condition", "asthma"), ("asthma", True)):
        row = estimate("halex_mean", by=by).set_index(by).loc[label]
        assert (row.estimate, row.se, row.n, row.age_group) == approx((*ASTHMA, "18+"))


def test_the_command_crosses_groups_and_agrees_with_r(cli, us2017_warehouse):
    args = ["halex_mean", "--year", "2017", "--by", "Region,sex", "--age-groups", "45-64"]
    outcome = cli("estimate", *args, "--warehouse", us2017_warehouse, "--format", "csv")
    rows = pd.read_csv(io.StringIO(outcome.stdout)).set_index(["region", "sex"])
    assert len(rows) == 8
    assert rows.loc[("south", "male"), ["estimate", "ci_low", "df"]].tolist() == approx(
        [0.809813704419, 0.798600553338, 186]
    )


@pytest.mark.parametrize(
    ("indicator", "options", "expected"),
    [
        ("halex_mean_age_adjusted", {}, 0.870306829156249),
        ("hospital_day_rate", {"where": "age >= 65 AND sex = 'female'"}, 1077.4357794254),
        ("halex_p25", {"where": "asthma"}, 0.62),
        ("years_of_healthy_life", {"by": "sex"}, 65.5424250693449),
        ("condition_prevalence", {"where": "asthma"}, 1),
    ],
)
def test_each_kind_of_indicator(estimate, indicator, options, expected):
    assert estimate(indicator, **options).estimate[0] == approx(expected)


def test_standardising_to_counts_agrees_with_r(estimate):
    group = pd.DataFrame(
        {"Age group": ["18-44", "65 and over"], "Sex": ["M", "Female"], "Population": [5, 15]}
    )
    (row,) = estimate("halex_mean", where="asthma", standard=group).itertuples()
    assert (row.estimate, row.se) == approx(ASTHMA_ONE_YOUNG_MAN_TO_THREE_OLD_WOMEN)


def test_a_list_of_people_is_counted_in_bands(estimate):
    people = pd.DataFrame({"id": range(3), "age": [30.5, 25, 91], "sex": ["male", "male", "female"]})
    counts = pd.DataFrame({"age_group": ["25-34", "75+"], "sex": ["male", "female"], "population": [2, 1]})
    with pytest.warns(HealthIndexWarning, match="one person"):
        from_people = estimate("halex_mean", where="diabetes", standard=people)
    pd.testing.assert_frame_equal(from_people, estimate("halex_mean", where="diabetes", standard=counts))


def test_first_ages_of_a_standard_are_groups(estimate):
    firsts = pd.DataFrame({"age": [18, 45, 65], "population": [1, 2, 3]})
    with pytest.warns(HealthIndexWarning, match="first age"):
        from_firsts = estimate("halex_mean", standard=firsts)
    bands = firsts.assign(age=["18-44", "45-64", "65+"])
    pd.testing.assert_frame_equal(from_firsts, estimate("halex_mean", standard=bands))


@pytest.mark.parametrize(
    ("where", "label"),
    [
        ("asthma", "18+"),
        ("diabetes OR age < 18", "all"),
        ("age >= 19 AND stroke AND kidney_disease AND region <> 'south'", "19+"),
        ("age BETWEEN 30 AND 49", "30-49"),
        ("person_id IS NOT NULL", "all"),
        ("diabetes OR age < 5", "0-4,18+"),
        ("age BETWEEN 80 AND 85", "80+"),
    ],
)
def test_rows_are_labelled_with_the_ages_that_where_admits(estimate, where, label):
    assert estimate("halex_mean", where=where).age_group.tolist() == [label]


def test_age_adjustment_is_within_the_ages_that_where_admits(estimate):
    # The 2000 US standard in thousands at 65-74 and 75+.
    means = estimate("halex_mean", where="asthma", age_groups="65-74,75+").estimate
    adjusted = estimate("halex_mean_age_adjusted", where="asthma AND age >= 65").estimate[0]
    assert adjusted == approx((18_136 * means[0] + 16_574 * means[1]) / 34_710, abs=1e-6)


@pytest.mark.parametrize(
    ("indicator", "options", "words"),
    [
        (
            "halex_mean_age_adjusted",
            {"by": "kidney_disease,race_ethnicity,sex"},
            "no row: True/nh_asian/male",
        ),
        ("halex_mean", {"age_groups": "80-89,90+"}, "top-coded at 85"),
    ],
)
def test_groups_that_the_sample_cannot_give_are_named(estimate, indicator, options, words):
    with pytest.warns(HealthIndexWarning, match=words):
        estimate(indicator, **options)


@pytest.mark.parametrize(
    ("indicator", "options", "error", "words"),
    [
        ("halex", {}, UsageError, "halex_mean"),
        ("halex_mean", {"by": "colour"}, UsageError, "Cannot group by 'colour'"),
        ("halex_mean", {"year": 2016}, UsageError, "no NHIS persons for 2016"),
        ("halex_mean", {"where": "age > 100"}, EstimationError, "Nobody"),
        ("halex_p50", {"where": "age > 100", "by": "region"}, EstimationError, "Nobody"),
        ("halex_approx_mean", {}, EstimationError, "halex_approx in 2017"),
        ("halex_mean_age_adjusted", {"where": "age > 74"}, EstimationError, "--age-groups"),
        ("halex_mean", {"total": True}, UsageError, "--total adds up"),
        ("halex_p50", {"adjustment_bands": "0-44,45+"}, UsageError, "applies to means"),
        ("halex_mean", {"adjustment_bands": "0-44,40+"}, UsageError, "0-44 and 40\\+ overlap"),
        ("halex_mean", {"year": "1-9999"}, UsageError, "for 1-2016, 2018-9999. It has them for 2017.$"),
        ("years_of_healthy_life", {"by": "region"}, UsageError, "needs deaths"),
        (
            "halex_mean",
            {"standard": pd.DataFrame({"age": [5]}), "where": "asthma"},
            EstimationError,
            "covers only ages 18",
        ),
        ("halex_mean", {"standard": pd.DataFrame({"age": ["18-44", "40-64"]})}, DataError, "overlap"),
        ("halex_mean", {"standard": pd.DataFrame({"age": [40], "sex": ["x"]})}, DataError, "not a sex"),
    ],
)
def test_refusals_name_their_cause(estimate, indicator, options, error, words):
    with pytest.raises(error, match=words):
        estimate(indicator, **options)


@pytest.mark.parametrize(
    ("indicator", "where", "reason"),
    [
        ("halex_mean_age_adjusted", "copd AND region='northeast' AND sex='male'", "a few persons stand for"),
        (
            "activity_limitation",
            "race_ethnicity='hispanic' AND sex='female' AND age >= 85 AND perceived_health >= 4",
            "effective sample size under 30",
        ),
        (
            "hospital_admission_rate",
            "race_ethnicity='nh_asian' AND sex='male' AND age BETWEEN 18 AND 44",
            "effective number of persons with an event under 10",
        ),
    ],
)
def test_numbers_that_rest_on_few_persons_are_withheld(estimate, indicator, where, reason):
    assert f"unreliable: {reason}" in estimate(indicator, where=where).flag[0]


def test_a_quartile_at_the_top_score_has_a_lower_limit_below_it(estimate):
    where = "race_ethnicity='hispanic' AND region='south' AND sex='female' AND age BETWEEN 45 AND 54"
    (row,) = estimate("halex_p75", where=where).itertuples()
    assert (row.sex, row.age_group, row.ci_low, row.estimate) == ("female", "45-54", 0.92, 1)


def test_an_adjusted_proportion_s_interval_is_surveytable_s(estimate):
    bands = estimate("fair_poor_health", where="copd", age_groups="18-44,45-64,65+")
    (row,) = estimate("fair_poor_health", where="copd", adjustment_bands="18-44,45-64,65+").itertuples()
    shares = np.array([108_151_050, 60_991_658, 34_709_480]) / 203_852_188
    design_effect = row.se**2 / (shares**2 * bands.estimate * (1 - bands.estimate) / bands.n).sum()
    size = row.n / design_effect * (stats.t.ppf(0.975, row.n - 1) / stats.t.ppf(0.975, row.df)) ** 2
    assert size < row.n and row.estimate == approx(shares @ bands.estimate)
    assert row.ci_low == approx(stats.beta.ppf(0.025, size * row.estimate, size * (1 - row.estimate) + 1))
    assert row.flag == "caveat: adjusted to the 2000 US standard in the bands 18-44, 45-64, 65+"


def test_a_gap_in_the_ages_is_labelled_and_leaves_the_standard(estimate):
    means = estimate("halex_mean", age_groups="18-24,65-74,75+").estimate
    (row,) = estimate("halex_mean_age_adjusted", where="age BETWEEN 18 AND 24 OR age >= 65").itertuples()
    assert row.age_group == "18-24,65+"
    assert row.estimate == approx(np.average(means, weights=[26_258, 18_136, 16_574]), abs=1e-5)


def test_each_group_is_labelled_with_its_own_sexes_and_ages(estimate):
    where = "(region = 'west' AND age < 30) OR (region = 'south' AND sex <> 'male')"
    rows = estimate("halex_mean", where=where, by="region")[["region", "sex", "age_group"]]
    assert rows.to_numpy().tolist() == [["south", "female", "all"], ["west", "all", "0-29"]]


def test_a_standard_gives_its_sexes_and_ages_to_the_label(estimate):
    men = pd.DataFrame({"age_group": ["18-44", "45-54", "55-64"], "sex": "male", "population": [3, 1, 2]})
    (row,) = estimate("halex_mean", standard=men, adjustment_bands="18-44,45-64").itertuples()
    means = estimate("halex_mean", where="sex = 'male'", age_groups="18-44,45-64").estimate
    assert (row.sex, row.age_group, row.estimate) == ("male", "18-64", approx(means.mean()))


def test_children_without_a_weight_are_not_dropped_in_silence(estimate, us2017_warehouse, tmp_path):
    where = "diabetes OR age < 18"
    assert estimate("halex_mean", where=where).estimate[0] == approx(0.871, abs=5e-4)
    lacking = {"year": 2017, "where": where, "warehouse": shutil.copy(us2017_warehouse, tmp_path)}
    with duckdb.connect(lacking["warehouse"]) as connection:
        connection.execute("UPDATE persons SET child_weight = NULL")
    with pytest.raises(EstimationError, match="samchild"):
        healthindex.estimate("halex_mean", **lacking)
    with pytest.raises(EstimationError, match="samchild"):
        healthindex.regress("halex ~ age", method="survey", **lacking)
    assert healthindex.estimate("halex_mean", age_groups="18+", **lacking).age_group[0] == "18+"


def test_totals_agree_with_r(estimate, reference):
    expected = pd.read_csv(reference / "expected/comparisons.csv").query("kind == 'total'")
    assert len(expected) == 2
    for wanted in expected.itertuples():
        (row,) = estimate(wanted.indicator, total=True).itertuples()
        assert (row.estimate, row.se) == approx((wanted.estimate, wanted.se), rel=1e-9)
        assert (row.indicator, row.flag) == (f"{wanted.indicator}_total", None)


def test_the_result_says_how_a_standard_was_read(estimate):
    standard = pd.DataFrame({"age_group": ["18-44", "45+"], "population": [3, 1]})
    (reading,) = estimate("halex_mean", standard=standard).attrs["reading"]
    assert reading["columns"]["population"] == "population"
