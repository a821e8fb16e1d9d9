import re
import zipfile

import pandas as pd
import pytest

from healthindex.errors import DataError
from tests.sources.vital.files import at_birth, build, messages

TEN_YEARS, USMDB = "deaths_by_state_age10_sex.csv.gz", "usmdb_life_tables_2007-2017.csv.gz"
EXPORTS = "wonder_by_state_1999-2020.zip"


@pytest.fixture(scope="module")
def states(reference):
    return reference / "data/states2016"


@pytest.mark.slow
@pytest.mark.parametrize("names", [(TEN_YEARS,), (EXPORTS,), (TEN_YEARS, EXPORTS)])
def test_life_expectancy_from_deaths_is_near_the_usmdbs(states, names):
    theirs = pd.read_csv(states / USMDB).query("Year == 2016 and Age == '0'")
    theirs = theirs.set_index(["PopName", theirs["Sex"].map({"b": "all", "m": "male", "f": "female"})])["ex"]
    ours = at_birth(build(2016, *(states / name for name in names))).set_index(["place", "sex"])
    gaps = (ours["life_expectancy"] - theirs.rename_axis(ours.index.names)).dropna().abs()
    assert len(gaps) >= 27 and gaps.max() < 0.8 and gaps.mean() < 0.3


@pytest.mark.slow
def test_states_that_lack_a_population_are_named_in_one_warning(states):
    vital = build(2020, states / EXPORTS)
    (warning,) = [one for one in vital.findings if one.severity == "warning"]
    assert "18 in all: AZ, FL" in warning.message and "sc-estYYYY" in warning.message
    assert len(at_birth(vital)) == 47 - 18


