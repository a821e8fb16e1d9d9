from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from healthindex.estimators.life_table import from_deaths
from healthindex.indicators.definition import YearData
from healthindex.indicators.expectancies import health_expectancies, life_expectancies
from healthindex.indicators.sample import design_of
from healthindex.schemas.by_place import PLACE_EXPECTANCY_BANDS
from healthindex.schemas.checks import check_table
from healthindex.settings import Settings
from healthindex.warehouse.reading import read_frame

# Per 100,000 births: 15 years at 0-14, 5 at 15-19, 42 at 20-64 and 16 at 65+.
TABLE = pd.DataFrame(
    {"age_start": [0, 15, 20, 65], "survivors": [1e5, 1e5, 1e5, 8e4], "person_years": [15e5, 5e5, 42e5, 16e5]}
).assign(year=2017, sex="all", life_table_source="published_nchs", selected=True, flag=None)


def persons(ages=(3, 18, 30, 70), column="halex", values=(1.0, 1.0, 0.9, 0.6), spread=0.1):
    """Two PSUs, one `spread` less healthy than the other at every age."""
    rows = [
        (psu, age, value - spread * psu) for psu in (0, 1) for age, value in zip(ages, values, strict=True)
    ]
    frame = pd.DataFrame(rows, columns=["psu", "age", column])
    return frame.assign(year=2017, stratum=1, weight=1.0, sex="male", questionnaire="1997-2018")


def compute(people, life_tables=TABLE, **tables):
    data = YearData(2017, Settings(), people, design_of(people), life_tables=life_tables, **tables)
    results = life_expectancies(replace(data, persons=None)) + health_expectancies(data)
    rows = results.tables.get("indices", pd.DataFrame(columns=["indicator", "age_group"]))
    return rows.set_index(["indicator", "age_group"]), results


def test_us2017_agrees_with_r_survey(reference, us2017_warehouse):
    expected = pd.read_csv(reference / "expected/nhis2017.csv", dtype={"age_group": str})
    expected = expected[expected["indicator"].str.startswith("years_")]
    stored = read_frame(us2017_warehouse, "SELECT * FROM indices WHERE year = 2017")
    both = expected.merge(stored, on=["indicator", "sex", "age_group"], suffixes=("_r", ""))
    assert len(both) == len(expected) == 12
    assert both["n"].tolist() == both["n_r"].tolist()
    for column in ("estimate", "se_survey"):
        assert both[column].to_numpy() == pytest.approx(both[f"{column}_r"], abs=1e-4)
    assert (both["se"] > both["se_survey"]).all()


def test_us2017_takes_both_sexes_from_the_two_published_tables(us2017_warehouse):
    sql = (
        "SELECT * FROM indices WHERE year = 2017 AND age_group = '0' AND indicator = 'years_of_healthy_life'"
    )
    rows = read_frame(us2017_warehouse, sql).set_index("sex")
    assert rows["life_table_source"].to_dict() == {
        "all": "published_nchs",
        "male": "published_nchs",
        "female": "published_nchs",
    }
    assert rows["flag"].dropna().index.tolist() == []
    assert round(rows["estimate"]["all"], 2) == 67.16


def test_errors_that_the_bands_share_add_up():
    rows, results = compute(persons())
    birth = rows.loc["years_of_healthy_life", "0"]
    assert birth["estimate"] == pytest.approx(20 * 0.95 + 42 * 0.85 + 16 * 0.55)
    assert birth["se"] == birth["se_survey"] == pytest.approx(78 * 0.05)
    assert rows.loc[("years_of_healthy_life", "65"), "estimate"] == pytest.approx(20 * 0.55)
    bands = results.tables["expectancy_bands"].assign(year=2017, dataset="nhis", place="US")
    assert check_table(bands, PLACE_EXPECTANCY_BANDS) == []


def test_known_deaths_add_chiangs_term_beside_a_published_table():
    deaths = pd.DataFrame({"sex": "all", "age_start": [0, 65], "deaths": [100, 400]})
    row = compute(persons(), mortality=deaths)[0].loc["years_of_healthy_life", "65"]
    assert row["se"] ** 2 == pytest.approx(row["se_survey"] ** 2 + 11**2 / 400)


