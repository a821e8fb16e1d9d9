"""The page draws stored rows, which follow `indices` through runs, removals and earlier releases."""

import shutil

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from healthindex.indicators.adjustment import Adjustment
from healthindex.sources.registry import SURVEYS
from tests.report.pages import Page, estimate, warehouse_of
from tests.warehouse.builders import edit, index, partition, person, publish, rows

DERIVED = ("comparisons", "age_profiles", "decompositions")
UNRELIABLE = "unreliable: fewer than 30 persons"


@pytest.mark.slow
def test_a_warehouse_without_the_tables_gives_the_same_page_and_gains_them_at_a_run(
    demo_warehouse, demo_page, tmp_path
):
    warehouse = tmp_path / "old.duckdb"
    shutil.copy(demo_warehouse, warehouse)
    edit(warehouse, "; ".join(f"DROP TABLE {table}" for table in DERIVED))
    before = warehouse.read_bytes()
    assert Page(warehouse, tmp_path / "page.html").source == demo_page.source
    assert warehouse.read_bytes() == before

    publish(warehouse, partition(tmp_path, 1990, synthetic=True, indices=[estimate(0.8)]))
    for table in DERIVED:
        sql = f"FROM {table} ORDER BY ALL"
        assert rows(warehouse, sql) == [pytest.approx(row) for row in rows(demo_warehouse, sql)] != []


def test_removing_the_earliest_year_moves_the_decomposition_to_the_next(demo_warehouse, tmp_path, cli):
    warehouse = shutil.copy(demo_warehouse, tmp_path)
    sql = "SELECT DISTINCT reference_year FROM decompositions WHERE year = 2018 AND reference_year < year"
    assert rows(warehouse, sql) == [(2015,)]
    assert cli("remove", 2015, "--warehouse", warehouse).status == 0
    assert rows(warehouse, sql) == [(2016,)]
    for table in DERIVED:
        assert rows(warehouse, f"SELECT min(year) FROM {table}") == [(2016,)]


@pytest.mark.slow
def test_rows_of_a_year_that_an_earlier_release_has_rebuilt_are_not_drawn(
    demo_warehouse, demo_page, tmp_path
):
    warehouse = shutil.copy(demo_warehouse, tmp_path)
    edit(warehouse, "; ".join(f"UPDATE {table} SET estimate = 0.5, run_id = 0" for table in DERIVED))
    assert Page(warehouse, tmp_path / "page.html").source == demo_page.source


@pytest.fixture
def by_marriage(tmp_path):
    """Married people, who would be the reference, are withheld."""
    scores = {"married": 0.9, "never_married": 0.8, "formerly_married": 0.75}
    persons = [
        person(f"{group}{psu}-{age}", psu=psu, sex="male", age=age, marital_status=group, halex=x + shift)
        for step, (group, x) in enumerate(scores.items())
        for psu, shift in enumerate((-0.02 * step, 0, 0.02 * step))
        for age in (30, 50, 70, 80)
    ]
    who = {"indicator": "halex_mean_age_adjusted", "age_group": "18+", "subgroup_type": "marital_status"}
    levels = [
        estimate(x, **who, subgroup=group, flag=UNRELIABLE if group == "married" else None)
        for group, x in scores.items()
    ]
    indices = [estimate(0.1, indicator="fair_poor_health"), *levels]
    return warehouse_of(tmp_path, {2017: indices}, persons=persons)


def test_any_stored_subgroup_reaches_the_gaps_against_its_first_printable_group(by_marriage, tmp_path):
    page = Page(by_marriage, tmp_path / "page.html")
    table = page.table("Mean HALex")
    assert table["Formerly married vs Never married"][0].startswith("−0.050")
    assert table["Married vs Never married"] == ["*", "*", "Not tested"]
    assert "Marital status is compared at ages 18 and over." in page.text
    flagged = Page(by_marriage, tmp_path / "page.html", show_flagged=True)
    assert flagged.table("Mean HALex")["Never married vs Married"][0].startswith("−0.100*")


