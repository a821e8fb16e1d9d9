import shutil

import duckdb
import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import stats

import healthindex
from healthindex import EstimationError, HealthIndexWarning, UsageError

pytestmark = pytest.mark.filterwarnings("ignore:These results come from synthetic data")

# The first has a design of its own, and the others share their PSUs.
PERIODS = {2015: "2006-2015", 2016: "2016-2018", 2017: "2016-2018", 2018: "2016-2018"}


def with_persons(demo_warehouse, folder, persons):
    """The demo's warehouse, with these persons in place of its own."""
    warehouse = shutil.copy(demo_warehouse, folder)
    persons = persons.assign(person_id=persons.index.astype(str), design_period=persons.year.map(PERIODS))
    with duckdb.connect(warehouse) as connection:
        connection.register("given", persons.assign(questionnaire="1997-2018", age=40))
        connection.execute("DELETE FROM persons; INSERT INTO persons BY NAME FROM given")
    return warehouse


def crossed(**levels):
    return pd.MultiIndex.from_product(levels.values(), names=levels).to_frame(index=False)


def test_a_trend_in_shared_psus_is_the_test_of_each_psu_s_own_slope(demo_warehouse, tmp_path):
    years = [2016, 2017, 2018]
    scores = np.array([[0.6, 0.7, 0.8, 0.9], [0.63, 0.72, 0.84, 0.92], [0.61, 0.77, 0.85, 0.99]])
    persons = crossed(year=years, psu=range(4)).assign(stratum=1, weight=1.0, halex=scores.ravel())
    warehouse = with_persons(demo_warehouse, tmp_path, persons)
    (row,) = healthindex.trend("halex_mean", year="2016-2018", warehouse=warehouse).itertuples()
    slopes = np.polyfit(years, scores, 1)[0]
    assert (row.quantity, row.estimate, row.se) == (
        "change_per_year",
        approx(slopes.mean()),
        approx(stats.sem(slopes)),
    )
    assert (row.ci_low, row.ci_high) == approx(stats.ttest_1samp(slopes, 0).confidence_interval())


@pytest.mark.slow
def test_a_true_null_is_rejected_3_to_7_times_in_100(demo_warehouse, tmp_path):
    """Each value of hospital_nights is a survey of its own, whose PSUs keep their effect through a period."""
    rng, rejected = np.random.default_rng(14), []
    for _ in range(4):
        persons = crossed(year=PERIODS, hospital_nights=range(250), psu=range(40), sex=["male", "female"])
        effects = rng.normal(0, 0.08, (2, 250, 40))[
            (persons.year > 2015) * 1, persons.hospital_nights, persons.psu
        ]
        persons = persons.assign(
            stratum=persons.psu // 2,
            weight=rng.uniform(500, 1500, len(persons)),
            halex=np.clip(0.55 + effects + rng.normal(0, 0.05, len(persons)), 0.1, 1),
        )
        options = {"warehouse": with_persons(demo_warehouse, tmp_path, persons)}
        changes = healthindex.compare(
            "halex_mean", year="2015-2017", by="year,hospital_nights", reference=2016, **options
        )
        tests = {
            "sexes": healthindex.compare("halex_mean", year="2016-2018", by="sex,hospital_nights", **options),
            "years apart": changes[changes.group == "2015"],
            "years that share PSUs": changes[changes.group == "2017"],
            "shared trend": healthindex.trend(
                "halex_mean", year="2016-2018", by="hospital_nights", **options
            ),
            "mixed trend": healthindex.trend("halex_mean", year="2015-2018", by="hospital_nights", **options),
        }
        rejected += [rows.assign(test=name) for name, rows in tests.items()]
    p_values = pd.concat(rejected).groupby(["test", "quantity"]).p_value
    assert p_values.count().tolist() == [1000] * 8
    rates = p_values.apply(lambda values: (values < 0.05).mean())
    assert rates.between(0.03, 0.07).all(), rates


def test_life_expectancy_s_years_are_independent(us2017_warehouse):
    options = {"year": "2015-2019", "warehouse": us2017_warehouse}
    years = healthindex.estimate("life_expectancy_from_deaths", by="year", where="sex = 'male'", **options)
    row = healthindex.trend("life_expectancy_from_deaths", by="sex", **options).set_index("group").loc["male"]
    assert row.estimate == approx(stats.linregress(years.year, years.estimate).slope)
    assert row.se == approx(np.linalg.norm((years.year - 2017) / 10 * years.se))
    assert row.p_value == approx(2 * stats.norm.sf(row.estimate / row.se), rel=1e-4)


def test_deaths_that_two_pooled_years_share_cancel_in_their_difference(us2017_warehouse, tmp_path):
    options = {"year": "2018-2019", "by": "year", "warehouse": shutil.copy(us2017_warehouse, tmp_path)}
    with duckdb.connect(options["warehouse"]) as connection:
        flag = "format('caveat: deaths of {}-{} are pooled', year - 2, year)"
        connection.execute(f"UPDATE indices SET se = sqrt(3) / 3, flag = {flag}")
    # Means of three years, each with an error of 1, differ by a third of the gap between two of them.
    assert healthindex.compare("life_expectancy", **options).se[0] == approx(np.sqrt(2) / 3)


@pytest.mark.slow
def test_a_year_that_is_lacking_is_named(demo_warehouse):
    with pytest.warns(HealthIndexWarning, match="no NHIS persons for 2013, 2014"):
        rows = healthindex.trend("fair_poor_health", year="2013-2016", warehouse=demo_warehouse)
    assert rows.year.tolist() == ["2015-2016"]


@pytest.mark.parametrize(
    ("indicator", "year", "error", "reason"),
    [
        ("fair_poor_health", "2015-2020", EstimationError, "breaks in 2019"),
        ("years_in_good_health", "2017-2019", EstimationError, "breaks in 2019"),
        ("hospital_admission_rate_age_adjusted", "2016-2018", EstimationError, "breaks in 2018"),
        ("life_expectancy", "2015-2019", EstimationError, "Use life_expectancy_from_deaths"),
        ("life_expectancy", "2019-2020", EstimationError, "Only 2019 has a figure"),
        ("halex_mean", 2017, UsageError, "two years or more"),
    ],
)
@pytest.mark.filterwarnings("ignore:There is no such life_expectancy")
def test_no_trend_crosses_a_break(us2017_warehouse, indicator, year, error, reason):
    with pytest.raises(error, match=reason):
        healthindex.trend(indicator, year=year, warehouse=us2017_warehouse)


@pytest.mark.slow
def test_a_condition_on_a_group_that_was_redefined_is_refused(demo_warehouse, tmp_path):
    persons = crossed(year=[2015, 2016], psu=range(4)).assign(stratum=1, weight=1.0, halex=0.8)
    persons["race_ethnicity"] = np.where(persons.year == 2015, "nh_other_incl_asian", "nh_other")
    options = {"year": "2015-2016", "warehouse": with_persons(demo_warehouse, tmp_path, persons)}
    with pytest.raises(EstimationError, match="different people in different years"):
        healthindex.trend("halex_mean", where="race_ethnicity <> 'nh_asian'", **options)
