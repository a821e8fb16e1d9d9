"""Flags, breaks, odd labels and partial warehouses."""

import shutil

import numpy as np
import pytest
from scipy import stats

import healthindex
from healthindex.errors import Finding
from healthindex.report.provenance import without_small_death_counts
from tests.report.pages import COHORT, LABELS, Page, estimate, odd_cohort, vital_only, warehouse_of
from tests.warehouse.builders import edit, person

UNRELIABLE = "unreliable: fewer than 30 persons"


def fair_poor(value, year, **changes):
    questionnaire = "1985-1996" if year < 1997 else "1997-2018" if year < 2019 else "2019-"
    return [estimate(value, indicator="fair_poor_health", questionnaire=questionnaire, **changes)]


@pytest.fixture(scope="module")
def flagged(tmp_path_factory):
    rows = {
        2015: fair_poor(0.101, 2015),
        2016: fair_poor(0.102, 2016, flag="caveat: provisional"),
        2017: fair_poor(0.777, 2017, flag=UNRELIABLE),
    }
    return warehouse_of(tmp_path_factory.mktemp("flagged"), rows)


def test_a_withheld_number_is_nowhere_in_the_source(flagged, tmp_path):
    page = Page(flagged, tmp_path / "page.html")
    assert not [digits for digits in ("77.7", "0.777", "77.3", "78.1") if digits in page.source]
    assert page.table("Fair or poor health")["2017"] == ["*"]
    assert "* Withheld as not reliable: fewer than 30 persons." in page.text
    assert page.table("Fair or poor health")["2016"] == ["10.2%† (9.8% to 10.6%)"]
    assert "† Read with care: provisional." in page.text


def test_show_flagged_prints_it_with_a_mark_and_a_banner(flagged, tmp_path, cli):
    outcome = cli("report", "--out", tmp_path / "page.html", "--warehouse", flagged, "--show-flagged")
    assert outcome.status == 0
    source = (tmp_path / "page.html").read_text(encoding="utf-8")
    assert "77.7%* (77.3% to 78.1%)" in source
    assert "Not for publication" in source


def test_nothing_derived_gives_a_withheld_number_away(us2017_warehouse, tmp_path):
    warehouse = shutil.copy(us2017_warehouse, tmp_path)
    edit(
        warehouse,
        f"UPDATE indices SET flag = '{UNRELIABLE}' "
        "WHERE (indicator = 'years_of_healthy_life' AND sex = 'male') OR subgroup = 'nh_black'",
    )
    page = Page(warehouse, tmp_path / "page.html")
    assert page.table("Years of healthy life")["Males at birth"][:2] == ["*", "*"]
    assert [bar["x"][0] for bar in page.figure("Years of healthy life")["data"]] == [None, None]
    assert "Females minus males, 2017" not in page.titles
    assert page.table("Mean HALex")["Black, not Hispanic vs White, not Hispanic"] == ["*", "*", "Not tested"]


@pytest.mark.parametrize("place", [None, "RI"])
def test_a_warehouse_with_every_number_flagged_still_gives_a_page(demo_warehouse, tmp_path, place):
    warehouse = shutil.copy(demo_warehouse, tmp_path)
    for table in ("indices", "place_indices"):
        edit(warehouse, f"UPDATE {table} SET flag = '{UNRELIABLE}', estimate = 0.1357")
    page = Page(warehouse, tmp_path / "page.html", place=place)
    assert "nan" not in page.text.split()
    assert not [digits for digits in ("0.1357", "0.136", "13.57", "13.6%") if digits in page.source]


def test_no_line_crosses_a_new_questionnaire_or_a_missing_year(tmp_path):
    years = (1995, 1996, 1997, 1998, 2017, 2018, 2019)
    page = Page(
        warehouse_of(tmp_path, {year: fair_poor(0.1, year) for year in years}), tmp_path / "page.html"
    )
    figure = page.figure("Fair or poor health")
    lines = [trace["x"] for trace in figure["data"] if "name" in trace]
    assert lines == [[1995, 1996], [1997, 1998], [2017, 2018], [2019]]
    assert [shape["x0"] for shape in figure["layout"]["shapes"]] == [1996.5, 2018.5]
    assert "not comparable with 2018" in page.text


@pytest.mark.parametrize(("few", "many"), [("female", "male"), ("male", "female")])
def test_a_gap_s_interval_has_the_degrees_of_freedom_of_the_group_in_fewer_psus(tmp_path, few, many):
    # One score a PSU, the same in each of the standard's age bands, so that adjusting changes nothing.
    scores = {few: np.array([0.5, 0.6, 0.7, 0.8]), many: np.linspace(0.7, 0.92, 12)}
    persons = [
        person(f"{sex}-{psu}-{age}", psu=psu, sex=sex, age=age, halex=score)
        for sex in scores
        for psu, score in enumerate(scores[sex])
        for age in (5, 15, 30, 50, 70, 80)
    ]
    levels = [estimate(scores[sex].mean(), indicator="halex_mean_age_adjusted", sex=sex) for sex in scores]
    warehouse = warehouse_of(tmp_path, {2017: [*fair_poor(0.1, 2017), *levels]}, persons=persons)
    page = Page(warehouse, tmp_path / "page.html")

    shares = {sex: np.pad((x - x.mean()) / len(x), (0, 12 - len(x))) for sex, x in scores.items()}
    se = np.sqrt(12 / 11 * ((shares["female"] - shares["male"]) ** 2).sum())
    gap, margin = scores["female"].mean() - scores["male"].mean(), stats.t.ppf(0.975, 4 - 1) * se
    expected = f"{gap:+.3f} ({gap - margin:+.3f} to {gap + margin:+.3f})".replace("-", "−")
    assert page.table("Mean HALex")["Females vs Males"][0] == expected


