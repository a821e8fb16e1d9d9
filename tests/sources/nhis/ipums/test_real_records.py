"""IPUMS's own extracts, and NCHS's 2017 records under IPUMS's names and codes."""

import gzip
import shutil

import numpy as np
import pandas as pd
import pytest

import healthindex
from tests.sources.nhis.files import SCORES, build, found, recognised, weighted_mean, write
from tests.sources.nhis.ipums.extracts import delivered, in_ipums_codes

pytestmark = pytest.mark.filterwarnings("ignore::healthindex.errors.HealthIndexWarning")
FAIR_POOR = """SELECT year, age_group, estimate, se FROM indices
    WHERE indicator = 'fair_poor_health' AND sex = 'all' AND subgroup_type = 'all' ORDER BY ALL"""


@pytest.fixture(scope="module")
def warehouse(reference, tmp_path_factory):
    path = tmp_path_factory.mktemp("ipums") / "ipums.duckdb"
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("HEALTHINDEX_WORKERS", "1")
        healthindex.run(reference / "data/ipums", warehouse=path, direct=True, report=False)
    return path


@pytest.mark.parametrize(
    ("year", "share", "se"), [(1996, 0.0997640, 0.0020714), (2020, 0.1123927, 0.0024372)]
)
def test_the_real_extracts_give_the_known_figures(warehouse, year, share, se):
    rows = healthindex.query(FAIR_POOR, warehouse=warehouse).set_index(["year", "age_group"])
    assert tuple(rows.loc[year, "all"]) == pytest.approx((share, se), abs=5e-8)


def test_2017_equals_the_file_of_nchs_in_every_age_group(warehouse, us2017_warehouse):
    ours = healthindex.query(FAIR_POOR, warehouse=warehouse).query("year == 2017").reset_index(drop=True)
    assert len(ours) > 4
    pd.testing.assert_frame_equal(ours, healthindex.query(FAIR_POOR, warehouse=us2017_warehouse), rtol=1e-12)


def test_2017_has_the_design_weights_and_education_of_nchs_person_by_person(warehouse, us2017_warehouse):
    sql = """SELECT right(person_id, 10) AS id, design_period, stratum, psu, weight, adult_weight,
        child_weight, age, region, education, perceived_health FROM persons WHERE year = 2017 ORDER BY id"""
    pd.testing.assert_frame_equal(
        *(healthindex.query(sql, warehouse=each) for each in (warehouse, us2017_warehouse))
    )


def test_2020_has_the_partial_weights_of_nchs(reference, warehouse):
    sql = "SELECT person_id[8:14] AS id, partial_weight FROM persons WHERE year = 2020 AND adult_weight > 0"
    ours = healthindex.query(sql, warehouse=warehouse).set_index("id")["partial_weight"]
    theirs = pd.read_csv(reference / "data/nhis/2020/adultpart20csv.zip").set_index("HHX_2020")["WTSA_P"]
    # IPUMS keeps seven digits.
    np.testing.assert_allclose(ours, theirs.reindex(ours.index, fill_value=0), rtol=1e-6)


def test_what_is_absent_is_named_with_the_variable_to_add(warehouse):
    sql = "SELECT string_agg(message, ' ') FROM validation_issues WHERE year = 2017 AND severity = 'warning'"
    text = healthindex.query(sql, warehouse=warehouse).iloc[0, 0]
    assert "HALex (LADL, LAIADL, LANOWORK, LAMTWRK, LANY)" in text
    assert "sex (SEX)" in text


@pytest.mark.parametrize(("extract", "name"), [("00002", "nhis_00002"), ("00002", "mine"), ("00003", "mine")])
def test_an_extract_without_its_codebook_is_never_taken_for_a_file_of_nchs(
    reference, tmp_path, extract, name
):
    shutil.copy(reference / f"data/ipums/nhis_{extract}.dat.gz", tmp_path / f"{name}.dat.gz")
    with pytest.raises(healthindex.DataError, match=f"IPUMS extract, and its codebook {name}.xml is missing"):
        build(tmp_path)


def test_a_renamed_extract_finds_the_codebook_that_fits(reference, tmp_path):
    lines = gzip.decompress((reference / "data/ipums/nhis_00002.dat.gz").read_bytes()).splitlines(True)
    write(tmp_path, mine_txt=b"".join(lines[:500]))
    for name, other in (("nhis_00002", "b"), ("nhis_00003", "a")):
        shutil.copy(reference / f"data/ipums/{name}.xml", tmp_path / f"{other}.xml")
    assert build(tmp_path / "mine.txt", tmp_path / "b.xml").tables["persons"]["weight"].iloc[0] == 5946.002
    (described,) = [each for each in recognised(tmp_path) if not each.supporting]
    assert "b.xml" in described.description


@pytest.fixture(scope="module")
def rewritten(real_persons, real_adults, real_families, tmp_path_factory):
    frame = in_ipums_codes(real_persons, real_adults, real_families)
    return build(write(tmp_path_factory.mktemp("rewritten"), **delivered(frame)))


@pytest.mark.slow
def test_halex_differs_only_by_children_limited_in_play_or_school(rewritten, us2017):
    ours, theirs = rewritten.tables["persons"], us2017.tables["persons"]
    assert weighted_mean(ours, "halex") == pytest.approx(0.863311, abs=0.001)
    expected = theirs["limitation_level"].mask(
        (theirs["age"] < 18) & theirs["limitation_level"].isin([3, 4]), 2
    )
    pd.testing.assert_series_equal(ours["limitation_level"], expected)
    scored = ours.dropna(subset="halex")
    cells = (scored[name].to_numpy(int) - 1 for name in ("limitation_level", "perceived_health"))
    np.testing.assert_array_equal(scored["halex"], SCORES[*cells])
    assert found(rewritten, "ipums_children")


@pytest.mark.slow
def test_every_other_column_and_the_person_time_equal_those_from_nchs(rewritten, us2017):
    apart = ["person_id", "limitation_level", "halex", "child_weight", "doctor_visits_2wk"]
    ours, theirs = (each.tables["persons"].drop(columns=apart) for each in (rewritten, us2017))
    pd.testing.assert_frame_equal(ours, theirs)
    ours, theirs = (
        each.tables["person_time"]
        .groupby("measure", observed=True)[["events", "exposure_days", "weight"]]
        .sum()
        for each in (rewritten, us2017)
    )
    pd.testing.assert_frame_equal(ours, theirs.drop("doctor_visits"))
    assert not found(rewritten, "missing_column")