def test_an_empty_band_gives_no_row_up_to_it_and_a_finding():
    rows, results = compute(persons(ages=(3, 18, 70, 70)))
    assert rows.loc["years_of_healthy_life"].index.tolist() == ["65"]
    assert "nobody with a known value at 20-64" in results.findings[0].message
    assert rows["estimate"].notna().all()


@pytest.mark.parametrize(
    ("column", "indicator", "health", "asks_for_children"),
    [
        ("halex_approx", "years_of_healthy_life_approx", 0.5, False),
        ("perceived_health", "years_in_good_health", 1, True),
    ],
)
def test_adults_alone_give_expectancies_from_20(column, indicator, health, asks_for_children):
    rows, results = compute(
        persons((18, 30, 70), column, [health] * 3, spread=0).assign(year=2023, adult_weight=1.0)
    )
    assert rows.loc[indicator, "estimate"].to_dict() == pytest.approx({"20": 58 * health, "65": 20 * health})
    assert "years_of_healthy_life" not in rows.index.get_level_values(0)
    assert any("child file" in finding.message for finding in results.findings) == asks_for_children


def test_a_year_with_only_nhis_says_what_it_lacks():
    rows, results = compute(persons(), life_tables=None)
    assert rows.empty
    assert "Add NCHS's life tables" in results.findings[0].message


def test_a_provisional_table_passes_its_flag_on():
    rows, _ = compute(persons(), TABLE.assign(flag="caveat: provisional mortality data"))
    assert rows["flag"].str.contains("caveat: provisional").all()


def test_institutions_lower_health_and_the_surveys_share_of_the_error():
    homes = pd.DataFrame({"sex": ["all"], "age_start": 65, "share": 0.2, "halex": 0.3})
    rows, _ = compute(persons(), institutions=homes)
    row = rows.loc["years_of_healthy_life_with_institutions", "0"]
    assert row["estimate"] == pytest.approx(20 * 0.95 + 42 * 0.85 + 16 * (0.8 * 0.55 + 0.2 * 0.3))
    assert row["se_survey"] == pytest.approx((62 + 16 * 0.8) * 0.05)
    rows, results = compute(persons(), institutions=homes.assign(halex=np.nan))
    assert "years_of_healthy_life_with_institutions" not in rows.index.get_level_values(0)
    assert "no halex" in results.findings[0].message


def test_unhealthy_years_are_the_rest_of_life_and_the_share_its_part():
    rows = compute(persons())[0].xs("0", level="age_group")
    healthy, unhealthy, share = (
        rows.loc[name]
        for name in ("years_of_healthy_life", "years_of_unhealthy_life", "share_of_healthy_life")
    )
    assert (unhealthy["estimate"], unhealthy["se"]) == pytest.approx((78 - 63.5, healthy["se"]))
    assert (share["estimate"], share["se"]) == pytest.approx((63.5 / 78, 0.05))
    assert unhealthy["ci_low"] == 0
    assert share["ci_high"] == 1


def test_chance_in_the_deaths_reaches_each_part_as_in_a_simulation():
    starts, population = np.arange(0, 90, 5), np.full(18, 20_000)
    deaths, health = np.rint(4 * np.exp(0.075 * starts)), 1 - starts / 150
    table = from_deaths(starts, deaths, population)
    life_tables = pd.DataFrame(
        {"age_start": starts, "survivors": table.survivors, "person_years": table.person_years}
    ).assign(year=2017, sex="all", life_table_source="deaths", selected=True, flag=None)
    mortality = pd.DataFrame({"sex": "all", "age_start": starts, "deaths": deaths})
    rows = compute(persons(starts, values=health, spread=0), life_tables, mortality=mortality)[0]
    rng, drawn = np.random.default_rng(1), []
    # Chiang takes a closed band's deaths to be binomial among those who enter it.
    entering = np.rint(deaths / table.death_probability).astype(int)
    for _ in range(3000):
        q = rng.binomial(entering[:-1], table.death_probability[:-1]) / entering[:-1]
        alive = np.cumprod([1, *(1 - q)])
        years = np.append(5 * alive[:-1] * (1 - q / 2), alive[-1] * population[-1] / rng.poisson(deaths[-1]))
        drawn.append((years @ health, years @ (1 - health), years @ health / years.sum()))
    names = ["years_of_healthy_life", "years_of_unhealthy_life", "share_of_healthy_life"]
    assert [rows["se"][name, "0"] for name in names] == pytest.approx(np.std(drawn, axis=0), rel=0.05)


