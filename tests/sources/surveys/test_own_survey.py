"""What a user's survey gets, and how the commands treat it."""

import shutil
from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import healthindex
from healthindex import EstimationError, UsageError, WarehouseError
from healthindex.warehouse.reading import read_frame
from tests.sources.surveys.made import COLUMNS, built, declare, respondents, stored, with_replicates

pytestmark = pytest.mark.filterwarnings("ignore::healthindex.errors.HealthIndexWarning")

ALL_COLUMNS = COLUMNS | {"region": "area", "migraine": "q7", "illness_days": "q9"}
SETTINGS = {"stratum": "layer", "psu": "block", "conditions": ["migraine"], "recall_days": 7}
STARTS = [0, 1, 5, 15, 18, 25, 45, 65, 85]
DEATHS = [60, 8, 10, 12, 60, 300, 1200, 4000, 3000]
PEOPLE = [10_000, 40_000, 100_000, 30_000, 70_000, 200_000, 200_000, 120_000, 20_000]


def with_deaths(folder, place="RI"):
    ages = [f"{start}-{end - 1}" for start, end in pairwise(STARTS)] + ["85+"]
    rows = pd.DataFrame({"age": ["0", *ages[1:]], "deaths": DEATHS, "population": PEOPLE, "place": place})
    rows = rows.merge(pd.DataFrame({"year": [2016, 2017]}), how="cross")
    rows.merge(pd.DataFrame({"sex": ["male", "female"]}), how="cross").to_csv(
        folder / "deaths.csv", index=False
    )
    return folder


@pytest.fixture(scope="module")
def county(tmp_path_factory):
    folder = declare(tmp_path_factory.mktemp("own") / "data", respondents(), ALL_COLUMNS, **SETTINGS)
    return built(with_deaths(folder), report=True)


@pytest.fixture
def copy(county, tmp_path):
    shutil.copy(county, tmp_path / "data.duckdb")
    return shutil.copytree(county.with_suffix(""), tmp_path / "data")


def band_means(column, starts):
    data = respondents().query("wave == 2016 and years_old >= @starts[0]")
    band = np.searchsorted(starts, data.years_old, side="right")
    return ((data[column] * data.wt).groupby(band).sum() / data.wt.groupby(band).sum()).to_numpy()


def test_a_place_never_reaches_the_national_tables(county):
    for table in ("indices", "persons", "expectancy_bands"):
        assert read_frame(county, f"FROM {table}").empty
    assert set(stored(county, "halex_mean").age_group) == {"18+", "65+"}


def test_healthy_years_weight_the_life_table_of_the_place(county):
    sql = "FROM place_life_tables WHERE (year, sex, place) = (2016, 'all', 'RI') AND age_start >= 25"
    table = read_frame(county, f"{sql} ORDER BY age_start")
    years = band_means("score", [25, 45, 65, 85]) @ table.person_years / table.survivors[0]
    found = stored(county, "years_of_healthy_life")
    assert list(found.age_group) == ["25", "45", "65", "85"]
    assert found.estimate[0] == approx(years)


def test_chiangs_index_takes_the_stated_recall_period(county):
    people = np.array([*PEOPLE[4:7], sum(PEOPLE[7:])])
    ill = band_means("q9", [18, 25, 45, 65]) / 7
    found = stored(county, "chiang_lost_to_illness").set_index("age_group").estimate
    assert found["45-64"] == approx(ill[2])
    assert found["18+"] == approx(ill @ people / people.sum())
    assert stored(county, "chiang_index", age_group="45-64").estimate.item() == approx(1 - ill[2] - 0.003)


def test_own_levels_serve_under_a_usual_name(county):
    rows = healthindex.estimate("halex_mean", year=2016, by="region", warehouse=county)
    kept = stored(county, "halex_mean", subgroup_type="region", age_group="18+")
    assert list(rows.region) == list(kept.subgroup) == ["North", "Ward 10", "Ward 2"]
    assert rows.se.to_numpy() == approx(kept.se.to_numpy())
    terms = healthindex.regress("halex ~ region + migraine", year=2016, warehouse=county).term
    assert len(terms) == 4 and terms.str.contains("Ward 10|Ward 2|migraine").sum() == 3
    with pytest.raises(UsageError, match=r"never 'south'. Its values are: North, Ward 2, Ward 10"):
        healthindex.estimate("halex_mean", year=2016, where="region = 'south'", warehouse=county)


@pytest.mark.parametrize("indicator", ["chiang_index", "years_of_healthy_life"])
def test_years_are_compared_with_the_covariance_of_their_psus(county, indicator):
    change = healthindex.compare(indicator, year="2016-2017", by="year", warehouse=county).iloc[0]
    first, second = (stored(county, indicator, year=year).iloc[0] for year in (2016, 2017))
    assert change.estimate == approx(second.estimate - first.estimate)
    assert change.se != approx(np.hypot(first.se, second.se)) and "independent" not in str(change.flag)


@pytest.mark.slow
def test_a_decomposition_adds_up_to_the_change(county):
    whole = healthindex.decompose(year="2016,2017", warehouse=county).iloc[-1]
    first, second = (stored(county, "years_of_healthy_life", year=year).estimate[0] for year in (2016, 2017))
    # Both years have the same deaths.
    assert (whole.mortality, whole.health) == approx((0, second - first), abs=1e-9)


def test_the_page_shows_own_groups_and_conditions(county):
    page = county.with_suffix(".html").read_text(encoding="utf-8")
    assert all(words in page for words in ("Rhode Island", "Ward 10", "Migraine", "Years of healthy life"))


