"""What the page says, on the real 2017 files and on the demo."""

import csv

import pytest

from tests.report.pages import Page, warehouse_of
from tests.warehouse.builders import expectancy, rows

NATIONAL = [
    "trends",
    "expectancy",
    "decomposition",
    "age",
    "states",
    "gaps",
    "conditions",
    "hospital",
    "chiang",
]


def number(cell):
    return float(cell.split()[0].rstrip("%†*").replace("−", "-").replace(",", ""))


def test_the_opening_gives_r_s_figures_in_words(us2017_page):
    opening = us2017_page.text.partition("Contents")[0]
    assert "Indices of health, 2017" in opening
    for phrase in (
        "boy could expect to live 76.1",
        "65.5",
        "68.9",
        "averaged 0.863",
        "115.8 hospital admissions",
    ):
        assert phrase in opening
    assert "synthetic" not in us2017_page.source.lower()


def test_every_section_is_there_and_every_chart_has_its_table(us2017_page, demo_page):
    assert us2017_page.sections == [*NATIONAL, "quality"]
    assert demo_page.sections == [*NATIONAL, "places", "cohort-1", "cohort-2", "quality"]
    for page in (us2017_page, demo_page):
        assert len(page.figures) == page.markup.count("<figure") == len(page.titles)
        assert all(page.table(title) for title in page.titles)
        assert not {"nan", "none", "inf", "nan%"} & set(page.text.replace("none of", "").split())


def test_the_heat_map_agrees_with_r(us2017_page, reference):
    cells = list(us2017_page.table("The 30 states of health").values())
    with (reference / "expected/nhis2017_states.csv").open() as file:
        states = [row for row in csv.DictReader(file) if row["level"] and row["health"]]
    scored = sum(float(state["weighted"]) for state in states)
    assert len(states) == 30
    for state in states:
        cell = cells[int(state["level"]) - 1][int(state["health"]) - 1]
        assert number(cell) == pytest.approx(100 * float(state["weighted"]) / scored, abs=0.005)


def test_the_catalogue_agrees_with_r(us2017_page):
    table = us2017_page.table("Mean HALex by condition")
    assert (number(table["Current asthma"][0]), number(table["Diabetes"][0])) == (0.744, 0.674)


def test_the_decomposition_s_bars_add_up_to_r_s_difference(us2017_page):
    bars = us2017_page.figure("Females minus males, 2017")["data"]
    assert [bar["name"] for bar in bars] == ["Mortality", "Health"]
    assert sum(sum(bar["y"]) for bar in bars) == pytest.approx(68.88 - 65.54, abs=0.011)
    assert "females could expect 3.34 more years than males" in us2017_page.text


def test_healthy_and_lost_years_add_up_to_the_published_life_expectancy(us2017_page):
    healthy, lost = us2017_page.figure("Years of healthy life")["data"]
    assert [round(a + b, 1) for a, b in zip(healthy["x"], lost["x"], strict=True)][:2] == [76.1, 81.1]


@pytest.mark.parametrize(
    ("indicator", "group", "expected"),
    [
        # R survey: svycontrast of svyby(covmat = TRUE), with t on the smaller group's degf.
        ("halex_mean", "female", (-0.003336273378, -0.005566895441, -0.001105651316)),
        ("halex_mean", "nh_black", (-0.036224500433, -0.042521523268, -0.029927477597)),
        ("fair_poor_health", "hispanic", (0.041640067083, 0.031327876868, 0.051952257299)),
    ],
)
def test_gaps_agree_with_r_s_design_based_contrasts(us2017_warehouse, indicator, group, expected):
    stored = rows(
        us2017_warehouse,
        f"SELECT estimate, ci_low, ci_high FROM comparisons WHERE indicator = '{indicator}_age_adjusted' "
        f"AND \"group\" = '{group}' AND age_group = 'all'",
    )
    assert stored == [pytest.approx(expected, abs=1e-9)]


def test_life_expectancy_is_drawn_once_from_the_source_that_covers_every_year(us2017_page):
    assert [title for title in us2017_page.titles if "Life expectancy" in title] == ["Life expectancy"]
    figure = us2017_page.figure("Life expectancy")
    assert [trace["x"] for trace in figure["data"] if trace.get("name") == "Males"] == [[*range(2015, 2020)]]
    assert figure["layout"]["shapes"] == []


def test_where_no_source_covers_every_year_the_change_is_drawn_as_a_break(tmp_path):
    sources = {2015: "deaths", 2016: "deaths", 2017: "published_nchs"}
    warehouse = warehouse_of(tmp_path, {year: [expectancy(78, source)] for year, source in sources.items()})
    figure = Page(warehouse, tmp_path / "page.html").figure("Life expectancy")
    assert [trace["x"] for trace in figure["data"] if "name" in trace] == [[2015, 2016], [2017]]
    assert [shape["x0"] for shape in figure["layout"]["shapes"]] == [2016.5]


def test_the_demo_is_marked_inside_every_chart_and_on_every_table(demo_page):
    for figure in demo_page.figures:
        assert "SYNTHETIC DATA" in [note["text"] for note in figure["layout"]["annotations"]]
    assert demo_page.markup.count("(synthetic data)</caption>") == demo_page.markup.count("<table>")
    assert "United States" not in demo_page.text


def test_after_2019_the_approximation_is_named_and_older_sections_are_dated(demo_page):
    assert "Mean approximate HALex by age and sex" in demo_page.titles
    assert list(demo_page.table("Mean HALex")) == ["2015", "2016", "2017", "2018"]
    assert "These figures are for 2018, the latest year that has them." in demo_page.text


def test_an_earlier_year_s_page_knows_nothing_later(demo_warehouse, tmp_path):
    page = Page(demo_warehouse, tmp_path / "2015.html", year=2015)
    assert page.sections == [*NATIONAL[1:], "quality"]
    assert "Indices of health, 2015" in page.text
    assert "2016" not in page.text


def test_the_same_warehouse_gives_the_same_bytes_as_the_run_wrote(us2017_page, us2017_warehouse):
    assert us2017_page.path.read_bytes() == us2017_warehouse.with_suffix(".html").read_bytes()
