import pandas as pd
import pytest

from healthindex.errors import DataError
from tests.sources.vital.files import at_first_age, build, expectancy_by_hand, messages, recognised

UCD_2017 = "us2017/Underlying Cause of Death, 1999-2019.txt"
CENSUS_2019 = "us2017/nc-est2019-agesex-res.csv"


@pytest.fixture(scope="module")
def data(reference):
    return reference / "data"


@pytest.mark.parametrize(
    ("name", "year", "sex", "printed", "source"),
    [
        ("us2017/Table02.csv", 2017, "male", "76.1", "nchs"),
        ("us2017/Table03.csv", 2017, "female", "81.1", "nchs"),
        ("vital/life_tables/2021_Table01.xlsx", 2021, "all", "76.370", "nchs"),
        ("vital/life_tables/2021_Table02.xlsx", 2021, "male", "73.550", "nchs"),
        ("vital/life_tables/2021_Table03.xlsx", 2021, "female", "79.328", "nchs"),
        ("vital/life_tables/2005_Table02.xls", 2005, "male", "74.86", "nchs_replaced"),
        ("vital/life_tables/2022_Table01.xlsx", 2022, "all", "77.457", "nchs"),
        ("vital/life_tables/2019_Table02_saved_as.csv", 2019, "male", "76.3", "nchs"),
        ("vital/life_tables/PerLifeTables_F_Hist_TR2020.csv", 2017, "female", "80.96", "ssa"),
        ("vital/life_tables/PerLifeTables_F_Hist_TR2020.csv", 1900, "female", "48.96", "ssa"),
        ("vital/hmd/bltper_1x1.txt", 1990, "all", "75.40", "hmd"),
        ("vital/hmd/fltper_5x1.txt", 1933, "female", "62.80", "hmd"),
        ("vital/hmd/mltper_5x1.txt", 1933, "male", "59.19", "hmd"),
    ],
)
def test_life_expectancy_agrees_with_the_publisher(data, name, year, sex, printed, source):
    row = at_first_age(build(year, data / name), sex)
    assert f"{row['life_expectancy']:.{len(printed.split('.')[1])}f}" == printed
    assert (row["age_start"], row["life_table_source"]) == (0, f"published_{source}")


@pytest.mark.parametrize(
    ("name", "years", "column"),
    [
        ("wonder/cmf_1979-1998_year_age_sex_race.txt", range(1979, 1999), "wonder_deaths"),
        ("wonder/mcd_1999-2020_year_age1.txt", range(1999, 2021), "wonder_deaths"),
        ("wonder/provisional_2018-2025_year_age1.txt", range(2018, 2024), "wonder_deaths"),
        ("wonder/ucd_2016_age1_sex.txt", [2016], "wonder_deaths"),
        ("wonder/ucd_sr_2021-2023_age5_year_month.xls", range(2021, 2024), "wonder_deaths"),
        ("hmd/Deaths_1x1.txt", [1979, 1990, 2019], "hmd_deaths"),
    ],
)
def test_deaths_equal_the_national_totals(data, name, years, column):
    totals = pd.read_csv(data / "vital/national_death_totals.csv", index_col="year")[column]
    for year in years:
        deaths = build(year, data / "vital" / name).tables["mortality"].query("sex == 'all'")["deaths"]
        assert deaths.sum() == pytest.approx(totals[year], abs=0.06)


@pytest.mark.parametrize(
    ("name", "causes"),
    [
        ("provisional_state_year.csv", ["not grouped by age", "State"]),
        ("ucd_1999-2017_state_year_85plus.csv", ["limited by age", "85+"]),
        ("ucd_1999-2020_pooled_113causes_age5_sex.txt", ["grouped by cause", "pooled"]),
        ("ucd_2019-2020_nh_black_white_sex_age1_year.txt", ["limited by race"]),
        ("ucd_sr_2019-2023_pooled_nhpi_female_age1.csv", ["limited by race", "2019 to 2023 are pooled"]),
    ],
)
def test_what_is_not_national_mortality_is_refused_for_its_cause(data, name, causes):
    with pytest.raises(DataError) as refusal:
        build(2019, data / "vital/wonder" / name)
    assert [cause for cause in causes if cause not in str(refusal.value)] == []


def test_us2017_has_its_stated_deaths_and_the_census_at_85(data):
    vital = build(2017, data / UCD_2017, data / CENSUS_2019)
    both = vital.tables["mortality"].query("sex == 'all'")
    census = pd.read_csv(data / CENSUS_2019).query("SEX == 0 and 85 <= AGE < 999")
    assert both["deaths"].sum() == 2_813_374
    assert both["population"].iloc[-1] == census["POPESTIMATE2017"].sum()
    assert at_first_age(vital, "male")["life_expectancy"] == pytest.approx(76.34, abs=0.05)


