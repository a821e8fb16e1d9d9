"""Each fault is found, with its file, line, field and value."""

import numpy as np
import pytest

from tests.sources.nhis.files import build, errors_of, found, write


def places(findings):
    return {(each.line, each.field, each.value) for each in findings}


@pytest.mark.parametrize("form", ["dat", "csv"])
def test_all_faults_of_a_file_come_together(tmp_path, dat, persons, form):
    persons = persons.astype({"AGE_P": object, "PSTRAT": float})
    persons.loc[9, "PHSTAT"] = 6
    persons.loc[19, "WTFA"] = -4000
    persons.loc[29, "AGE_P"] = "4x"
    persons.loc[39, "PSTRAT"] = np.nan
    persons.loc[49, "SRVY_YR"] = 2016
    persons.loc[59] = persons.loc[0]
    errors = errors_of(write(tmp_path, persons=dat(persons) if form == "dat" else persons))
    header = form == "csv"
    assert {(line - header, field, value) for line, field, value in places(errors)} == {
        (10, "PHSTAT", "6"),
        (20, "WTFA", "-4000"),
        (30, "AGE_P", "4x"),
        (40, "PSTRAT", ""),
        (50, "SRVY_YR", "2016"),
        (60, "HHX+FMX+FPX", f"3 1 1, first on line {1 + header}"),
    }
    assert {(error.file, error.year) for error in errors} == {("persons", 2017)}
    allowed = {error.field: error.allowed for error in errors}
    assert (allowed["PHSTAT"], allowed["WTFA"]) == ("1-5, 7-9", "a number, 0 or more")


def test_faults_of_several_files_come_together_and_repeats_are_counted(tmp_path, persons, adults, families):
    adults.loc[0, "DIBEV1"] = 4
    families = families.astype({"RAT_CAT4": float})
    families.loc[1, "RAT_CAT4"] = 1.5
    errors = errors_of(write(tmp_path, p_csv=persons.assign(SEX=0), a_csv=adults, f_csv=families))
    assert places(errors) >= {(2, "DIBEV1", "4"), (3, "RAT_CAT4", "1.5"), (2, "SEX", "0")}
    repeats = [error for error in errors if error.field == "SEX"]
    assert (len(repeats), sum(error.count for error in repeats)) == (21, len(persons))


def test_a_code_of_another_year_is_an_error(tmp_path, persons):
    persons.loc[0, ["PHOSPYR2", "HOSPNO", "HPNITE"]] = [1, 7, 7]
    assert build(write(tmp_path, p_csv=persons)).tables["persons"]["hospital_stays"][0] == 7
    persons = persons.assign(SRVY_YR=2018, HOSPNO_P=persons["HOSPNO"].clip(upper=7))
    assert build(write(tmp_path, p_csv=persons)).tables["persons"]["hospital_stays"].isna()[0]
    persons.loc[0, "HOSPNO_P"] = 997
    assert places(errors_of(write(tmp_path, p_csv=persons))) == {(2, "HOSPNO_P", "997")}


def test_broken_skip_patterns_are_warnings_and_the_first_question_decides(tmp_path, persons):
    assert persons.loc[:2, ["AGE_P", "PHOSPYR2", "PHCDV2W", "LA1AR"]].to_numpy().tolist() == [
        [65, 2, 2, 2],
        [27, 2, 2, 2],
        [10, 2, 2, 2],
    ]
    persons = persons.astype({"PHSTAT": float})
    persons.loc[0, ["HOSPNO", "PHSTAT"]] = [3, np.nan]
    persons.loc[1, ["PHCDV2W", "PLAADL"]] = [1, 1]
    persons.loc[2, "PLAWKNOW"] = 2
    built = build(write(tmp_path, p_csv=persons))
    assert places(found(built, "skip_pattern")) == {
        (2, "HOSPNO", "3"),
        (3, "PHCDVN2W", ""),
        (3, "LA1AR", "2"),
        (4, "PLAWKNOW", "2"),
    }
    assert places(found(built, "blank")) == {(2, "PHSTAT", "")}
    assert built.tables["persons"]["hospital_stays"][0] == 0
    assert built.tables["persons"]["doctor_visits_2wk"].isna()[1]
    assert built.tables["persons"]["limitation_level"][1] == 6


def test_a_subset_is_read_with_warnings(tmp_path, persons, adults):
    built = build(write(tmp_path, p_csv=persons[:100], a_csv=adults))
    assert "78,132" in found(built, "record_count")[1].message
    assert f"{persons['WTFA'][:100].sum():,}" in found(built, "weight_total")[0].message
    (left_out,) = found(built, "join")
    assert left_out.severity == "warning"
    assert left_out.count == len(adults) - built.tables["persons"]["adult_weight"].count() > 0


def test_weights_that_are_all_zero_are_an_error(tmp_path, persons):
    assert [error.check for error in errors_of(write(tmp_path, p_csv=persons.assign(WTFA=0)))] == [
        "weight_total"
    ]


def test_sample_weights_far_from_the_persons_total_are_a_warning(tmp_path, persons, adults):
    built = build(write(tmp_path, p_csv=persons, a_csv=adults.assign(WTFA_SA=1)))
    assert any(
        f"sum to {len(adults)}, and those of the adults" in each.message
        for each in found(built, "weight_total")
    )


def test_a_record_that_belongs_to_nobody_is_an_error(tmp_path, persons, adults, families):
    adults.loc[3, "FPX"] = 19
    families.loc[4, "FMX"] = 9
    errors = errors_of(write(tmp_path, p_csv=persons, a_csv=adults, f_csv=families))
    assert places(errors) == {
        (5, "HHX+FMX+FPX", f"{adults['HHX'][3]} 1 19"),
        (6, "HHX+FMX", f"{families['HHX'][4]} 9"),
    }


def test_persons_without_a_family_have_no_income(tmp_path, persons, families):
    built = build(write(tmp_path, p_csv=persons, f_csv=families[1:]))
    assert [(each.severity, each.line, each.count) for each in found(built, "join")] == [("warning", 2, 1)]
    assert np.flatnonzero(built.tables["persons"]["income"].isna()).tolist() == [0]


def test_age_and_sex_must_agree_between_files(tmp_path, persons, adults):
    adults.loc[0, "AGE_P"] = 66
    built = build(write(tmp_path, p_csv=persons, a_csv=adults))
    assert places(found(built, "join")) == {(2, "AGE_P", "66 here, 65 on line 2 there")}
    assert built.tables["persons"]["age"][0] == 65
    errors = errors_of(write(tmp_path, a_csv=adults.assign(SEX=3 - adults["SEX"])))
    assert {error.field for error in errors} == {"SEX"}