def test_export_gives_its_rows(county, tmp_path):
    healthindex.export(tmp_path / "out.csv", datasets="county", warehouse=county)
    assert set(pd.read_csv(tmp_path / "out.csv").place) == {"RI"}
    healthindex.export(tmp_path / "out.csv", table="persons", datasets="county", warehouse=county)
    assert len(pd.read_csv(tmp_path / "out.csv")) == len(respondents())


@pytest.mark.slow
def test_a_changed_setting_rebuilds_and_leaves_no_old_place(copy):
    declare(copy, None, ALL_COLUMNS, **SETTINGS | {"place": "Kent County"})
    warehouse = built(copy, years=2016)
    assert set(stored(warehouse, "halex_mean").place) == {"Kent County"}
    assert stored(warehouse, "years_of_healthy_life").empty
    changes = healthindex.diff(warehouse=warehouse)
    assert set(changes.change) == {"appeared", "vanished"}
    assert set(changes.cause) == {'setting surveys.county.place changed from "RI" to "Kent County"'}


@pytest.mark.slow
def test_removal_takes_all_of_it_and_nothing_else(copy):
    warehouse = copy.with_suffix(".duckdb")
    healthindex.remove(dataset="county", warehouse=warehouse)
    for table in ("survey_persons", "own_surveys", "comparisons", "place_expectancy_bands", "place_indices"):
        assert set(read_frame(warehouse, f"FROM {table}").dataset) <= {"vital"}
    assert len(stored(warehouse, "life_expectancy"))


@pytest.mark.slow
def test_a_column_of_places_and_the_nations_life_table(tmp_path):
    folder = declare(tmp_path / "data", respondents().query("wave == 2016"), place="area")
    warehouse = built(with_deaths(folder, "US"))
    assert list(stored(warehouse, "halex_mean", age_group="18+").place) == ["North", "Ward 10", "Ward 2"]
    assert stored(warehouse, "years_of_healthy_life").empty
    assert len(healthindex.estimate("halex_mean", year=2016, by="place", warehouse=warehouse)) == 3


@pytest.mark.slow
def test_a_survey_of_working_ages_with_numbered_groups(tmp_path):
    columns = COLUMNS | {"limitation_level": None, "ward": "layer"}
    folder, warehouse = declare(tmp_path / "data", respondents(18, 64), columns), tmp_path / "w.duckdb"
    headline = healthindex.run(folder, warehouse=warehouse, direct=True)
    assert list(headline.age_group) == ["18-64"]
    assert "people aged 18–64" in warehouse.with_suffix(".html").read_text(encoding="utf-8")
    for where, count in (("ward = 1", 60), ("ward IN (1, 2)", 120), ("ward = '3'", 60)):
        row = healthindex.estimate("fair_poor_health", year=2016, where=where, warehouse=warehouse)
        assert row.n.item() == count
    with pytest.raises(EstimationError, match="Nobody in county has a value for halex"):
        healthindex.estimate("halex_mean", year=2016, warehouse=warehouse)


@pytest.mark.slow
def test_years_with_other_replicates_are_not_pooled(tmp_path):
    data = with_replicates(respondents(), "bootstrap")
    data.loc[data.wave == 2017, "rw19"] = None
    warehouse = built(declare(tmp_path / "data", data, replicate_weights="rw*", replicate_method="bootstrap"))
    assert [text[:2] for text in read_frame(warehouse, "FROM own_surveys ORDER BY year").design] == [
        "20",
        "19",
    ]
    with pytest.raises(EstimationError, match="same number and kind of replicate weights"):
        healthindex.estimate("halex_mean", year="2016-2017", warehouse=warehouse)


@pytest.mark.slow
def test_a_cohort_cannot_take_a_stored_surveys_name(copy):
    (copy / "healthindex.toml").unlink()
    for name in ("survey.csv", "deaths.csv"):
        (copy / name).unlink()
    days = [f"{p},2016-01-0{d},{'well' if (p + d) % 3 else 'ill'}" for p in range(9) for d in range(1, 9)]
    (copy / "county.csv").write_text("\n".join(["person_id,date,state", *days]))
    with pytest.raises(WarehouseError, match="both a survey and a cohort"):
        built(copy)


@pytest.mark.slow
def test_a_stated_order_gives_the_slope_index(tmp_path):
    data, order = respondents().query("wave == 2016"), ["ward 2", "North", "Ward 10"]
    columns = COLUMNS | {"income": "area", "education": "layer"}
    with pytest.raises(healthindex.DataError, match="order lacks these levels of income: Ward 10"):
        built(declare(tmp_path / "short", data, columns, order={"income": order[:2]}))
    warehouse = built(declare(tmp_path / "data", data, columns, order={"income": order}))
    shares = data.groupby("area").wt.sum()[["Ward 2", "North", "Ward 10"]] / data.wt.sum()
    rank = data.area.map(shares.cumsum() - shares / 2)
    rows = healthindex.compare("halex_mean", year=2016, by="income", warehouse=warehouse)
    slope = np.polyfit(rank, data.score, 1, w=np.sqrt(data.wt))[0]
    assert rows.query("quantity == 'slope_index'").estimate.item() == approx(slope)
    with pytest.warns(healthindex.HealthIndexWarning, match="order = {education"):
        healthindex.compare("halex_mean", year=2016, by="education", warehouse=warehouse)


@pytest.mark.slow
def test_a_survey_without_ages_says_so_when_asked_for_them(tmp_path):
    warehouse = built(declare(tmp_path / "data", respondents(), {"perceived_health": "q1"}))
    for indicator, by in (("fair_poor_health_age_adjusted", ()), ("fair_poor_health", "age_group")):
        with pytest.raises(EstimationError, match='Add age = "NAME"'):
            healthindex.estimate(indicator, year=2016, by=by, warehouse=warehouse)
