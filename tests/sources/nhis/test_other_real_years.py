"""The real files of years other than 2017, against NCHS's printed figures and R's survey package."""

import gzip
import shutil

import pandas as pd
import pytest

import healthindex
from tests.sources.nhis.files import build, errors_of, found, write

pytestmark = pytest.mark.filterwarnings("ignore::healthindex.errors.HealthIndexWarning")


@pytest.fixture(scope="module")
def nhis(reference):
    return reference / "data/nhis"


def run(data, folder):
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("HEALTHINDEX_WORKERS", "1")
        healthindex.run(data, warehouse=folder / "w.duckdb", direct=True, report=False)
    return folder / "w.duckdb"


@pytest.fixture(scope="module")
def warehouse(nhis, tmp_path_factory):
    folder = tmp_path_factory.mktemp("years")
    for year in ("2018", "2020", "2021"):
        shutil.copytree(nhis / year, folder / "data" / year)
    return run(folder / "data", folder)


def stored(warehouse, indicator, year):
    sql = f"""SELECT age_group, estimate, se FROM indices
        WHERE indicator = '{indicator}' AND year = {year} AND sex = 'all' AND subgroup_type = 'all'"""
    return healthindex.query(sql, warehouse=warehouse).set_index("age_group")


@pytest.mark.parametrize(("year", "share", "se"), [(2018, 0.100114, 0.001795), (2020, 0.112393, 0.002437)])
def test_fair_or_poor_health_of_everyone(warehouse, year, share, se):
    assert tuple(stored(warehouse, "fair_poor_health", year).loc["all"]) == pytest.approx(
        (share, se), abs=5e-7
    )


@pytest.mark.parametrize(
    ("year", "printed"),
    [(2020, [7.3, 16.9, 20.3, 27.2]), (2021, [6.9, 16.8, 20.0, 26.5])],
)
def test_fair_or_poor_health_by_age_is_as_nchs_prints_it(warehouse, year, printed):
    wheres = ["age BETWEEN 18 AND 44", "age BETWEEN 45 AND 64", "age BETWEEN 65 AND 74", "age >= 75"]
    rows = [
        healthindex.estimate("fair_poor_health", year=year, where=each, warehouse=warehouse)
        for each in wheres
    ]
    assert [round(100 * row["estimate"].item(), 1) for row in rows] == printed


def test_2021_has_adults_only_and_gives_the_printed_figure(warehouse):
    rows = stored(warehouse, "fair_poor_health", 2021)
    assert "all" not in rows.index
    assert round(100 * rows.loc["18+", "estimate"], 1) == 13.6


def test_the_changes_of_definition_are_series_breaks(warehouse):
    sql = """SELECT year, indicator, coalesce(subgroup, '') FROM series_breaks
        WHERE kind = 'definition' ORDER BY ALL"""
    assert healthindex.query(sql, warehouse=warehouse).to_numpy().tolist() == [
        [2018, "hospital_admission_rate", ""],
        [2018, "hospital_admission_rate_age_adjusted", ""],
        [2019, "condition_prevalence", "heart_disease"],
        [2019, "condition_prevalence_age_adjusted", "heart_disease"],
    ]


def test_whole_records_of_2021_give_the_approximate_halex(nhis, tmp_path):
    (tmp_path / "data").mkdir()
    shutil.copy(nhis / "2021_adult_1000_rows.csv.gz", tmp_path / "data")
    rows = stored(run(tmp_path / "data", tmp_path), "halex_approx_mean", 2021)
    assert tuple(rows.loc["18+"]) == pytest.approx((0.832052, 0.008089), abs=5e-7)


@pytest.mark.parametrize("name", ["2021_adult_1000_rows.csv.gz", "2024_child_3_rows.csv"])
def test_a_real_header_has_every_variable_that_is_read(nhis, name):
    assert not found(build(nhis / name), "missing_column")


def test_the_2018_sample_adult_records_have_every_variable_and_join_their_persons(nhis):
    built = build(nhis / "2018")
    assert built.tables["persons"]["adult_weight"].count() == 500
    assert [each.check for each in built.findings if "samadult" in str(each.file)] == ["weight_total"]


def test_2016s_first_weights_are_told_from_the_reissued_ones(nhis):
    (named,) = found(build(nhis / "2016/samchild.csv.gz"), "superseded_weights")
    assert "73,565,825" in named.message
    assert not [each for each in build(nhis / "2016/samchild.dat.gz").findings if each.file]


def test_of_2016s_two_copies_the_reissued_one_is_used(nhis, tmp_path):
    shutil.copytree(nhis / "2016", tmp_path / "data")
    children = pd.read_csv(nhis / "2016/samchild.csv.gz")
    names = ["SRVY_YR", "HHX", "FMX", "FPX", "PSTRAT", "PPSU", "AGE_P", "SEX"]
    built = build(
        tmp_path / "data",
        write(tmp_path / "more", person_csv=children[names].assign(WTFA=children["WTFA_SC"])),
    )
    assert built.tables["persons"]["child_weight"].sum() == 73_565_938
    assert [each.file.rpartition("/")[2] for each in found(built, "superseded_weights")] == [
        "samchild.csv.gz"
    ]
    assert [each.file.rpartition("/")[2] for each in found(built, "reissued_weights")] == ["person.csv"]


def test_copies_of_2016_that_differ_in_more_than_weights_still_conflict(nhis, tmp_path):
    children = pd.read_csv(nhis / "2016/samchild.csv.gz", usecols=range(20)).assign(SEX=1)
    fixed = gzip.decompress((nhis / "2016/samchild.dat.gz").read_bytes())
    assert [each.check for each in errors_of(write(tmp_path, a_csv=children, b_dat=fixed))] == [
        "conflicting_copies"
    ]
