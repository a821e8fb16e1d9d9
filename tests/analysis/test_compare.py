import io
import shutil
from dataclasses import replace

import duckdb
import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import stats

import healthindex
from healthindex import EstimationError, HealthIndexWarning, UsageError
from healthindex.sources.nhis.variables import IPUMS_NUMBERING
from healthindex.sources.registry import SURVEYS
from healthindex.warehouse.derived import update_derived
from healthindex.warehouse.reading import read_frame

pytestmark = pytest.mark.filterwarnings("ignore:These results come from synthetic data")

COLUMNS = ["group", "reference", "quantity", "estimate", "se", "ci_low", "ci_high", "p_value", "flag"]
NUMBERS = COLUMNS[3:8]


@pytest.fixture
def compare(us2017_warehouse):
    def call(indicator, **options):
        rows = healthindex.compare(indicator, **{"year": 2017, "warehouse": us2017_warehouse} | options)
        assert list(rows.columns[-9:]) == COLUMNS
        return rows.set_index(["quantity", "group"]).sort_index()

    return call


@pytest.fixture(scope="module")
def expected(reference):
    return pd.read_csv(reference / "expected/comparisons.csv")


@pytest.mark.parametrize("indicator", ["halex_mean", "fair_poor_health", "hospital_admission_rate"])
def test_differences_and_ratios_agree_with_r(compare, expected, indicator):
    ours = pd.concat(compare(indicator, by=by) for by in ("sex", "race_ethnicity"))
    wanted = expected[(expected.indicator == indicator) & expected.kind.isin(["difference", "ratio"])]
    assert len(wanted) == len(ours) == 10
    for each in wanted.itertuples():
        group, base = each.group.split(" vs ")
        row = ours.loc[each.kind, group]
        assert (row.reference, row.estimate, row.se) == (base, approx(each.estimate), approx(each.se))


@pytest.mark.parametrize("indicator", ["halex_mean", "fair_poor_health"])
def test_the_slope_index_agrees_with_r(compare, expected, indicator):
    (wanted,) = expected[(expected.indicator == indicator) & (expected.kind == "slope_index")].itertuples()
    row = compare(indicator, by="education").loc["slope_index", "all"]
    assert (row.estimate, row.se, row.age_group) == (approx(wanted.estimate), approx(wanted.se), "25+")


@pytest.mark.slow
def test_an_adjusted_slope_leaves_out_unknown_income_and_weights_each_level(compare, us2017_warehouse):
    levels, indicator = ["under_100", "100_199", "200_plus"], "halex_mean_age_adjusted"
    means = healthindex.estimate(indicator, year=2017, by="income", warehouse=us2017_warehouse)
    sql = "SELECT income, sum(weight) AS people FROM persons WHERE halex IS NOT NULL GROUP BY 1"
    people = read_frame(us2017_warehouse, sql).set_index("income").people[levels]
    ranks = (people.cumsum() - people / 2) / people.sum()
    slope = np.polyfit(ranks, means.set_index("income").estimate[levels], 1, w=np.sqrt(people))[0]
    assert compare(indicator, by="income").estimate["slope_index", "all"] == approx(slope)


@pytest.mark.slow
def test_a_ratio_s_interval_and_test_are_on_the_log_scale(compare, us2017_warehouse):
    df = healthindex.estimate("fair_poor_health", year=2017, by="sex", warehouse=us2017_warehouse).df.min()
    row = compare("fair_poor_health", by="sex", reference="Women").loc["ratio", "male"]
    logarithm = stats.t(df, np.log(row.estimate), row.se / row.estimate)
    assert (row.ci_low, row.ci_high) == approx(np.exp(logarithm.interval(0.95)))
    assert row.p_value == approx(2 * logarithm.sf(0))


@pytest.mark.slow
def test_groups_that_overlap_covary(compare):
    # R: svycontrast of the two ratios of svytotal(~ h * asthma + asthma + h * diabetes + diabetes).
    row = compare("halex_mean", by="condition", reference="diabetes").loc["difference", "asthma"]
    assert (row.estimate, row.se) == approx((0.0698987162438, 0.00801202983568))