def test_the_total_row_gives_the_population_at_85(data):
    vital = build(2020, data / "vital/wonder/mcd_1999-2020_year_age1.txt")
    assert vital.tables["mortality"]["population"].sum() == 329_484_123
    assert at_first_age(vital)["life_expectancy"] == pytest.approx(77.0, abs=0.4)  # NCHS's, for 2020


def test_without_a_population_at_85_the_file_to_add_is_named(data):
    vital = build(2016, data / "vital/wonder/ucd_2016_age1_sex.txt")
    assert vital.tables.get("life_tables") is None
    assert "no population at 85+" in messages(vital) and "agesex-res.csv" in messages(vital)


def test_an_export_without_population_takes_the_newest_census_vintage(data):
    vital = build(2021, data / "vital/wonder/ucd_sr_2021-2023_age5_year_month.xls", data / "vital/census")
    assert vital.tables["mortality"]["population_source"].str.endswith("nc-est2024-agesex-res.csv").all()
    assert "nc-est2021-agesex-res.csv: 2021, sex all: sources disagree on the population" in messages(vital)
    assert at_first_age(vital)["life_expectancy"] == pytest.approx(76.37, abs=0.4)


def test_provisional_years_are_flagged_and_the_part_year_is_left_out(data):
    paths = data / "vital/wonder/provisional_2018-2025_year_age1.txt", data / "vital/census"
    assert recognised(paths[0])[0].years == tuple(range(2018, 2025))
    provisional, final = build(2024, *paths), build(2023, *paths)
    assert at_first_age(provisional)["flag"] == (
        "caveat: provisional mortality data; caveat: the population is that of an earlier year"
    )
    assert not final.tables["mortality"]["provisional"].any() and pd.isna(at_first_age(final)["flag"])
    assert "2025 is not used" in messages(provisional)


def test_hmd_deaths_take_hmd_exposures_and_yield_to_hmds_own_table(data):
    tables = build(1990, data / "vital/hmd").tables["life_tables"].query("sex == 'all' and age_start == 0")
    assert tables["life_table_source"].tolist() == ["published_hmd", "deaths"]
    assert tables["selected"].tolist() == [True, False]
    counts = []
    for name in ("Deaths_1x1.txt", "Exposures_1x1.txt"):
        by_age = pd.read_csv(data / "vital/hmd" / name, sep=r"\s+", skiprows=2).query("Year == 1990")["Total"]
        counts.append([*by_age.iloc[:100], by_age.iloc[100:].sum()])
    assert tables["life_expectancy"].iloc[1] == pytest.approx(expectancy_by_hand(range(101), *counts))


@pytest.mark.parametrize(
    ("setting", "source"),
    [("auto", "published_nchs"), ("published_ssa", "published_ssa"), ("deaths", "deaths")],
)
def test_the_setting_picks_among_sources_that_disagree(data, setting, source):
    names = UCD_2017, CENSUS_2019, "us2017/Table03.csv", "vital/life_tables/PerLifeTables_F_Hist_TR2020.csv"
    vital = build(2017, *(data / name for name in names), life_table_source=setting)
    assert at_first_age(vital, "female")["life_table_source"] == source
    assert "disagree on life expectancy" in messages(vital)


def test_published_only_leaves_a_sex_without_a_table_out(data):
    vital = build(2017, data / UCD_2017, data / CENSUS_2019, life_table_source="published")
    assert not vital.tables["life_tables"]["selected"].any()
    assert "No expectancies for 2017, sex all" in messages(vital)


@pytest.mark.parametrize(
    ("name", "old", "new", "cause"),
    [
        ("us2017/Table02.csv", "for males", "for white males", "one race or origin"),
        ("us2017/Table02.csv", "2017", "2017–2019", "pools several years"),
        ("us2017/Table02.csv", '"99,313"', '"9,313"', "line 6: .*do not fit"),
        ("us2017/Table02.csv", '100 and over,1.000000,971,971,"1,924","1,924",2.0', "", "ages stop at 99"),
        ("us2017/Table02.csv", '0–1,0.006302,"100,000",630,"99,449","7,610,075",76.1', "", "start at 1"),
        ("vital/hmd/fltper_5x1.txt", "The United States of America", "Canada", "not for the United States"),
        ("vital/hmd/fltper_5x1.txt", "(period", "(cohort", "only the period"),
        (CENSUS_2019, "0,1,3978070,", "0,0,3978070,", "Age band 0 appears more than once"),
    ],
)
def test_a_real_file_changed_in_one_place_is_refused(data, tmp_path, name, old, new, cause):
    changed = tmp_path / "changed.txt"
    changed.write_text((data / name).read_text("utf-8").replace(old, new, 1), "utf-8")
    with pytest.raises(DataError, match=cause):
        build(2017, changed)