@pytest.mark.parametrize("keeps_total", [True, False])
def test_a_full_export_with_its_small_cells_hidden_stays_within_its_bounds(reference, tmp_path, keeps_total):
    # California at a fortieth of its size.
    lines = (reference / "cases/wonder_california_2019.txt").read_text().splitlines()
    rows = [line.split("\t") for line in lines[1:103]]
    counts = [round(int(row[5]) / 40) for row in rows]
    for row in rows:
        row[6] = str(int(row[6]) // 40) if row[6].isdigit() else row[6]
    people = 39_512_223 // 40

    def life_table(name, cells, total):
        body = ["\t".join([*row[:5], str(cell), *row[6:]]) for row, cell in zip(rows, cells, strict=True)]
        end = f'"Total"\t"2019"\t"2019"\t\t\t{total}\t{people}\t1'
        (tmp_path / name).write_text("\n".join([lines[0], *body, end, *lines[104:]]))
        return build(2019, tmp_path / name).tables["life_tables"]

    true = life_table("whole.txt", counts, sum(counts))["life_expectancy"]
    cells = ["Suppressed" if 0 < count < 10 else count for count in counts]
    hidden = life_table("hidden.txt", cells, sum(counts) if keeps_total else "Missing")
    assert cells.count("Suppressed") > 15
    assert true.between(hidden["life_expectancy_least"] - 1e-9, hidden["life_expectancy_most"] + 1e-9).all()
    stated = float(re.search(r"up to ([0-9.]+) years", hidden["flag"][0])[1])
    assert abs(hidden["life_expectancy"][0] - true[0]) < min(stated, 0.1)


def test_no_message_has_a_count_from_a_suppressed_export(states, tmp_path):
    with zipfile.ZipFile(states / EXPORTS) as exports:
        (tmp_path / "wy.txt").write_bytes(exports.read("56.txt"))
    vital = build(2016, tmp_path)
    assert vital.tables["mortality"]["filled"].any() and messages(vital) == ""


@pytest.mark.parametrize(
    ("name", "year", "place", "sex", "printed"),
    [
        ("cases/state_as_nation", 2017, "CA", "all", 80.87),
        ("data/vital/states/RI_bltper_5x1.txt", 2016, "RI", "all", 79.98),
        ("data/vital/states/RI_mltper_5x1.csv", 2016, "RI", "male", 77.41),
    ],
)
def test_the_usmdbs_tables_are_their_states(reference, name, year, place, sex, printed):
    rows = at_birth(build(year, reference / name))[["place", "sex", "life_table_source", "life_expectancy"]]
    assert rows.to_numpy().tolist() == [[place, sex, "published_usmdb", pytest.approx(printed, abs=0.005)]]


def test_californias_deaths_are_californias(reference):
    vital = build(2019, reference / "cases/state_deaths_as_nation")
    assert {place for table in vital.tables.values() for place in table["place"]} == {"CA"}


def test_a_provisional_export_takes_its_hidden_rows_people_from_another_file(reference, states, tmp_path):
    export = reference / "data/vital/states/provisional_RI_year_age1.txt"
    assert "for RI in 2019" in messages(build(2019, export))
    with zipfile.ZipFile(states / EXPORTS) as exports:
        (tmp_path / "ri.txt").write_bytes(exports.read("44.txt"))
    final = build(2019, tmp_path / "ri.txt")
    people = final.tables["mortality"][["year", "place", "age_start", "population"]]
    people.to_csv(tmp_path / "people.csv", index=False)
    row = at_birth(build(2019, export, tmp_path / "people.csv")).iloc[0]
    assert (
        row["life_expectancy_least"]
        < at_birth(final).iloc[0]["life_expectancy"]
        < row["life_expectancy_most"]
    )


def test_race_tables_stand_beside_the_nations(reference):
    data = reference / "data"
    names = (
        "Table02.csv",
        "Table03.csv",
        "Underlying Cause of Death, 1999-2019.txt",
        "nc-est2019-agesex-res.csv",
    )
    vital = build(2017, data / "race2017", *(data / "us2017" / name for name in names))
    rows = at_birth(vital).query("selected and sex == 'all'").set_index("race_ethnicity")
    expected = {"all": 78.54, "hispanic": 81.82, "nh_black": 74.88, "nh_white": 78.52}
    assert rows["life_expectancy"].round(2).to_dict() == expected
    assert [one for one in vital.findings if one.severity == "warning"] == []


@pytest.mark.parametrize("year", range(2015, 2020))
def test_tables_from_us2017s_deaths_are_near_nchss(reference, year):
    data = reference / "data"
    nchs = pd.read_parquet(
        data / "vital/life_tables/nchs_2001-2023_parsed.parquet",
        filters=[("age", "==", 0), ("year", "==", year)],
    )
    printed = nchs[nchs["table_title"].str.contains("for (?:the total|males|females)")]["e"]
    names = "Underlying Cause of Death, 1999-2019.txt", "nc-est2019-agesex-res.csv"
    built = at_birth(build(year, *(data / "us2017" / name for name in names)))
    assert built["life_expectancy"].tolist() == pytest.approx(printed.tolist(), abs=0.35)


@pytest.mark.slow
def test_stacked_nchs_tables_go_by_their_titles(reference):
    rows = at_birth(build(2005, reference / "data/vital/life_tables/nchs_2001-2023_parsed.parquet"))
    assert set(rows["race_ethnicity"]) == {"all"} and set(rows["life_table_source"]) == {"published_nchs"}
    assert rows.set_index("sex")["life_expectancy"].round(2)["male"] == 74.96


@pytest.mark.parametrize(
    ("name", "source"),
    [("Table02.xls", "published_nchs_replaced"), ("Table02_Intercensal.xls", "published_nchs")],
)
def test_a_table_that_nchs_replaced_is_another_source(reference, tmp_path, name, source):
    (tmp_path / name).write_bytes((reference / "data/vital/life_tables/2005_Table02.xls").read_bytes())
    vital = build(2005, tmp_path, life_table_source="published_nchs")
    assert at_birth(vital).query("selected")["life_table_source"].tolist() == [source]
    assert ("Intercensal, from" in messages(vital)) == source.endswith("replaced")


def test_a_table_that_is_cut_off_is_refused(reference):
    with pytest.raises(DataError, match="cut off: it stops at age 85 with 49% still alive"):
        build(2017, reference / "cases/cut_table_run")