@pytest.mark.slow
def test_further_groupings_and_a_condition_choose_the_same_people(compare):
    within = compare("halex_mean", by="diabetes,sex", where="age >= 65", reference="no").query(
        "sex == 'male'"
    )
    alone = compare("halex_mean", by="diabetes", where="age >= 65 AND sex = 'male'")
    assert within[NUMBERS].to_numpy() == approx(alone[NUMBERS].to_numpy())
    assert alone.iloc[0][["sex", "age_group", "reference"]].tolist() == ["male", "65+", "false"]


def test_the_gap_in_healthy_years_has_r_s_survey_error_and_that_of_the_deaths(compare, us2017_warehouse):
    sexes = healthindex.estimate("years_of_healthy_life", year=2017, by="sex", warehouse=us2017_warehouse)
    of_deaths = (sexes.se**2 - sexes.se_survey**2).sum()
    row = compare("years_of_healthy_life", by="sex").loc["difference", "female"]
    assert row.se == approx(np.sqrt(0.097586577**2 + of_deaths))


@pytest.mark.slow
def test_the_gap_in_time_lost_to_illness_agrees_with_r(compare):
    # R: svycontrast of svyby(~ bed_days / 365, ~ sex + band), with each sex's shares of the population.
    row = compare("chiang_lost_to_illness_bed_days", by="sex").loc["difference", "female"]
    assert (row.estimate, row.se) == approx((0.00716060694001, 0.000992294252535))


@pytest.mark.parametrize(
    ("indicator", "dataset", "years", "by"),
    [
        ("halex_mean_age_adjusted", "nhis", "2017", "education"),
        ("years_of_healthy_life", "nhis", "2017", "sex"),
        ("halex_mean_age_adjusted", "nhis", "2015,2016", "year"),
        ("fair_poor_health", "nhis", "2016,2017", "year"),
        ("years_of_healthy_life", "nhis", "2016,2017", "year"),
        ("chiang_index_bed_days", "nhis", "2017,2018", "year"),
        ("fair_poor_health_age_adjusted", "brfss", "2019", "place"),
        ("years_in_good_health", "brfss", "2019", "place"),
    ],
)
@pytest.mark.slow
def test_the_numbers_are_those_that_the_report_shows(demo_warehouse, indicator, dataset, years, by):
    ours = healthindex.compare(indicator, year=years, by=by, dataset=dataset, warehouse=demo_warehouse)
    sql = "FROM comparisons WHERE (dataset, indicator, year, subgroup_type, sex) = (?, ?, ?, ?, 'all')"
    stored = read_frame(demo_warehouse, sql, [dataset, indicator, int(years[-4:]), by])
    ours = ours[ours.quantity == "difference"]
    theirs = ours[["group", "reference", "age_group"]].merge(stored)
    assert len(theirs) == len(ours) > 0
    assert ours[NUMBERS].to_numpy() == approx(theirs[NUMBERS].to_numpy(), rel=1e-9)


@pytest.mark.slow
def test_two_states_are_independent(states2016_warehouse, reference):
    r = pd.read_csv(reference / "expected/brfss2016.csv")
    r = r.query("indicator == 'fair_poor_health' and sex == 'all' and age_group == '18+'")
    r = r.drop_duplicates("place").set_index("place")
    options = {"year": 2016, "by": "place", "warehouse": states2016_warehouse}
    rows = healthindex.compare("fair_poor_health", place="rhode island", reference="ca", **options)
    assert rows.loc[0, ["group", "reference"]].tolist() == ["RI", "CA"]
    assert rows.estimate[0] == approx(r.estimate["RI"] - r.estimate["CA"])
    assert rows.se[0] == approx(np.hypot(r.se_survey["RI"], r.se_survey["CA"]))


