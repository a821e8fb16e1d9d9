"""The warehouse of the real 2017 files against R survey 4.1."""

import duckdb
import pandas as pd
import pytest
from pytest import approx

KEY = ["indicator", "sex", "age_group", "subgroup_type", "subgroup"]


@pytest.fixture(scope="module")
def indices(us2017_warehouse):
    with duckdb.connect(us2017_warehouse, read_only=True) as connection:
        return connection.sql("FROM indices WHERE year = 2017").df().set_index(KEY).sort_index()


def test_every_reference_row(indices, reference):
    expected = pd.read_csv(reference / "expected/nhis2017.csv", dtype={"age_group": str}).set_index(KEY)
    assert len(expected) == 96
    for key, row in expected.iterrows():
        ours, tolerance = indices.loc[key], 1e-4 if key[0].startswith("years_") else 1e-7
        assert (ours.estimate, ours.se_survey) == approx((row.estimate, row.se_survey), abs=tolerance), key
        assert ours.n == row.n, key


@pytest.mark.parametrize(
    ("key", "expected"),
    [
        # svyciprop(method = "beta") and degf()
        (
            "fair_poor_health female 65+ race_ethnicity nh_asian",
            {
                "estimate": 0.3146610547498,
                "se": 0.0310798218754,
                "ci_low": 0.2539119240278,
                "ci_high": 0.3804854676482,
                "df": 114,
                "n": 345,
            },
        ),
        # confint(svymean(), df = degf())
        (
            "halex_mean male 45-64 region south",
            {
                "estimate": 0.809813704419,
                "ci_low": 0.798600553338,
                "ci_high": 0.821026855500,
                "df": 186,
                "n": 3575,
            },
        ),
        (
            "halex_mean all 25+ education bachelor_or_more",
            {"estimate": 0.893930576316, "se": 0.00154117032568, "n": 18176},
        ),
        (
            "halex_mean all all income under_100",
            {"estimate": 0.794486930423, "se": 0.00429212191594, "n": 8784},
        ),
        (
            "halex_state_share all all halex_state 3_4",
            {"estimate": 0.006215477698909, "se": 0.000363120118882},
        ),
        (
            "hospital_admission_rate_age_adjusted all 65+ all all",
            {"estimate": 250.0158955591, "se": 7.9375071015},
        ),
        (
            "halex_mean all 18+ condition stroke",
            {"estimate": 0.563645629359, "se": 0.0115286016176, "n": 1004},
        ),
        (
            "condition_prevalence all 18+ condition stroke",
            {"estimate": 0.0314728861078, "se": 0.001292785488, "n": 26722},
        ),
        # svyquantile(qrule = "math")
        ("halex_p25 all 18+ condition asthma", {"estimate": 0.62}),
        ("halex_p50 all 18+ condition asthma", {"estimate": 0.84}),
        ("halex_p75 all 18+ condition asthma", {"estimate": 0.92}),
    ],
)
def test_subgroups_intervals_and_quartiles(indices, key, expected):
    assert indices.loc[tuple(key.split()), list(expected)].to_dict() == approx(expected, rel=1e-9)


def test_state_shares_are_the_reference_totals_over_their_sum(indices, reference):
    states = pd.read_csv(reference / "expected/nhis2017_states.csv").dropna()
    labels = [f"{level:.0f}_{health:.0f}" for level, health in zip(states.level, states.health, strict=True)]
    ours = indices.loc[("halex_state_share", "all", "all", "halex_state")].estimate
    assert ours.to_dict() == approx(dict(zip(labels, states.weighted / states.weighted.sum(), strict=True)))


def test_a_state_that_cannot_occur_at_65_is_flagged(indices):
    row = indices.loc[("halex_state_share", "all", "65+", "halex_state", "4_1")]
    assert (row.estimate, row.ci_high) == approx((0, 1 - 0.025 ** (1 / 13359)))
    assert row.flag.startswith("review")


def test_no_number_is_missing_without_a_reason(indices):
    survey = indices[indices.se_survey.notna()]
    assert survey[survey[["se", "ci_low", "ci_high"]].isna().any(axis=1)].flag.notna().all()


def test_one_band_alone_is_not_age_adjusted(indices):
    adjusted = indices.loc[("halex_mean_age_adjusted", "all")].xs("all", level="subgroup_type")
    assert set(adjusted.index.get_level_values("age_group")) == {"all", "0-17", "18+", "65+"}


def test_adults_alone_are_never_labelled_all_ages(indices):
    rows = indices.reset_index()
    assert "all" not in set(
        rows[rows.subgroup_type.isin(["condition", "condition_count", "education"])].age_group
    )


def test_adults_with_no_condition_are_those_with_a_count_of_zero(indices):
    means = indices.loc[("halex_mean", "all", "18+")].estimate
    assert means["condition", "none"] == means["condition_count", "0"]
    assert means["condition_count"].is_monotonic_decreasing
