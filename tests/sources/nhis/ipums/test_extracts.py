"""Extracts in each format, their codes and labels, and their place beside NCHS's files."""

import gzip
import pickle
from collections import defaultdict

import pandas as pd
import pyreadstat
import pytest

from healthindex.errors import DataError, EstimationError
from healthindex.indicators.pooling import pool
from healthindex.pipeline.units import group_files
from healthindex.settings import Settings
from healthindex.sources.nhis.build import build_nhis_year
from healthindex.sources.nhis.ipums import blocks, split
from tests.sources.nhis.files import build, errors_of, found, recognised, write
from tests.sources.nhis.ipums.extracts import LABELS, delivered, few

ITEMS = {
    "SEX": [1, 2],
    "LADL": [2, 1, 1, 1, 1, 1, 1],
    "LAIADL": [2, 2, 1, 1, 1, 1, 9],
    "LANOWORK": [2, 2, 2, 1, 1, 1, 1],
    "LAMTWRK": [3, 3, 3, 2, 1, 1, 1],
    "LANY": [10, 10, 10, 10, 10, 21, 22],
}


@pytest.fixture
def small_blocks(monkeypatch):
    monkeypatch.setattr(blocks, "_BLOCK_BYTES", 200)
    monkeypatch.setattr(blocks, "_BLOCK_ROWS", 7)


def saved_as(form, frame, folder, labels=LABELS):
    if form == "fixed width":
        return write(folder, **delivered(frame, labels))
    if form == "csv":
        return write(folder, extract_csv_gz=gzip.compress(frame.to_csv(index=False).encode()))
    if form == "csv with codebook":
        return write(folder, extract_csv=frame, extract_xml=delivered(frame, labels)["extract_xml"])
    if form == "csv of labels":
        return write(folder, extract_csv=frame.astype(object).replace(labels))
    named = {name.lower(): each for name, each in labels.items() if name in frame and "labels" in form}
    path = folder / "extract.dta"
    pyreadstat.write_dta(frame.rename(columns=str.lower), path, variable_value_labels=named)
    if "packed" in form:
        path.write_bytes(gzip.compress(path.read_bytes()))
    return folder


@pytest.mark.parametrize(
    "form", ["fixed width", "csv", "csv with codebook", "csv of labels", "stata", "packed stata with labels"]
)
def test_every_format_gives_the_same_persons(tmp_path, small_blocks, form):
    persons = build(saved_as(form, few(size=14, **ITEMS), tmp_path)).tables["persons"]
    assert persons["limitation_level"].fillna(0).tolist() == [6, 5, 4, 3, 2, 1, 0] * 2
    assert persons["halex"].head(6).tolist() == [0.47, 0.51, 0.55, 0.48, 0.38, 1.0]
    assert persons["sex"].tolist() == ["male", "female"] * 7
    assert persons["weight"].tolist() == list(range(1000, 1014))


@pytest.mark.parametrize(("form", "line"), [("fixed width", 13), ("csv", 14), ("stata", 13)])
def test_a_wrong_code_is_placed_by_its_line_in_any_block(tmp_path, small_blocks, form, line):
    frame = few(size=14)
    frame.loc[12, "HEALTH"] = 6
    (error,) = errors_of(saved_as(form, frame, tmp_path))
    assert (error.line, error.field, error.value) == (line, "HEALTH", "6")
    assert "5 (poor)" in error.allowed


@pytest.mark.parametrize("form", ["fixed width", "csv with codebook", "stata with labels"])
def test_a_code_whose_label_disagrees_is_refused(tmp_path, form):
    labels = LABELS | {"LADL": {1: "Yes", 2: "No"}}
    errors = errors_of(saved_as(form, few(**ITEMS), tmp_path, labels))
    assert {(each.check, each.field, each.value) for each in errors} == {
        ("ipums_label", "LADL", "1"),
        ("ipums_label", "LADL", "2"),
    }


@pytest.mark.parametrize(
    ("codes", "labels", "expected"),
    [
        ([301, 201, 501], {}, ["some_college", "high_school", "bachelor_or_more"]),
        ([301, 201, 601], {}, ["high_school", "less_than_high_school", "bachelor_or_more"]),
        ([301], {301: "High school graduate"}, ["high_school"] * 3),
        ([301], {301: "Some college, no degree"}, ["some_college"] * 3),
        ([301], {}, [""] * 3),
    ],
)
def test_education_is_read_in_either_of_its_numberings_and_never_guessed(tmp_path, codes, labels, expected):
    built = build(write(tmp_path, **delivered(few(EDUC=codes), {"EDUC": labels})))
    assert built.tables["persons"]["education"].fillna("").head(3).tolist() == expected
    assert any(each.field == "EDUC" for each in built.findings) == (not expected[0])