@pytest.mark.parametrize(
    ("indicator", "options", "error", "reason"),
    [
        (
            "fair_poor_health",
            {"year": "2018-2019"},
            EstimationError,
            "breaks in 2019, where the questionnaire",
        ),
        ("halex_mean", {"year": "2018-2019"}, EstimationError, "breaks in 2019"),
        ("years_in_good_health", {"year": "2018,2020"}, EstimationError, "breaks in 2019"),
        ("hospital_admission_rate", {"year": "2017-2018"}, EstimationError, "stays top-coded at 6"),
        ("fair_poor_health", {"year": "2019-2020", "dataset": "nhis,brfss"}, UsageError, "two surveys"),
        ("fair_poor_health", {"by": "dataset"}, UsageError, "two surveys"),
        ("fair_poor_health", {"by": "place", "place": "RI", "reference": "US"}, UsageError, "two surveys"),
        ("fair_poor_health", {"year": "2018-2019", "place": "RI"}, UsageError, "no BRFSS persons in Rhode"),
        (
            "fair_poor_health",
            {"year": "2018-2019", "place": "RI"},
            UsageError,
            "nhis has some for 2018, but two",
        ),
        ("fair_poor_health", {}, UsageError, "needs two years"),
        ("fair_poor_health", {"by": "sex", "reference": "x"}, UsageError, "Choose from: male, female"),
        ("fair_poor_health", {"by": "sex", "where": "sex = 'male'"}, EstimationError, "a second sex"),
        ("life_expectancy", {"by": "age_group"}, UsageError, "describe the same people"),
        ("markov_index", {"by": "sex"}, EstimationError, "give --dataset: diary"),
        ("halex_p50", {"by": "sex"}, UsageError, "no test for halex_p50"),
        ("life_expectancy", {"by": "region"}, UsageError, "needs deaths"),
        ("life_expectancy", {"by": "sex", "where": "age > 64"}, UsageError, "one sex or race group"),
        ("life_expectancy", {"by": "race_ethnicity"}, EstimationError, "group's own life table"),
    ],
)
def test_what_cannot_be_compared_is_refused_with_the_reason(
    demo_warehouse, indicator, options, error, reason
):
    with pytest.raises(error, match=reason):
        healthindex.compare(indicator, **{"year": 2019, "by": "year", "warehouse": demo_warehouse} | options)


def test_a_year_with_another_source_of_life_table_is_left_out_and_named(compare):
    with pytest.warns(HealthIndexWarning, match="2017 against 2015: .* \\(deaths and published_nchs\\)"):
        rows = compare("life_expectancy", year="2015-2019", by="year")
    assert list(rows.loc["difference"].index) == ["2016", "2018", "2019"]
    assert rows.flag.isna().all()


def test_a_withheld_figure_is_flagged_and_not_tested(compare):
    rows = compare("halex_mean", by="race_ethnicity", where="copd").swaplevel()
    assert rows.flag["nh_asian"].str.contains("unreliable: fewer than 30 persons").all()
    assert rows.p_value["nh_asian"].isna().all() and rows.p_value["nh_black"].notna().all()


@pytest.mark.parametrize("indicator", ["halex_mean", "years_of_healthy_life"])
@pytest.mark.slow
def test_years_whose_psus_are_numbered_by_two_publishers_say_so(demo_warehouse, tmp_path, indicator):
    options = {"warehouse": shutil.copy(demo_warehouse, tmp_path)}
    with duckdb.connect(options["warehouse"]) as connection:
        connection.execute(
            "UPDATE persons SET design_period = design_period || ? WHERE year = 2016", [IPUMS_NUMBERING]
        )
    row = healthindex.compare(indicator, year="2016-2017", by="year", **options).iloc[0]
    errors = [healthindex.estimate(indicator, year=year, **options).se[0] for year in (2016, 2017)]
    assert row.se == approx(np.hypot(*errors))
    assert row.flag == "caveat: the error takes the two as independent, though they share PSUs"


def test_the_command_prints_the_columns_of_the_design(cli, us2017_warehouse):
    asked = "compare fair_poor_health --year 2017 --by sex --adjustment-bands 0-44,45+ --format csv"
    rows = pd.read_csv(io.StringIO(cli(*asked.split(), "--warehouse", us2017_warehouse).stdout))
    assert list(rows) == ["year", "indicator", "age_group", *COLUMNS]
    assert rows.indicator[0] == "fair_poor_health_age_adjusted"
    assert "in the bands 0-44, 45+" in rows.flag[0]


