import io
import shutil

import duckdb
import numpy as np
import pandas as pd
import pytest

import healthindex
from healthindex.errors import EstimationError, HealthIndexWarning, UsageError
from healthindex.indicators.decomposition import decompose_bands
from healthindex.warehouse.derived import update_derived
from healthindex.warehouse.reading import read_frame


def side(year=2000, starts=(0, 50), survivors=(100, 80), years=(4500, 1600), health=(0.9, 0.5), **others):
    columns = {"age_start": starts, "survivors": survivors, "person_years": years, "mean_health": health}
    key = {"indicator": "years_of_healthy_life", "sex": "all", "life_table_source": "deaths"}
    return pd.DataFrame(columns).assign(year=year, **(key | {"questionnaire": "1997-2018"} | others))


def test_parts_agree_with_a_calculation_by_hand():
    parts = decompose_bands(side(), side(2010, survivors=(100, 90), years=(4750, 2250), health=(0.8, 0.6)))
    assert parts["age_group"].tolist() == ["0-49", "50+", "all"]
    assert parts["mortality"].tolist() == pytest.approx([2.5 * 0.85, 6.5 * 0.55, 5.7])
    assert parts["health"].tolist() == pytest.approx([46.25 * -0.1, 19.25 * 0.1, -2.7])
    assert parts["total"].iloc[-1] == pytest.approx((38 + 13.5) - (40.5 + 8))
    # At 50, a mean of 85% survive, and each gains five years of health 0.55.
    assert parts["mortality_by_age_at_death"].tolist() == pytest.approx([5.7 - 2.3375, 2.3375, 5.7])


def test_fewer_early_deaths_are_credited_to_the_age_at_which_they_were_avoided():
    parts = decompose_bands(side(), side(2010, survivors=(100, 90), years=(4750, 1800)))
    assert parts["mortality"].tolist() == pytest.approx([2.25, 1, 3.25])
    assert parts["mortality_by_age_at_death"].tolist() == pytest.approx([3.25, 0, 3.25])
    assert parts["health"].tolist() == pytest.approx([0, 0, 0])


def test_sides_with_different_bands_meet_in_those_they_share():
    finer = side(2010, (0, 50, 70), (100, 80, 40), (4500, 1200, 400), (0.9, 0.7, 0.3))
    parts = decompose_bands(side(), finer, age=50)
    assert parts[["mortality", "health"]].iloc[-1].tolist() == pytest.approx([0, (960 - 800) / 80])
    with pytest.raises(EstimationError, match="are 0, 50"):
        decompose_bands(side(), finer, age=70)


@pytest.mark.parametrize(
    ("column", "value"), [("life_table_source", "published_nchs"), ("questionnaire", "2019-")]
)
def test_a_break_is_not_decomposed(column, value):
    with pytest.raises(EstimationError, match=f"{column} is .* in 2000 .* and {value} in 2020"):
        decompose_bands(side(), side(2020, **{column: value}))


@pytest.mark.parametrize("age", [0, 65])
def test_the_sex_gap_of_2017_sums_to_rs_difference(reference, us2017_warehouse, cli, age):
    outcome = cli(
        "decompose", "--year", 2017, "--age", age, "--warehouse", us2017_warehouse, "--format", "csv"
    )
    parts = pd.read_csv(io.StringIO(outcome.stdout), index_col="age_group")
    r = pd.read_csv(reference / "expected/nhis2017.csv", index_col="sex")
    r = r[(r["indicator"] == "years_of_healthy_life") & (r["age_group"] == str(age))]
    gap = r.loc["female", "estimate"] - r.loc["male", "estimate"]
    assert set(parts["age"]) == {age}
    assert parts.loc["all", "total"] == pytest.approx(gap, abs=1e-9)
    assert parts.drop("all")[["mortality", "health"]].to_numpy().sum() == pytest.approx(gap, abs=1e-9)
    assert parts.loc["all", "mortality_by_age_at_death"] == pytest.approx(parts.loc["all", "mortality"])


def test_the_error_of_the_sex_gap_agrees_with_r_survey(us2017_warehouse):
    # svycontrast of svyby(~halex, ~sex + band, svymean, covmat = TRUE), with each sex's nLx / l0.
    total = healthindex.decompose(year=2017, warehouse=us2017_warehouse).iloc[-1]
    assert total["total_se_survey"] == pytest.approx(0.097586577, abs=1e-7)