def test_limitation_before_1997_goes_by_its_labels_alone(tmp_path):
    frame = few(1990, LATOTAL=[1, 1, 1, 2, 3, 4], LACARE=[3, 2, 1, 1, 1, 0], RADAY=[0, 14, 99])
    labels = {
        "LATOTAL": {1: "Unable to perform major activity", 2: "Limited in kind/amount of major activity",
                    3: "Limited in other activities", 4: "Not limited (includes unknowns)"},
        "LACARE": {0: "NIU", 1: "Not limited", 2: "Limited in performing other routine needs",
                   3: "Unable to perform personal care needs"},
    }  # fmt: skip
    persons = build(saved_as("fixed width", frame, tmp_path / "a", labels)).tables["persons"]
    assert persons["limitation_level"].head(6).tolist() == [6, 5, 4, 3, 2, 1]
    assert persons["restricted_days_2wk"].fillna(-1).head(3).tolist() == [0, 14, -1]
    unlabelled = build(saved_as("csv", frame, tmp_path / "b"))
    assert unlabelled.tables["persons"]["halex"].isna().all()
    assert [each.field for each in found(unlabelled, "unconfirmed_codes")] == ["RADAY"]


def test_2018_stays_are_top_coded_and_its_banded_nights_are_not_read(tmp_path):
    frame = few(2018, HOSPNGHT=[1, 2, 2, 9], HOSPNUM=[0, 2, 6, 0], HOSPNITE=[0, 3, 4, 0])
    persons = build(saved_as("csv", frame, tmp_path)).tables["persons"].head(4)
    assert persons["hospital_stays"].fillna(-1).tolist() == [0, 2, 6, -1]
    assert persons["hospital_stays_top_coded"].head(3).tolist() == [False, False, True]
    assert persons["hospital_nights"].isna().all()


def test_from_2019_conditions_are_of_sample_adults_and_age_may_be_refused(tmp_path):
    heart = {"CHEARTDIEV": [2, 1, 0], "ANGIPECEV": [1, 1, 0], "HEARTATTEV": [9, 1, 0]}
    frame = few(2022, SAMPWEIGHT=[5.5], ASTATFLG=[1, 1, 0], AGE=[997, 40, 9], DIABETICEV=[1, 2, 2], **heart)
    persons = build(saved_as("csv", frame, tmp_path)).tables["persons"].head(3)
    assert persons["adult_weight"].fillna(0).tolist() == [5.5, 5.5, 0]
    assert persons["child_weight"].fillna(0).tolist() == [0, 0, 5.5]
    assert persons["heart_disease"].tolist() == [True, False, pd.NA]
    assert persons["diabetes"].tolist() == [False, True, pd.NA]
    assert persons["age"].tolist() == [pd.NA, 40, 9]


def test_one_missing_item_costs_halex_and_is_named(tmp_path):
    built = build(saved_as("csv", few(**ITEMS).drop(columns="LAIADL"), tmp_path))
    assert built.tables["persons"]["halex"].isna().all()
    assert "HALex (LAIADL)" in found(built, "missing_column")[0].message


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda frame: frame.drop(columns="PERWEIGHT"), "no PERWEIGHT for 2017"),
        (lambda frame: frame.drop(columns="YEAR"), "no YEAR"),
        (lambda frame: frame.assign(PERWEIGHT=-1), "no weight"),
        (lambda frame: frame.assign(PERWEIGHT=0), "Every weight is 0"),
        (lambda frame: frame.assign(STRATA=0), "STRATA"),
        (lambda frame: frame.assign(PSU=frame["PSU"].mask(frame.index == 3)), "line 5, PSU: This is blank"),
        (lambda frame: frame.assign(NHISPID="2.017E+13"), "twice, or a spreadsheet"),
        (lambda frame: frame.assign(YEAR=1984), "before 1985 are not read: 1984"),
        (lambda frame: frame.assign(RECTYPE="P"), "rectangular"),
        (lambda frame: frame.head(0), "no records"),
    ],
)
def test_an_extract_that_cannot_be_used_says_why(tmp_path, change, words):
    with pytest.raises(DataError, match=words):
        build(saved_as("csv", change(few()), tmp_path))


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (
            lambda files: files | {"extract_dat": files["extract_dat"][:-2]},
            "line 12: This record does not have",
        ),
        (lambda files: files | {"extract_xml": delivered(few(SEX=[1]))["extract_xml"]}, "another extract's"),
        (lambda files: files | {"extract_xml": files["extract_xml"][:-30]}, "codebook"),
        (lambda files: delivered(few(), structure="hierarchical"), "rectangular"),
    ],
)
def test_a_cut_file_or_the_wrong_codebook_is_refused(tmp_path, change, words):
    with pytest.raises(DataError, match=words):
        build(write(tmp_path, **change(delivered(few()))))