def test_vital_files_alone_give_life_expectancy_and_no_survey_section(tmp_path):
    page = Page(vital_only(tmp_path), tmp_path / "page.html")
    assert page.sections == ["trends", "expectancy", "quality"]
    assert "a newborn boy could expect to live 75.6 years, and a girl 80.6" in page.text


def test_labels_stay_text(tmp_path):
    page = Page(odd_cohort(tmp_path), tmp_path / "page.html")
    assert page.sections == ["cohort-1", "quality"]
    assert not [tag for tag in ("<script>alert", "<img", '<a href="x', "<b>bold") if tag in page.source]
    assert f"Cohort: {COHORT}" in page.text
    assert set(page.table("Hospital admissions")) == {"Everyone", *(f"plan: {label}" for label in LABELS)}
    ticks = page.figure("Hospital admissions")["layout"]["yaxis"]["ticktext"]
    assert "<" not in "".join(ticks).replace("<br>", "")


@pytest.mark.parametrize(
    ("message", "printed"),
    [
        ("3 deaths of unstated age were spread.", "fewer than 10 deaths of unstated age were spread."),
        ("Deaths differ by 7.", "Deaths differ by fewer than 10."),
        ("1,204 deaths at ages 5-9 in 2017, 12 at age 1", "1,204 deaths at ages 5-9 in 2017, 12 at age 1"),
        ("3 records have no age.", "3 records have no age."),
    ],
)
def test_death_counts_under_ten_are_masked(message, printed):
    assert without_small_death_counts(message) == printed


def test_findings_reach_the_page_without_small_death_counts_or_values(tmp_path):
    finding = Finding("warning", "deaths", "4 people died twice.", value="person 86412")
    page = Page(
        warehouse_of(tmp_path, {2017: fair_poor(0.1, 2017)}, findings=[finding]), tmp_path / "page.html"
    )
    assert "fewer than 10 people died twice." in page.text
    assert "86412" not in page.source


def test_an_emptied_warehouse_gives_a_page_that_says_so(tmp_path):
    warehouse = vital_only(tmp_path)
    edit(warehouse, "DELETE FROM indices")
    assert "The warehouse is empty." in Page(warehouse, tmp_path / "page.html").text


@pytest.mark.parametrize(
    ("options", "status", "message"),
    [
        (["--year", 1999], 2, "no results for 1999. It has 2015, 2016 and 2017."),
        (["--warehouse", "absent.duckdb"], 1, "There is no warehouse at absent.duckdb"),
        (["--out", "made.duckdb"], 2, "ends in .html"),
        (["--out", "page.html/inside.html"], 1, "Cannot write the report to page.html/inside.html"),
    ],
)
def test_a_refusal_says_why_and_leaves_the_old_page(
    flagged, tmp_path, monkeypatch, cli, options, status, message
):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "page.html").write_text("old")
    outcome = cli("report", "--out", "page.html", "--warehouse", flagged, *options)
    assert (outcome.status, message in outcome.stderr) == (status, True), outcome.stderr
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


def test_a_year_must_be_a_whole_number(flagged, tmp_path):
    with pytest.raises(healthindex.UsageError, match="whole number"):
        healthindex.write_report(tmp_path / "page.html", warehouse=flagged, year="2017")


def test_a_cohort_s_last_few_days_do_not_displace_its_last_real_year(tmp_path):
    index = {"dataset": "study", "indicator": "markov_index"}
    rows = [estimate(0.91, year=2019, **index), estimate(0.5, year=2020, flag=UNRELIABLE, **index)]
    page = Page(warehouse_of(tmp_path, {"cohort:study": rows}), tmp_path / "page.html")
    assert "In the cohort “study” in 2019, Chiang's Markov index of health came to 0.910." in page.text
    assert page.titles == ["Chiang's Markov index of health"]


def test_a_latest_year_without_children_is_compared_among_adults(tmp_path):
    adults = {"age_group": "18+"}
    rows = {
        2021: [*fair_poor(0.1, 2021), *fair_poor(0.13, 2021, **adults)],
        2022: fair_poor(0.14, 2022, **adults),
    }
    page = Page(warehouse_of(tmp_path, rows), tmp_path / "page.html")
    assert "14.0% of adults had their health rated as fair or poor (up from 13.0% in 2021)." in page.text
    assert [cells[0][:5] for cells in page.table("Fair or poor health").values()] == ["13.0%", "14.0%"]