def test_two_years_of_life_expectancy_differ_only_in_mortality(us2017_warehouse):
    total = healthindex.decompose("life_expectancy", year=[2015, 2019], warehouse=us2017_warehouse).iloc[-1]
    sql = "SELECT * FROM indices WHERE indicator = 'life_expectancy' AND sex = 'all' AND age_group = '0'"
    stored = read_frame(us2017_warehouse, sql).set_index("year")["estimate"]
    assert total["mortality"] == pytest.approx(stored[2019] - stored[2015], abs=1e-10)
    assert total["health"] == pytest.approx(0, abs=1e-12)


@pytest.mark.parametrize(
    ("arguments", "status", "cause"),
    [
        ("life_expectancy --year 2016,2017 --sex male", 1, "life_table_source is deaths in 2016"),
        ("--year 2016 --year 2017", 1, "has no years_of_healthy_life for 2016"),
        ("--year 2017 --age 62", 1, "Cannot decompose at age 62"),
        ("--year 2017 --sex male", 2, "Give two years"),
        ("--year 2017 --sex all,male", 2, "Compare male with female"),
        ("halex_mean --year 2017", 2, "cannot be decomposed"),
    ],
)
def test_the_command_refuses_with_a_cause(us2017_warehouse, cli, arguments, status, cause):
    outcome = cli("decompose", *arguments.split(), "--warehouse", us2017_warehouse)
    assert (outcome.status, outcome.stdout) == (status, "")
    assert cause in outcome.stderr


@pytest.mark.filterwarnings("ignore:These results come from synthetic data")
@pytest.mark.slow
def test_two_places_are_independent(demo_warehouse):
    options = {"year": 2019, "warehouse": demo_warehouse}
    each = healthindex.estimate("years_in_good_health", by="place", **options).set_index("place")
    total = healthindex.decompose("years_in_good_health", place="Ohio,RI", **options).iloc[-1]
    assert (total["comparison"], total["age"]) == ("2019/all/RI - 2019/all/OH", 20)
    assert total["total"] == pytest.approx(each.estimate["RI"] - each.estimate["OH"])
    assert total["total_se_survey"] == pytest.approx(np.hypot(*each.se_survey[["RI", "OH"]]))
    sexes = healthindex.estimate("years_in_good_health", place="RI", by="sex", **options).estimate
    within = healthindex.decompose("years_in_good_health", place="RI", dataset="brfss", **options)
    assert within["total"].iloc[-1] == pytest.approx(sexes[1] - sexes[0])
    with pytest.raises(UsageError, match="two surveys"):
        healthindex.decompose("years_in_good_health", place="US,RI", **options)


@pytest.mark.filterwarnings("ignore:These results come from synthetic data")
@pytest.mark.slow
def test_1995_and_1996_are_not_joined_by_their_stratum_numbers(demo_warehouse, tmp_path):
    options = {"warehouse": shutil.copy(demo_warehouse, tmp_path)}
    with duckdb.connect(options["warehouse"]) as connection:
        for table in ("persons", "indices", "place_indices", "expectancy_bands", "place_expectancy_bands"):
            connection.execute(f"UPDATE {table} SET year = year - 21 WHERE year IN (2016, 2017)")
        connection.execute(
            "DELETE FROM indices WHERE year > 1996; DELETE FROM place_indices WHERE year > 1996"
        )
        update_derived(connection)
        sql = """SELECT se_survey, flag FROM decompositions
            WHERE (reference_year, year, sex, part, age_group) = (1995, 1996, 'all', 'total', 'all')"""
        stored = connection.execute(sql).fetchall()
    each = healthindex.estimate("years_of_healthy_life", year="1995-1996", by="year", **options)
    independent = pytest.approx(np.hypot(*each.se_survey))
    with pytest.warns(HealthIndexWarning, match="as independent, though they share PSUs"):
        assert healthindex.decompose(year="1995,1996", **options)["total_se_survey"].iloc[-1] == independent
    assert stored == [(independent, "caveat: the error takes the two as independent, though they share PSUs")]