@pytest.mark.slow
def test_a_state_covaries_with_the_nation_that_holds_it(demo_warehouse, tmp_path, monkeypatch):
    warehouse = shutil.copy(demo_warehouse, tmp_path)
    monkeypatch.setitem(
        SURVEYS, "brfss", replace(SURVEYS["brfss"], nation=frozenset(("CO", "KY", "OH", "RI")))
    )
    with duckdb.connect(warehouse) as connection:
        rows = "SELECT * REPLACE ('US' AS place) FROM place_indices WHERE (dataset, place) = ('brfss', 'OH')"
        connection.execute(f"INSERT INTO place_indices {rows}; UPDATE survey_persons SET stratum = 1")
        persons = connection.execute(
            "FROM survey_persons WHERE year = 2019 AND unhealthy_days IS NOT NULL"
        ).df()
        connection.execute("DELETE FROM survey_persons WHERE unhealthy_days IS NULL")
    days, gap, influence = persons.unhealthy_days.astype(float), 0, 0
    for weights in (persons.weight * (persons.place == "OH"), -persons.weight):
        shares, mean = weights / weights.abs().sum(), np.average(days, weights=weights)
        gap, influence = gap + shares.sum() * mean, influence + shares * (days - mean)
    by_state = influence.groupby(persons.place)
    options = {"year": 2019, "by": "place", "place": "OH", "reference": "US", "warehouse": warehouse}
    row = healthindex.compare("unhealthy_days", **options).iloc[0]
    assert (row.estimate, row.se) == approx((gap, np.sqrt((by_state.var() * by_state.size()).sum())))


@pytest.mark.slow
def test_gaps_that_are_stored_late_take_the_year_s_own_adjustment(demo_warehouse, tmp_path):
    warehouse, indicator = shutil.copy(demo_warehouse, tmp_path), "halex_mean_age_adjusted"
    with duckdb.connect(warehouse) as connection:
        connection.execute("""UPDATE runs SET settings = '{"adjustment_bands": ["0-64", "65+"]}'""")
        connection.execute("DELETE FROM comparisons WHERE year = 2015")
        update_derived(connection)
        sql = """SELECT estimate FROM comparisons
            WHERE (year, indicator, reference, age_group) = (2015, ?, 'male', 'all')"""
        stored = connection.execute(sql, [indicator]).fetchall()
    options = {"year": 2015, "by": "sex", "adjustment_bands": "0-64,65+", "warehouse": demo_warehouse}
    men, women = healthindex.estimate(indicator, **options).estimate
    assert stored == [(approx(women - men),)]


@pytest.mark.slow
def test_a_cohort_s_groups_are_compared_as_the_report_compares_them(demo_warehouse):
    sql = (
        "FROM comparisons WHERE (indicator, subgroup_type) = ('markov_index', 'age_group') ORDER BY \"group\""
    )
    stored = read_frame(demo_warehouse, sql)
    ours = healthindex.compare(
        "markov_index", year=2020, by="age_group", dataset="diary", warehouse=demo_warehouse
    )
    ours = ours[ours.quantity == "difference"]
    assert ours.group.tolist() == ["18-44", "45-64", "65+"]
    assert ours[NUMBERS].to_numpy() == approx(stored[NUMBERS].to_numpy())


@pytest.mark.slow
def test_a_state_s_stored_groups_are_compared(states2016_warehouse):
    asked = {"year": 2016, "place": "RI", "by": "sex", "age_groups": "65", "warehouse": states2016_warehouse}
    years = healthindex.estimate("years_in_good_health", **asked).set_index("sex")["estimate"]
    gap = healthindex.compare("years_in_good_health", **asked).set_index("quantity")["estimate"]
    assert gap["difference"] == approx(years["female"] - years["male"])


def test_a_comparison_of_places_names_only_the_dataset(cli, demo_warehouse):
    options = ("--year", "2019", "--by", "place", "--place", "OH", "--place", "RI")
    assert (
        "Using brfss.\n" in cli("compare", "fair_poor_health", *options, "--warehouse", demo_warehouse).stderr
    )
