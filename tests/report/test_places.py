"""Pages of one place and of many, on the real state files and on small made warehouses."""

import re
import shutil

import numpy as np
import pytest
from scipy import stats

import healthindex
from healthindex.errors import Finding
from healthindex.indicators.health_measures import HEALTH_MEASURES
from healthindex.indicators.measures import MEASURES
from healthindex.report.place_figures import TILES
from healthindex.schemas.comparisons import COMPARED, LIFE_PARTS
from healthindex.schemas.places import AREAS, STATES
from tests.report.pages import COUNTIES, Page, counties, in_place, three_states
from tests.warehouse.builders import edit, expectancy, partition, publish, rows

UNRELIABLE = "unreliable: fewer than 30 persons"


def test_rhode_island_s_page_opens_with_r_s_figures(state_page):
    opening = state_page.text.partition("Contents")[0]
    assert "Health in Rhode Island, 2016" in opening
    assert "15.6% of adults had their health rated as fair or poor" in opening
    assert "A person of 65 could expect 16.1 more years in good health" in opening
    assert state_page.sections == ["expectancy", "gaps", "chiang", "places", "quality"]
    groups = state_page.table("Fair or poor health, by group")
    assert {"Females", "Ages 65+", "Hispanic", "Less than high school"} <= groups.keys()
    assert groups["Asian, not Hispanic"] == ["*", "*", "Not tested"]


def test_a_state_s_page_is_about_its_own_survey_and_files(state_page, demo_warehouse, tmp_path):
    beside_the_nation = Page(demo_warehouse, tmp_path / "page.html", place="ohio")
    for page in (state_page, beside_the_nation):
        assert "Behavioral Risk Factor Surveillance System" in page.text
        assert not re.findall("(?i)nhis|halex|National Health Interview|cohort:|sample adult", page.source)
    assert "usmdb_life_tables_2007-2017.csv.gz" in state_page.text
    assert "there is no life table" not in state_page.text


def test_a_territory_s_page_says_what_it_lacks(states2016_warehouse, tmp_path):
    page = Page(states2016_warehouse, tmp_path / "page.html", place="Guam")
    assert page.sections == ["gaps", "places", "quality"]
    assert "there is no life table for 2016" in page.text


def test_a_state_with_only_life_tables_has_a_page(states2016_warehouse, tmp_path):
    page = Page(states2016_warehouse, tmp_path / "page.html", place="TX")
    assert page.sections == ["expectancy", "places", "quality"]
    assert not re.findall("(?i)brfss|Behavioral", page.source)
    assert page.titles[:2] == ["Years of life left", "Survival"]


def test_states_alone_give_maps_and_rankings_by_default(states_page, states2016_warehouse):
    assert states_page.sections == ["places", "quality"]
    assert "across 50 states and DC" in states_page.text
    ranked = [
        float(cells[0].split("%")[0]) for cells in states_page.table("Fair or poor health: ranked").values()
    ]
    assert (len(ranked), ranked) == (34, sorted(ranked, reverse=True))
    assert states_page.path.read_bytes() == states2016_warehouse.with_suffix(".html").read_bytes()


def test_tests_between_states_agree_with_a_plain_calculation(states2016_warehouse, state_page):
    who = "indicator = 'fair_poor_health_age_adjusted' AND sex = 'all' AND age_group = '18+'"
    sql = f"SELECT place, estimate, se, df FROM place_indices WHERE {who} AND subgroup_type = 'all'"
    figures = {place: numbers for place, *numbers in rows(states2016_warehouse, sql)}
    value, se, df = figures.pop("RI")
    others = np.array([figures[place][:2] for place in figures if place in STATES])
    gap, error = value - others[:, 0].mean(), np.hypot(se, np.linalg.norm(others[:, 1]) / len(others))
    sql = f"SELECT estimate, se, p_value FROM comparisons WHERE {who} AND place = 'RI' AND reference"
    assert rows(states2016_warehouse, f"{sql} = 'other places'") == [
        pytest.approx((gap, error, 2 * stats.t.sf(abs(gap) / error, df)))
    ]

    p = {
        place: 2 * stats.t.sf(abs(other - value) / np.hypot(se, other_se), min(df, other_df))
        for place, (other, other_se, other_df) in figures.items()
    }
    expected = dict.fromkeys(p, "No clear difference")
    for rank, place in enumerate(sorted(p, key=p.get)):
        if p[place] >= 0.05 / (len(p) - rank):
            break
        expected[place] = "Higher" if figures[place][0] > value else "Lower"
    table = state_page.table("Fair or poor health: ranked")
    assert {place: table[AREAS[place].name][-1] for place in p} == expected
    assert len(set(expected.values())) == 3


def test_a_withheld_place_is_on_no_scale_and_in_no_average(tmp_path):
    warehouse = three_states(tmp_path, in_place("VT", 0.777, flag=UNRELIABLE))
    page = Page(warehouse, tmp_path / "page.html")
    assert not [digits for digits in ("77.7", "0.777") if digits in page.source]
    table = page.table("Fair or poor health: ranked")
    assert list(table) == ["Massachusetts", "Connecticut", "Rhode Island", "Vermont"]
    assert table["Vermont"][0] == "*"
    assert table["Rhode Island"][1].startswith("−5.2 ")
    x, y = TILES["VT"]
    assert page.figure("Fair or poor health: map")["data"][1]["z"][y][x] is None


def test_removing_a_place_moves_the_others_average(tmp_path, cli):
    warehouse = three_states(tmp_path)
    sql = "SELECT reference_estimate FROM comparisons WHERE place = 'RI' AND reference = 'other places'"
    assert rows(warehouse, sql) == [(pytest.approx(0.152),)]
    assert cli("remove", "--place", "MA", "--warehouse", warehouse).status == 0
    assert rows(warehouse, sql) == [(pytest.approx(0.104),)]
    assert rows(warehouse, "SELECT count(*) FROM comparisons WHERE reference = 'MA'") == [(0,)]


