import numpy as np
import pandas as pd
import pytest

from healthindex.errors import DataError
from tests.sources.brfss.support import as_csv, build, records

NA = pd.NA


def test_answers_become_days_and_disability_by_the_rules(saved):
    frame = records(places=["RI"], count=6).assign(
        PHYSHLTH=[88, 20, 77, 88, 3, 88],
        MENTHLTH=[88, 15, 5, 2, np.nan, 88],
        POORHLTH=[np.nan, 10, 88, 99, 1, 4],
        _AGE80=[18, 24, 25, 80, 85, 40],
        _EDUCAG=[4, 4, 4, 9, 1, 2],
        SEX=[1, 2, 9, 1, 1, 1],
        **dict.fromkeys(["BLIND", "DECIDE", "DIFFWALK", "DIFFDRES"], 2),
        DEAF=[2, 1, 7, 1, np.nan, 2],
        DIFFALON=[2, 2, 2, 9, 1, 2],
    )
    persons, warnings = build(saved(as_csv(frame)))
    assert persons["unhealthy_days"].tolist() == [0, 30, NA, 2, NA, 0]
    assert persons["activity_limitation_days"].tolist() == [0, 10, 0, NA, 1, 0]
    assert persons["disability"].tolist() == [False, True, NA, True, True, False]
    assert persons["age"].tolist() == [18, 24, 25, 80, 80, 40]
    assert persons["education"].notna().tolist() == [False, False, True, False, True, True]
    assert persons["sex"].notna().tolist() == [True, True, False, True, True, True]
    assert "line 7, POORHLTH: This is not asked" in warnings


@pytest.mark.parametrize(
    ("column", "value", "message"),
    [
        ("GENHLTH", 6, "not one of the variable's codes"),
        ("GENHLTH", 2.5, "not one of the variable's codes"),
        ("MENTHLTH", 0, "not one of the variable's codes"),
        ("MENTHLTH", "None", "not a number"),
        ("_LLCPWT", -1, "no weight"),
        ("_LLCPWT", np.nan, "Every record needs this"),
        ("_STSTR", np.nan, "Every record needs this"),
        ("_AGE80", 9, "not one of the variable's codes"),
        ("_PSU", 2017000001, "not of 2016"),
    ],
)
def test_a_fault_costs_its_own_state_alone(saved, column, value, message):
    frame = records().astype({column: object})
    frame.loc[200, column] = value
    persons, warnings = build(saved(as_csv(frame)))
    assert set(persons["place"]) == {"RI"}
    assert "Left out for faults in their records: Wyoming" in warnings
    assert f"line 202, {column}: " in warnings
    assert message in warnings
    with pytest.raises(DataError, match=message):
        build(saved(as_csv(frame[120:])))


def test_records_of_no_known_state_are_left_out_and_named(saved):
    frame = records()
    frame.loc[[3, 4], "_STATE"] = [80, np.nan]
    persons, warnings = build(saved(as_csv(frame)))
    assert len(persons) == 238
    assert "line 5, _STATE: This is no state" in warnings


def test_a_copy_that_blanked_the_code_for_no_days_is_refused(saved):
    with pytest.raises(DataError, match="Nobody in this record's state has 88"):
        build(saved(as_csv(records().replace({"PHYSHLTH": {88: np.nan}}))))


@pytest.mark.parametrize(
    ("name", "column"), [("POORHLTH", "activity_limitation_days"), ("DEAF", "disability")]
)
def test_without_one_question_no_answer_is_built_from_the_others(saved, name, column):
    frame = records()
    persons, warnings = build(saved(as_csv(frame.drop(columns=name))))
    assert persons[column].isna().all()
    assert f"no values of {name}" in warnings
    frame.loc[120:, name] = np.nan
    persons, warnings = build(saved(as_csv(frame)))
    assert set(persons.dropna(subset=column)["place"]) == {"RI"}
    assert "blank for everyone in Wyoming" in warnings


def test_a_file_without_the_final_weight_is_refused(saved):
    with pytest.raises(DataError, match="no values of _LLCPWT"):
        build(saved(as_csv(records().rename(columns={"_LLCPWT": "_LLCPWT2"}))))


def test_a_repeated_record_is_counted_once_and_a_repeated_number_twice(saved):
    frame = records()
    persons, warnings = build(saved(as_csv(pd.concat([frame, frame[:2], frame[2:3].assign(_LLCPWT=1)]))))
    assert len(persons) == 241
    assert persons["person_id"].is_unique
    assert not persons.duplicated(["place", "psu"]).any()
    assert "line 242, _PSU: This repeats an earlier record" in warnings
    assert "line 244, _PSU: An earlier record of this state has this number" in warnings