def test_a_gap_s_test_is_a_paired_t_test_where_groups_share_every_psu(by_marriage):
    expected = stats.ttest_rel([0.71, 0.75, 0.79], [0.78, 0.8, 0.82]).pvalue
    assert rows(by_marriage, "SELECT p_value FROM comparisons WHERE flag IS NULL") == [
        (pytest.approx(expected),)
    ]


def test_an_export_withholds_flagged_gaps(by_marriage, tmp_path, cli):
    out = tmp_path / "gaps.csv"
    assert cli("export", "--table", "comparisons", "--out", out, "--warehouse", by_marriage).status == 0
    exported = pd.read_csv(out)
    numbers = exported[["estimate", "se", "ci_low", "ci_high", "se_survey", "p_value"]]
    assert numbers.count(axis=1).tolist() == [0 if flagged else 6 for flagged in exported["flag"].notna()]
    assert exported["flag"].count() == 3


def test_a_further_survey_of_the_nation_is_listed_under_its_name_and_is_no_cohort(tmp_path):
    warehouse = warehouse_of(tmp_path, {2017: [estimate(0.86), estimate(0.712, age_group="65+", sex="male")]})
    edit(warehouse, "UPDATE indices SET dataset = 'town' WHERE sex = 'male'")
    page = Page(warehouse, tmp_path / "page.html")
    assert page.sections == ["quality"]
    assert "0.712" in page.text.partition("Every indicator for 2017: town")[2]


@pytest.mark.parametrize(("period", "test"), [("2016-2018", stats.ttest_rel), ("2006-2015", stats.ttest_ind)])
def test_a_change_is_a_paired_test_only_where_the_years_share_their_psus(tmp_path, period, test):
    scores = {2016: np.array([0.6, 0.7, 0.8, 0.9]), 2017: np.array([0.63, 0.72, 0.84, 0.92])}
    warehouse = tmp_path / "made.duckdb"
    for year, own in scores.items():
        design = {"design_period": period} if year == 2016 else {}
        persons = [person(str(psu), psu=psu, age=40, halex=x, **design) for psu, x in enumerate(own)]
        level = index(own.mean(), stats.sem(own), se_survey=stats.sem(own), df=3)
        publish(warehouse, partition(tmp_path, year, indices=[level], persons=persons))
    [(change, se, p_value)] = rows(
        warehouse, "SELECT estimate, se, p_value FROM comparisons WHERE kind = 'years'"
    )
    t = test(scores[2017], scores[2016]).statistic
    assert (change / se, p_value) == pytest.approx((t, 2 * stats.t.sf(t, 3)))


def test_years_whose_psus_cannot_be_matched_say_so(tmp_path):
    design = {"questionnaire": "1985-1996", "design_period": "1995-1996", "age": 40}
    persons = [person(str(psu), psu=psu, halex=x, **design) for psu, x in enumerate((0.7, 0.9))]
    warehouse = warehouse_of(tmp_path, {1995: [estimate(0.8)], 1996: [estimate(0.8)]}, persons=persons)
    assert rows(warehouse, "SELECT se, flag FROM comparisons") == [
        (
            pytest.approx(0.002 * 2**0.5),
            "caveat: the error takes the two as independent, though they share PSUs",
        )
    ]


def test_years_adjusted_to_different_standards_are_not_compared(tmp_path):
    flags = {2016: None, 2017: Adjustment.of(SURVEYS["nhis"], ["0-64", "65+"]).caveat}
    stored = {
        year: [estimate(0.8, indicator="halex_mean_age_adjusted", flag=flag)] for year, flag in flags.items()
    }
    assert rows(warehouse_of(tmp_path, stored), "FROM comparisons") == []


def test_the_gap_in_healthy_years_has_the_survey_error_of_its_decomposition(us2017_warehouse):
    [(expected,)] = rows(
        us2017_warehouse,
        "SELECT se_survey FROM decompositions WHERE year = 2017 AND reference_sex <> sex "
        "AND part = 'total' AND age_group = 'all'",
    )
    sql = "SELECT se_survey FROM comparisons WHERE indicator = 'years_of_healthy_life' AND reference = 'male'"
    assert rows(us2017_warehouse, sql) == [(pytest.approx(expected),)]
