import pytest

import healthindex
from healthindex import UsageError, WarehouseError
from healthindex.indicators.catalogue import INDICATORS
from healthindex.schemas.indicator_names import near_names


def test_each_indicator_has_its_datasets_years_and_places(demo_warehouse):
    rows = healthindex.list_indicators(warehouse=demo_warehouse).set_index("indicator")
    assert set(rows.index) == set(INDICATORS)
    assert rows.loc["fair_poor_health", ["dataset", "years", "places"]].to_numpy().tolist() == [
        ["brfss", "2019, 2020", "CO; KY; OH; RI"],
        ["nhis", "2015-2020", "US"],
    ]
    assert rows.dataset.isna().is_monotonic_increasing and rows.dataset.isna().any()


def test_without_a_warehouse_it_says_what_each_needs(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("COLUMNS", "80")
    lines = cli("indicators").stdout.splitlines()
    assert set(INDICATORS) <= set(lines) and max(map(len, lines)) <= 80
    assert "    Not stored. Needs: Deaths and population" in lines
    assert set(healthindex.list_indicators("nights")["indicator"].str[:17]) == {"hospital_day_rate"}
    with pytest.raises(WarehouseError, match="mistyped"):
        healthindex.list_indicators(warehouse="mistyped.duckdb")


@pytest.mark.parametrize(
    ("typed", "meant"),
    [
        ("yhl", "years_of_healthy_life"),
        ("HALE", "years_of_healthy_life"),
        ("le", "life_expectancy"),
        ("le_from_deaths", "life_expectancy_from_deaths"),
        ("fph_aa", "fair_poor_health_age_adjusted"),
        ("fmd", "frequent_mental_distress"),
        ("Life expectancy", "life_expectancy"),
        ("admission", "hospital_admission_rate"),
        ("halx_mean", "halex_mean"),
    ],
)
def test_a_wrong_name_leads_to_the_right_one(typed, meant):
    assert near_names(typed, INDICATORS)[0] == meant


def test_every_command_that_takes_an_indicator_offers_the_guess(us2017_warehouse, tmp_path):
    options = {"warehouse": us2017_warehouse}
    for call in (
        lambda: healthindex.estimate("yhl", year=2017, **options),
        lambda: healthindex.compare("yhl", year=2017, by="sex", **options),
        lambda: healthindex.trend("yhl", year="2016-2017", **options),
        lambda: healthindex.decompose("yhl", year=2017, **options),
        lambda: healthindex.export(tmp_path / "out.csv", indicators="yhl", **options),
    ):
        with pytest.raises(UsageError, match="Did you mean years_of_healthy_life\\?"):
            call()