def test_a_state_in_two_files_is_counted_once(saved):
    frame = records()
    nation = saved(as_csv(frame), "nation.csv")
    expected = build(nation)[0]
    for copy, differs in (
        (frame[:120], False),
        (frame[:120].drop(columns="DEAF"), False),
        (frame[:90], True),
    ):
        persons, warnings = build(nation, saved(as_csv(copy), "a_state.csv"))
        pd.testing.assert_frame_equal(persons, expected)
        assert ("is read from nation.csv alone. The copies differ" in warnings) == differs


def test_a_sample_in_two_parts_is_joined(saved):
    frame = records()
    persons, warnings = build(saved(as_csv(frame[::2]), "a.csv"), saved(as_csv(frame[1::2]), "b.csv"))
    pd.testing.assert_frame_equal(persons, build(saved(as_csv(frame)))[0])
    assert warnings == ""


@pytest.mark.parametrize(("factor", "flagged"), [(0.89, True), (0.91, False), (1.09, False), (1.11, True)])
def test_weights_over_a_tenth_from_the_adults_flag_that_state(saved, factor, flagged):
    frame = records()
    frame.loc[120:, "_LLCPWT"] *= factor
    persons, warnings = build(saved(as_csv(frame)))
    assert set(persons.dropna(subset="flag")["place"]) == ({"WY"} if flagged else set())
    assert ("weights of Wyoming" in warnings) == flagged


def test_numbers_that_were_rounded_make_no_record_a_copy(saved):
    frame = records().assign(SEQNO="2.016E+09").drop(columns="_PSU")
    persons, warnings = build(saved(as_csv(pd.concat([frame, frame[:1]]))))
    assert (len(persons), set(persons["year"])) == (241, {2016})
    assert warnings.count("\n") == 0
    assert "Many records share a number" in warnings


def test_the_user_s_own_race_column_is_not_taken_for_cdc_s(saved):
    persons, warnings = build(saved(as_csv(records().rename(columns={"_RACE": "race"}))))
    assert persons["race_ethnicity"].isna().all()
    assert "no values of _RACE" in warnings


def test_numbers_rounded_past_their_year_do_not_give_it(saved):
    frame = records().assign(SEQNO="2.02E+09").drop(columns="_PSU")
    assert set(build(saved(as_csv(frame)))[0]["year"]) == {2016}
    with pytest.raises(DataError, match="not rounded"):
        build(saved(as_csv(frame.drop(columns="IYEAR"))))


def test_a_column_of_years_stands_in_for_the_numbers(saved):
    years = [records(year, ["RI"], count).assign(year=year) for year, count in ((2016, 120), (2017, 90))]
    path = saved(as_csv(pd.concat(years).drop(columns=["SEQNO", "_PSU", "IYEAR"])))
    assert [len(build(path, year=year)[0]) for year in (2016, 2017)] == [120, 90]


def test_a_state_s_own_copy_from_spss_needs_no_state_column(saved):
    frame = records(places=["RI"])
    copy = frame.drop(columns="_STATE").astype({"POORHLTH": float})
    persons, warnings = build(saved(copy.to_csv(index=False, sep=";", decimal=",", na_rep="#NULL!")))
    pd.testing.assert_frame_equal(persons, build(saved(as_csv(frame)))[0])
    assert "taken for Rhode Island's" in warnings


def test_cdc_s_value_labels_are_read_as_their_codes(saved):
    frame = records(places=["RI"])
    unknown = {7: "Don\u2019t know/Not Sure", 9: "Refused"}
    days = {88: "None", 77: "Don't know/Not sure", 99: "Refused"}
    labels = {
        "GENHLTH": {1: "Excellent", 2: "Very good", 3: "Good", 4: "Fair", 5: "Poor", **unknown},
        "SEX": {1: "Male", 2: "Female", 9: "Refused"},
        "DEAF": {1: "Yes", 2: "No", **unknown},
        "_RACE": {1: "White only, non-Hispanic", 2: "Black only, non-Hispanic", 8: "Hispanic"},
        "_EDUCAG": {1: "Did not graduate High School", 2: "Graduated High School"},
        **dict.fromkeys(("PHYSHLTH", "POORHLTH"), days),
    }
    copy = frame.astype(dict.fromkeys(labels, object)).replace(labels)
    pd.testing.assert_frame_equal(build(saved(as_csv(copy)))[0], build(saved(as_csv(frame)))[0])