def test_a_survey_whose_ages_stop_at_80_has_its_open_band_there():
    starts = np.arange(0, 101, 5)
    table = pd.DataFrame({"age_start": starts, "survivors": 1e5, "person_years": 5e5})
    table = table.assign(year=2017, sex="all", life_table_source="published_other", selected=True, flag=None)
    people = persons([18, *range(20, 81, 5)], "unhealthy_days", [30, *[0] * 12, 15], spread=0)
    results = health_expectancies(YearData(2017, Settings(), people, life_tables=table, dataset="brfss"))
    years = results.tables["indices"].query("indicator == 'years_of_healthy_days'").set_index("age_group")
    assert years["estimate"].to_dict() == {"20": 72.5, "25": 67.5, "45": 47.5, "65": 27.5, "75": 17.5}


def test_a_few_persons_who_stand_for_many_years_make_the_expectancy_unreliable():
    ages = [3, 18, *[70] * 100, 30]
    rows = compute(persons(ages, values=[0.9] * len(ages)))[0].loc["years_of_healthy_life"]
    assert "a few persons stand for much" in rows["flag"]["0"]
    assert pd.isna(rows["flag"]["65"])


def test_each_race_group_s_own_table_agrees_with_r_survey(reference, us2017_warehouse):
    tables = pd.read_csv(reference / "data/race2017/nchs_life_tables_2017.csv")
    tables["age_start"] = tables["age"].str.rstrip("+").astype(int)
    tables = tables.rename(columns={"lx": "survivors", "Lx": "person_years"})
    tables = tables.assign(life_table_source="published_nchs", selected=True, flag=None)
    results = compute(read_frame(us2017_warehouse, "FROM persons WHERE year = 2017"), tables)[1]
    rows = results.tables["indices"].query("age_group == '0'")
    assert (
        set(rows["subgroup_type"])
        == set(results.tables["expectancy_bands"]["subgroup_type"])
        == {"race_ethnicity"}
    )
    rows = rows.set_index(["indicator", rows["subgroup"] + " " + rows["sex"]])
    expected = pd.read_csv(reference / "expected/comparisons.csv").query("kind == 'expectancy_at_0'")
    ours = rows.loc[list(zip(expected["indicator"], expected["group"], strict=True))]
    assert len(ours) == 18
    assert ours[["estimate", "se_survey"]].to_numpy() == pytest.approx(
        expected[["estimate", "se"]].to_numpy(), abs=1e-4
    )
    assert rows["estimate"]["life_expectancy", "nh_black all"] == pytest.approx(74.88, abs=0.005)


def test_a_group_s_deaths_and_table_serve_that_group_alone():
    people = pd.concat(
        [persons().assign(race_ethnicity="hispanic"), persons(values=(0.5,) * 4)], ignore_index=True
    )
    groups = {"all": "published_nchs", "hispanic": "deaths", "nh_black": "published_nchs"}
    tables = pd.concat(
        TABLE.assign(race_ethnicity=race, life_table_source=source) for race, source in groups.items()
    )
    deaths = pd.DataFrame(
        {"race_ethnicity": "hispanic", "sex": "all", "age_start": [0, 65], "deaths": [100, 400]}
    )
    rows, results = compute(people, tables, mortality=deaths)
    rows = rows.sort_index().loc["years_of_healthy_life", "65"].set_index("subgroup")
    assert rows["estimate"].to_dict() == pytest.approx({"all": 10, "hispanic": 11})
    assert (rows["se"] > rows["se_survey"]).to_dict() == {"all": False, "hispanic": True}
    assert "another source than the other groups'" in rows["flag"]["hispanic"]
    assert "No health expectancy for nh_black" in results.findings[0].message


def test_each_expectancy_takes_the_life_table_s_flag_at_its_own_age():
    flags = ["caveat: suppressed deaths", *[None] * (len(TABLE) - 2), "review: suppressed deaths"]
    rows, _ = compute(persons(), life_tables=TABLE.assign(flag=flags))
    for indicator in ("life_expectancy", "years_of_healthy_life"):
        found = rows.loc[indicator, "flag"].fillna("").str.extract(r"(\w+): suppressed")[0].fillna("")
        assert found.tolist() == ["caveat", *[""] * (len(found) - 2), "review"]