def test_many_years_are_read_once_and_each_worker_is_sent_only_its_own(tmp_path, small_blocks, monkeypatch):
    frame = pd.concat([few(year) for year in (1983, 1984, 1990, 2010, 2017)]).sample(frac=1, random_state=1)
    readings = []
    monkeypatch.setattr(split, "read_blocks", lambda *given: readings.append(1) or blocks.read_blocks(*given))
    recognised(write(tmp_path, **delivered(frame)))
    units = group_files(recognised(tmp_path), defaultdict(str), Settings())
    assert [unit.name for unit in units] == ["1990", "2010", "2017"]
    for unit in pickle.loads(pickle.dumps(units)):
        assert list(unit.files[0].details["by_year"]) == [unit.year]
        built = build_nhis_year(unit.year, list(unit.files))
        assert built.tables["persons"]["weight"].tolist() == list(range(1000, 1012))
        assert "1983, 1984" in found(built, "year")[0].message
    assert len(readings) == 1


def as_nchs(frame, stratum="PSTRAT", psu="PPSU"):
    names = {"YEAR": "SRVY_YR", "PERWEIGHT": "WTFA", "AGE": "AGE_P", "HEALTH": "PHSTAT", "PSU": psu}
    return frame.rename(columns=names).assign(**{stratum: frame["STRATA"] % 1000}).drop(columns="NHISPID")


def test_a_year_in_both_forms_is_taken_from_nchs(tmp_path):
    built = build(write(tmp_path, person_csv=as_nchs(few(size=8)), extract_csv=few()))
    assert len(built.tables["persons"]) == 8
    assert [each.file for each in found(built, "duplicate_file")] == ["extract.csv"]


def test_of_two_extracts_the_fuller_is_taken(tmp_path):
    built = build(write(tmp_path, a_csv=few(SEX=[1]), b_csv=few(), c_csv=few(size=8, **ITEMS)))
    assert built.row_counts == {"a.csv": 12}
    assert [each.file for each in found(built, "duplicate_file")] == ["b.csv", "c.csv"]


def pooled(tmp_path, *frames):
    builds = [build(write(tmp_path / str(at), file_csv=frame)) for at, frame in enumerate(frames)]
    return pool(pd.concat([each.tables["persons"] for each in builds], ignore_index=True))


def test_from_2016_a_year_from_ipums_shares_strata_with_one_from_nchs(tmp_path):
    persons = pooled(tmp_path, few(2017), as_nchs(few(2018)))
    assert persons.groupby(["design_period", "stratum", "psu"])["year"].nunique().tolist() == [2] * 4


@pytest.mark.parametrize(
    "frames",
    [
        (few(2010), as_nchs(few(2011), "STRAT_P", "PSU_P")),
        (few(2017, STRATA=[7001, 7002]), as_nchs(few(2018))),
    ],
)
def test_numberings_that_are_not_known_to_match_are_not_pooled(tmp_path, frames):
    with pytest.raises(EstimationError, match=r"IPUMS numbers them for 201. and NCHS for 201."):
        pooled(tmp_path, *frames)


def test_the_two_sources_are_pooled_across_design_periods(tmp_path):
    assert pooled(tmp_path, few(2015), as_nchs(few(2016)))["design_period"].nunique() == 2


def test_1995_and_1996_are_pooled_only_where_they_have_the_same_strata(tmp_path):
    assert len(pooled(tmp_path, few(1995), few(1996))) == 24
    with pytest.raises(EstimationError, match="number the strata differently"):
        pooled(tmp_path, few(1995, STRATA=[7100, 7101, 7102]), few(1996))
