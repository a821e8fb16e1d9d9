import pandas as pd
import pytest

import healthindex
from healthindex.warehouse.reading import read_frame
from tests.sources.brfss.support import build

KEY = ["place", "indicator", "sex", "age_group", "subgroup_type", "subgroup"]
PUBLISHED_GROUPS = {
    "Overall": ("all", "all"),
    "Male": ("male", "all"),
    "Female": ("female", "all"),
    "Hispanic": ("all", "hispanic"),
    "White, non-Hispanic": ("all", "nh_white"),
    "Black, non-Hispanic": ("all", "nh_black"),
}


@pytest.fixture(scope="module")
def stored(states2016_warehouse):
    return read_frame(states2016_warehouse, "FROM place_indices WHERE dataset = 'brfss' AND year = 2016")


@pytest.mark.parametrize(("uses_deaths", "tolerance"), [(False, 1e-7), (True, 1e-3)])
def test_every_row_agrees_with_r_survey(reference, stored, uses_deaths, tolerance):
    expected = pd.read_csv(reference / "expected/brfss2016.csv", dtype={"age_group": str})
    expected = expected[expected["indicator"].str.match("years_|chiang_") == uses_deaths]
    both = expected.merge(stored, on=KEY, suffixes=("_r", ""))
    assert len(both) == len(expected) > 0
    assert both["n"].tolist() == both["n_r"].tolist()
    for column in ("estimate", "se_survey"):
        assert both[column].to_numpy() == pytest.approx(both[f"{column}_r"], abs=tolerance, rel=0)


def test_rhode_island_s_headlines(stored):
    rows = stored.query("place == 'RI' and sex == 'all' and subgroup == 'all'").set_index(
        ["indicator", "age_group"]
    )
    assert round(100 * rows["estimate"]["fair_poor_health", "18+"], 2) == 15.64
    assert round(rows["estimate"]["years_in_good_health", "65"], 2) == 16.09


def test_cdc_s_published_mentally_unhealthy_days(reference, stored):
    published = pd.read_csv(reference / "data/brfss/published_mentally_unhealthy_days_2016.csv")
    published = published[published["Stratification1"].isin(PUBLISHED_GROUPS)].dropna(subset="DataValue")
    published[["sex", "subgroup"]] = published["Stratification1"].map(PUBLISHED_GROUPS).tolist()
    suffix = published["DataValueType"].map({"Mean": "", "Age-adjusted Mean": "_age_adjusted"})
    published = published.assign(
        place=published["LocationAbbr"], indicator="mentally_unhealthy_days" + suffix
    )
    published = published[published["place"].isin(stored["place"])]
    both = published.merge(
        stored.query("age_group == '18+'"), "left", ["place", "indicator", "sex", "subgroup"]
    )
    assert len(both) > 350
    assert (both["estimate"].round(1) == both["DataValue"]).mean() >= 0.98


def test_thirty_states_give_no_national_figure_and_territories_no_expectancy(states2016_warehouse, stored):
    assert stored["place"].nunique() == 34
    assert "US" not in set(stored["place"])
    assert stored.query("place == 'PR' and life_table_source.notna()").empty
    sql = "SELECT message FROM validation_issues WHERE check_name IN ('no_life_table', 'weight_total')"
    (message,) = read_frame(states2016_warehouse, sql)["message"]
    assert all(words in message for words in ("GU, PR, VI", "WONDER"))


def test_rhode_island_s_whole_file_gives_the_persons_of_the_extract(reference, states2016_warehouse):
    whole, warnings = build(reference / "data/brfss/2016_RI_all_columns.csv.gz")
    sql = f"SELECT {', '.join(whole.columns)} FROM survey_persons WHERE place = 'RI' ORDER BY person_id"
    extract = read_frame(states2016_warehouse, sql)
    assert warnings == ""
    pd.testing.assert_frame_equal(whole, extract.astype(whole.dtypes))


def test_texas_s_cut_short_file_is_caught(reference, tmp_path):
    path = reference / "data/brfss/2016_TX_cut_short.csv.gz"
    assert "weights of Texas sum to 14,689,547, which is 29% under" in build(path)[1]
    (tmp_path / "data").mkdir()
    (tmp_path / "data/texas.csv.gz").symlink_to(path)
    with pytest.warns(healthindex.HealthIndexWarning):
        healthindex.run(tmp_path / "data", warehouse=tmp_path / "w.duckdb", direct=True)
    flags = read_frame(tmp_path / "w.duckdb", "SELECT flag FROM place_indices")["flag"]
    assert len(flags) > 500
    assert flags.str.contains("caveat: the survey's weights for Texas are 29% under").all()


def test_the_first_rows_of_2023_as_pandas_saves_them(reference):
    path = reference / "data/brfss/2023_first_100_rows.csv"
    persons, raw = build(path)[0], pd.read_csv(path).sort_values("SEQNO")
    assert (set(persons["year"]), set(persons["place"])) == ({2023}, {"AL"})
    assert persons["weight"].tolist() == pytest.approx(raw["_LLCPWT"].tolist())
    assert (persons["sex"] == "female").tolist() == (raw["_SEX"] == 2).tolist()
    assert persons["mentally_unhealthy_days"].sum() == raw["MENTHLTH"][raw["MENTHLTH"] <= 30].sum()


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::healthindex.HealthIndexWarning")
def test_the_states_files_change_no_national_row(reference, us2017_warehouse, tmp_path):
    (tmp_path / "data").mkdir()
    for name in ("us2017", "states2016"):
        (tmp_path / "data" / name).symlink_to(reference / "data" / name)
    healthindex.run(
        tmp_path / "data", warehouse=tmp_path / "both.duckdb", years=range(2015, 2020), direct=True
    )
    for table, left_out in {"indices": "run_id", "life_tables": "source", "expectancy_bands": ""}.items():
        sql = f"SELECT * {left_out and f'EXCLUDE ({left_out})'} FROM {table} ORDER BY ALL"
        both, alone = (read_frame(path, sql) for path in (tmp_path / "both.duckdb", us2017_warehouse))
        pd.testing.assert_frame_equal(both, alone, check_exact=True)
