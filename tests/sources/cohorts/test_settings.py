"""Which files are taken for cohorts, and what their settings may say."""

import gzip

import pytest

from healthindex.errors import DataError, UsageError
from healthindex.settings import Settings
from healthindex.sources.cohorts.recognise import recognise_cohorts
from healthindex.sources.registry import SOURCES
from healthindex.tables.byte_sources import find_sources
from tests.sources.cohorts.support import build, faults, index_row, write

DIARY = "person_id,date,state\n1,2020-01-01,good\n1,2020-01-02,bad\n1,2020-01-03,good\n"


def recognised(folder, **cohorts):
    files = recognise_cohorts(find_sources([folder])[0], Settings(cohorts=cohorts))
    return {file.source.name: (file.details["dataset"], file.kind) for file in files}


def test_standard_column_names_are_recognised_and_others_are_left(tmp_path):
    write(tmp_path, "My diary.csv", DIARY)
    write(tmp_path, "nhis.csv", "Person ID;State;Start;End\n1;well;0;1\n")
    write(tmp_path, "members.csv", "member_id,plan,state,start,end\n1,x,OH,2020-01-01,2020-02-01\n")
    write(tmp_path, "stays.csv", "member_id,admit_date\n1,2020-01-05\n")
    write(tmp_path, "weather.csv", "id,date,state\n1,2020-01-01,OH\n")
    write(tmp_path, "totals.csv", "person_id,admissions,days\n1,2,300\n")
    assert recognised(tmp_path) == {
        "My diary.csv": ("My_diary", "diary"),
        "nhis.csv": ("nhis_file", "spells"),
        "members.csv": ("plan", "enrolment"),
        "stays.csv": ("plan", "admissions"),
    }


def test_a_named_file_is_found_packed_and_is_claimed_once(tmp_path):
    (tmp_path / "d.csv.gz").write_bytes(gzip.compress(DIARY.encode()))
    assert list(recognised(tmp_path, mine={"file": "./d.csv", "kind": "diary"}).values()) == [
        ("mine", "diary")
    ]
    with pytest.raises(DataError, match=r"'other\.csv', which is not there"):
        recognised(tmp_path, mine={"file": "other.csv"})


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"healthy": "well"}, "unknown setting 'healthy'. Did you mean healthy_state"),
        ({"state": "illness"}, r"columns\.state"),
        ({"columns": {"persn_id": "x"}}, "Did you mean person_id"),
        ({"columns": "id"}, "Write a table"),
        ({"kind": "journal"}, "Choose from: spells"),
        ({"year": "2020"}, "calendar year"),
        ({"end_included": "yes"}, "true or false"),
        ({"until": "2020-12-31"}, "applies only to a health plan"),
        ({"kind": "enrolment"}, "needs its admissions"),
        ({"admissions": "a.csv", "until": "soon"}, "Write a date"),
        ({"age_groups": ["young"]}, "not an age group"),
        ({"file": None}, "which file"),
    ],
)
def test_a_wrong_setting_is_named_with_its_table(tmp_path, given, message):
    with pytest.raises(UsageError, match=rf"\[cohorts\.mine\].*{message}"):
        recognised(tmp_path, mine={"file": "d.csv"} | given)


def test_numbers_without_settings_are_told_what_to_add(tmp_path):
    with pytest.raises(DataError) as raised:
        build(tmp_path, trial="person_id,state,start,end\n1,well,0,1\n")
    for advice in ('unit = "days"', "[cohorts.trial]", 'file = "trial.csv"', "year = 2020", "origin"):
        assert advice in str(raised.value)


def test_without_a_healthy_state_the_rates_are_stored_and_the_lack_is_reported(tmp_path):
    built = build(tmp_path, diary=DIARY)
    assert set(built.tables["indices"]["indicator"]) == {"markov_transition_rate", "markov_expected_duration"}
    assert any("healthy_state" in found.message and found.severity == "warning" for found in built.findings)


def test_a_refused_weight_leaves_the_other_numbers_and_names_the_largest_c(tmp_path):
    built = build(tmp_path, '[cohorts.d]\nfile = "diary.csv"\nhealthy_state = "good"\nc = 4', diary=DIARY)
    assert "markov_index" not in set(built.tables["indices"]["indicator"])
    assert index_row(built, "chiang_index", 2020)["estimate"] == pytest.approx(2 / 3)
    assert any("largest c that works is 1." in found.message for found in built.findings)


def test_sex_coded_0_and_1_is_refused_until_the_codes_are_given(tmp_path):
    spells = "person_id,sex,state,start,end\n1,1,well,2020-01-01,2020-02-01\n2,0,well,2020-01-01,2020-02-01\n"
    assert faults(build, tmp_path, spells=spells) == [("code", 3)]
    built = build(tmp_path, '[cohorts.s]\nfile = "spells.csv"\nsex_codes = { male = 0, female = 1 }')
    assert built.tables["person_time"]["sex"].tolist() == ["female", "male"]


def test_half_a_health_plan_says_what_is_missing(tmp_path):
    with pytest.raises(DataError, match="needs two files"):
        build(tmp_path, stays="person_id,admission_date\n1,2020-01-05\n")


@pytest.mark.parametrize("name", [*SOURCES, "NHIS"])
def test_a_cohort_with_a_sources_name_is_told_to_take_another(tmp_path, name):
    with pytest.raises(UsageError, match=rf"name of a source.*\[cohorts\.{name}_cohort\]"):
        recognised(tmp_path, **{name: {"file": "d.csv"}})


def test_the_general_weights_are_a_setting(tmp_path):
    settings = '[cohorts.d]\nfile = "diary.csv"\nhealthy_state = "good"\nweight_coefficients = [0.1, 0.4, -1]'
    # Both rates are 1 a day, so the bad state weighs 0.5, and takes half the year less a quarter of a day.
    wanted = 1 - 0.5 * (0.5 - 0.25 / 365.25)
    assert index_row(build(tmp_path, settings, diary=DIARY), "markov_index", 2020)[
        "estimate"
    ] == pytest.approx(wanted)
