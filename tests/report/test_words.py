"""The page says "higher" or "rose" only where a stored test does, and only of like with like."""

import re
import shutil

import numpy as np
import pytest

import healthindex
from tests.report.pages import Page, estimate, vital_only, warehouse_of
from tests.warehouse.builders import edit, expectancy, rows

CLAIMS = r"\b(?:rose|fell|up from|down from|(?:more|fewer) years than|(?:higher|lower) (?:for|than|in))\b"


def prose(page):
    return " ".join(re.findall(r'<li>[^<].*?</li>|<p class="lead">.*?</p>', page.markup, re.S))


@pytest.mark.parametrize(
    ("later", "words"),
    [
        (0.12, ["rose from 10.0% in 2016 to 12.0% in 2017", "(up from 10.0% in 2016)"]),
        (0.08, ["fell from 10.0% in 2016 to 8.0% in 2017", "(down from 10.0% in 2016)"]),
        (0.105, ["showed no clear change", "(10.0% in 2016: no clear change)"]),
    ],
)
def test_a_change_is_worded_by_its_test(tmp_path, later, words):
    # Each error is 0.002, so a change needs 1.96 x 0.0028 = 0.0055.
    stored = {year: [estimate(x, indicator="fair_poor_health")] for year, x in ((2016, 0.1), (2017, later))}
    page = Page(warehouse_of(tmp_path, stored), tmp_path / "page.html")
    assert [phrase for phrase in words if phrase not in page.text] == []


def test_without_significant_tests_nothing_is_higher_or_has_risen(demo_warehouse, demo_page, tmp_path):
    assert len(re.findall(CLAIMS, prose(demo_page))) > 8
    warehouse = shutil.copy(demo_warehouse, tmp_path)
    edit(warehouse, "UPDATE comparisons SET p_adjusted = 0.5")
    for place in (None, "RI"):
        page = Page(warehouse, tmp_path / "page.html", place=place)
        assert re.findall(CLAIMS, prose(page).replace("clearly higher than its reference", "")) == []
        assert not re.findall(r"[▲▼]|\\u25b[2c]|>(?:Higher|Lower|Rose|Fell)<", str(page.figures))
        assert not re.findall(">(?:Higher|Lower|Rose|Fell)<", page.markup)


def test_a_change_without_errors_is_not_called_one(tmp_path):
    page = Page(vital_only(tmp_path), tmp_path / "page.html")
    assert "the change is not tested" in page.text
    assert re.findall(CLAIMS, prose(page)) == []


def test_a_new_definition_breaks_the_line_and_no_test_crosses_it(tmp_path):
    rate = {"indicator": "hospital_admission_rate"}
    stored = {year: [estimate(value, 2, **rate)] for year, value in ((2016, 115), (2017, 116), (2018, 105))}
    warehouse = warehouse_of(tmp_path, stored)
    page = Page(warehouse, tmp_path / "page.html")
    lines = [trace["x"] for trace in page.figure("Hospital admissions")["data"] if "name" in trace]
    assert lines == [[2016, 2017], [2018]]
    assert "The series breaks in 2018 (new definition)." in page.text
    assert rows(warehouse, 'SELECT reference, "group" FROM comparisons') == [("2016", "2017")]


def test_the_widest_gap_is_found_on_the_same_ages(us2017_page):
    assert "aged 25 and over, the widest gap measured in mean HALex is by family income: 0.171 lower" in (
        us2017_page.text
    )
    gaps = us2017_page.table("Mean HALex")
    assert gaps["Below poverty line vs 200%+ of poverty line"][0].startswith("−0.171")
    assert gaps["Less than high school vs Bachelor's degree"][0].startswith("−0.140")


def test_infants_are_told_from_older_children(us2017_page):
    assert "infants had 54% of children's stays" in us2017_page.text
    assert "59.2 at ages 0–17, but 28.7 at ages 1–17" in us2017_page.text


def test_a_cohort_s_groups_are_tested_against_the_largest(tmp_path):
    plan = {"dataset": "hmo", "year": 2020, "indicator": "hospital_admission_rate", "subgroup_type": "plan"}
    plans = {"A": (103, 500), "B": (100, 900), "C": (140, 300)}
    stored = [estimate(rate, 8, **plan, subgroup=name, n=n) for name, (rate, n) in plans.items()]
    table = Page(warehouse_of(tmp_path, {"cohort:hmo": stored}), tmp_path / "page.html").table(
        "Hospital admissions"
    )
    margin = 1.96 * np.hypot(4, 4)
    assert table["plan: C"][1:] == [f"+40.0 (+{40 - margin:.1f} to +{40 + margin:.1f})", "B", "Higher"]
    assert table["plan: A"][-1] == "No clear difference"


def test_life_expectancy_is_shown_by_race_where_it_is_stored(tmp_path):
    def of(race, years):
        return expectancy(years, se=0.1, subgroup_type="race_ethnicity", subgroup=race)

    stored = [expectancy(78.6), of("nh_white", 78.5), of("nh_black", 74.9), of("hispanic", 78.6)]
    page = Page(warehouse_of(tmp_path, {2017: stored}), tmp_path / "page.html")
    table = page.table("Life expectancy by race and ethnicity")
    assert table["Black, not Hispanic"] == ["74.9", "−3.6 (−3.9 to −3.3)", "Lower"]
    assert table["Hispanic"][-1] == "No clear difference"


@pytest.mark.slow
def test_healthy_years_by_race_agree_with_r(reference, tmp_path):
    folder = shutil.copytree(reference / "data/us2017", tmp_path / "data")
    shutil.copy(reference / "data/race2017/nchs_life_tables_2017.csv", folder)
    healthindex.run(folder, warehouse=tmp_path / "race.duckdb", years=2017, direct=True)
    table = Page(tmp_path / "race.duckdb", tmp_path / "page.html").table(
        "Years of healthy life by race and ethnicity"
    )
    found = {name: (table[name][0][:4], table[name][-1]) for name in ("Hispanic", "Black, not Hispanic")}
    assert found == {"Hispanic": ("67.8", "No clear difference"), "Black, not Hispanic": ("61.8", "Lower")}


@pytest.mark.slow
def test_a_year_of_adults_alone_gives_a_page_about_adults(reference, tmp_path):
    healthindex.run(reference / "data/nhis/2021", warehouse=tmp_path / "adults.duckdb", direct=True)
    page = Page(tmp_path / "adults.duckdb", tmp_path / "page.html")
    assert "% of adults had their health rated as fair or poor." in page.text
    assert page.sections == ["gaps", "quality"]
    assert "Ages 65+" in page.table("Fair or poor health, by group")