def test_a_run_leaves_the_comparisons_of_other_years_alone(tmp_path):
    warehouse = three_states(tmp_path)
    edit(warehouse, "UPDATE comparisons SET se = 99")
    publish(warehouse, partition(tmp_path, 2017, place_indices=[in_place("RI", 0.2), in_place("CT", 0.1)]))
    sql = "SELECT DISTINCT year, kind, se = 99 FROM comparisons ORDER BY ALL"
    assert rows(warehouse, sql) == [(2016, "places", True), (2017, "places", False), (2017, "years", False)]


def test_counties_are_ranked_without_a_map_and_never_against_a_state(tmp_path):
    warehouse = counties(tmp_path)
    page = Page(warehouse, tmp_path / "page.html")
    assert page.titles == ["Life expectancy at birth: ranked"]
    assert list(page.table(page.titles[0])) == COUNTIES[::-1]
    assert rows(warehouse, "SELECT count(*) FROM comparisons WHERE 'RI' IN (place, reference)") == [(0,)]
    own = Page(warehouse, tmp_path / "page.html", place=COUNTIES[1].upper())
    assert f"Where {COUNTIES[1]} stands" in own.text
    assert "<script>alert" not in own.source + page.source


def test_places_with_different_kinds_of_life_table_are_not_set_against_each_other(tmp_path):
    sources = {"RI": "deaths", "CT": "deaths", "MA": "published_nchs"}
    stored = [expectancy(80, source, place=place, se=0.1) for place, source in sources.items()]
    warehouse = tmp_path / "made.duckdb"
    publish(warehouse, partition(tmp_path, 2016, place_indices=stored))
    page = Page(warehouse, tmp_path / "page.html")
    assert page.table("Life expectancy at birth: ranked")["Massachusetts"][1:] == ["–", "–"]
    assert "A place is tested only against those with the same kind." in page.text


def test_the_only_surveyed_state_is_the_default_page(states2016_warehouse, tmp_path):
    warehouse = shutil.copy(states2016_warehouse, tmp_path)
    edit(warehouse, "DELETE FROM place_indices WHERE dataset = 'brfss' AND place <> 'RI'")
    assert "Health in Rhode Island, 2016" in Page(warehouse, tmp_path / "page.html").text


def test_a_survey_that_is_not_declared_gets_the_same_page(demo_warehouse, tmp_path):
    warehouse = shutil.copy(demo_warehouse, tmp_path)
    renamed = (
        "'Bristol' AS place, 'town' AS dataset, replace(subgroup_type, 'region', 'ward') AS subgroup_type"
    )
    edit(
        warehouse,
        "; ".join(
            f"INSERT INTO {table} SELECT * REPLACE ({renamed}) FROM {table} WHERE dataset = 'nhis' "
            "AND year = 2017 AND indicator ^@ 'halex_mean' AND NOT subgroup_type ^@ 'cond'"
            for table in ("place_indices", "comparisons")
        ),
    )
    page = Page(warehouse, tmp_path / "page.html", dataset="town")
    assert "Health in Bristol, 2017" in page.text
    assert page.sections == ["gaps", "quality"]
    groups = page.table("Mean HALex, by group")
    assert (groups["ward: northeast"][-1], groups["ward: south"][1][0] in "+−") == ("Reference", True)
    assert "the survey “town”" in page.text
    assert not re.findall("NHIS|BRFSS|National Health Interview", page.source)


def test_a_dataset_narrows_the_page(demo_warehouse, tmp_path):
    pages = {name: Page(demo_warehouse, tmp_path / "page.html", dataset=name) for name in ("BRFSS", "plan")}
    assert pages["BRFSS"].sections == ["places", "quality"]
    assert pages["plan"].sections == ["cohort-1", "quality"]
    assert not [page for page in pages.values() if "HALex" in page.text]


def test_no_small_count_of_deaths_reaches_a_place_s_page(tmp_path):
    finding = Finding("warning", "deaths", "vital, RI: 7 deaths have no age.")
    page = Page(three_states(tmp_path, findings=[finding]), tmp_path / "page.html", place="RI")
    assert "RI: fewer than 10 deaths have no age." in page.text


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--place", "Rode Island"], "Did you mean RI? It has: CT, MA, RI."),
        (["--dataset", "nhis"], "no dataset 'nhis'. It has: brfss."),
        (["--place", "RI", "--year", 2015], "no results for Rhode Island in 2015. It has 2016."),
    ],
)
def test_a_place_or_dataset_that_is_not_stored_is_refused(tmp_path, cli, options, message):
    outcome = cli("report", "--out", tmp_path / "page.html", "--warehouse", three_states(tmp_path), *options)
    assert (outcome.status, message in " ".join(outcome.stderr.split())) == (2, True), outcome.stderr


def test_a_survey_that_the_place_lacks_is_refused(demo_warehouse, tmp_path):
    with pytest.raises(healthindex.UsageError, match="no nhis results for Ohio, only brfss and vital"):
        healthindex.write_report(tmp_path / "page.html", warehouse=demo_warehouse, place="OH", dataset="nhis")


def test_every_area_has_a_tile_of_its_own():
    assert TILES.keys() == AREAS.keys()
    assert len(set(TILES.values())) == len(TILES)


def test_the_report_s_lists_hold_the_whole_catalogue():
    assert {
        parts[0].name: (parts[1].name, parts[2].name) for parts in (m.parts for m in HEALTH_MEASURES)
    } == LIFE_PARTS
    assert {each.indicator.name for each in MEASURES if each.kind != "rate"} == set(COMPARED)
