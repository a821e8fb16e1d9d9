"""The real 2017 respondents, rewritten into each year's layout, come back as they were."""

import csv
import re

import numpy as np
import pandas as pd
import pytest

from healthindex.reference import reference_rows
from healthindex.sources.nhis.variables import layout, variables
from tests.sources.nhis.files import build, fixed_width, found, nchs_layout, weighted_mean, write

FILES = {"person": "personsx", "sample_adult": "samadult", "sample_child": "samchild", "adult": "adult"}
_EXPECTED_NOTES = {"record_count", "weight_total", "missing_file"}
_RENAMED = {
    "FPX": ["PX"],
    "EDUC1": ["EDUC"],
    "PHOSPYR2": ["PHOSPYR"],
    "ORIGIN_I": ["ORIGIN"],
    "DIBEV1": ["DIBEV"],
    "RAT_CAT4": ["RAT_CAT2"],
}


def in_year(frame, year):
    """2017's answers under every name that they have had."""
    copies = {old: frame[name] for name, olds in _RENAMED.items() if name in frame for old in olds}
    return frame.assign(SRVY_YR=year, **copies)


def persons_in_year(persons, year):
    stratum, psu = persons["PSTRAT"], persons.groupby("PSTRAT")["PPSU"].rank(method="dense")
    four_groups, stays = persons["HISCODI3"].clip(upper=4), persons["HOSPNO"]
    return in_year(persons, year).assign(
        STRAT_P=stratum,
        PSU_P=psu,
        # The PSU has one column before 2006, so a stratum of many PSUs is split.
        STRATUM=stratum + 100 * (psu // 10),
        PSU=psu % 10,
        RACEREC=(four_groups - 1).clip(lower=1),
        **dict.fromkeys(["HISPCODE", "HISPCODR", "HISCOD_I", "HISCODI2"], four_groups),
        RAT_CAT=np.resize([3, 4, 8, 99], len(persons)),
        LA1AR=persons["LA1AR"].clip(upper=2 if year < 1999 else 3),
        HOSPNO_P=stays.clip(upper=6).mask(stays > 990, stays - 990),
        HPNITE_P=persons["HPNITE"].clip(upper=11),
        PHCDN2WP=persons["PHCDVN2W"].mask(persons["PHCDVN2W"].between(8, 50), 7),
    )


@pytest.mark.parametrize("year", range(1997, 2019))
def test_every_layout_gives_the_same_mean_halex(reference, tmp_path, us2017, real_persons, adults, year):
    path = tmp_path / "persons.dat"
    path.write_bytes(
        fixed_width(persons_in_year(real_persons, year), nchs_layout(reference, "personsx", year))
    )
    if year < 2018:
        write(
            tmp_path, adults_dat=fixed_width(in_year(adults, year), nchs_layout(reference, "samadult", year))
        )
    built = build(tmp_path)
    path.unlink()
    ours, theirs = built.tables["persons"], us2017.tables["persons"]
    assert weighted_mean(ours, "halex") == pytest.approx(0.863363 if year < 1999 else 0.863311, abs=5e-7)
    assert {each.check for each in built.findings if each.file != "adults.dat"} <= _EXPECTED_NOTES
    assert ours.groupby(["stratum", "psu"]).ngroups == theirs.groupby(["stratum", "psu"]).ngroups
    same = ["person_id", "weight", "age", "sex", "education", "marital_status", "hospitalized"]
    same += [] if year == 2004 else ["region"]
    same += [] if year == 2018 else ["hospital_stays", "hospital_nights", "doctor_visits_2wk"]
    pd.testing.assert_frame_equal(ours[same], theirs[same])
    races = theirs["race_ethnicity"]
    merged = races.replace(["nh_asian", "nh_other"], "nh_other_incl_asian")
    assert ours["race_ethnicity"].equals(races if year >= 2006 else merged)
    periods = {2005: "1997-2005", 2015: "2006-2015", 2018: "2016-2018"}
    assert set(ours["design_period"]) == {next(name for last, name in periods.items() if year <= last)}
    if year < 2018:
        asked = ["adult_weight", "diabetes", "bed_days", "work_loss_days"]
        asked += ["last_doctor_visit"] * (year >= 1999) + ["asthma"] * (year >= 2001)
        few = ours["person_id"] < "000400"
        pd.testing.assert_frame_equal(ours.loc[few, asked], theirs.loc[few, asked])
        assert ours["asthma"].isna().all() == (year < 2001)
    if year < 2004:
        assert ours["income"][:4].tolist() == ["under_100", "100_199", "200_plus", "unknown"]
    if year == 2004:
        assert ours["region"].isna().all()
    if year == 2018:
        assert ours["hospital_stays"].equals(theirs["hospital_stays"].clip(upper=6))
        assert ours["hospital_stays_top_coded"].equals(theirs["hospital_stays"] >= 6)
        assert ours["hospital_nights"].isna().all()


@pytest.mark.parametrize("year", [2004, 2010, 2018])
def test_csv_files_of_other_years_give_conditions_and_income(
    tmp_path, us2017, persons, adults, families, year
):
    families = in_year(families, year).assign(RAT_CAT=families["RAT_CAT4"].replace({15: 1, 16: 4, 17: 8}))
    built = build(
        write(tmp_path, p_csv=persons_in_year(persons, year), a_csv=in_year(adults, year), f_csv=families)
    )
    same = ["income", "heart_disease", "stroke", "hypertension", "cancer", "arthritis", "kidney_disease"]
    pd.testing.assert_frame_equal(
        built.tables["persons"][same], us2017.tables["persons"][same][: len(persons)]
    )
    assert built.tables["persons"]["copd"].isna().all() == (year < 2012)
    assert not found(built, "missing_column")


def living_alone(year, size):
    """The fewest columns that a person file needs, for adults who are each a household."""
    rows = np.arange(size)
    design = dict.fromkeys(["STRATUM", "STRAT_P", "PSTRAT"], 100)
    design |= dict.fromkeys(["PSU", "PSU_P", "PPSU"], rows % 2 + 1)
    keys = {"RECTYPE": 20, "SRVY_YR": year, "HHX": rows + 1, "FMX": 1, "FPX": 1}
    return pd.DataFrame(keys | design | {"WTFA": 1000 + rows, "AGE_P": 40, "SEX": rows % 2 + 1, "PHSTAT": 1})


@pytest.mark.parametrize(
    ("year", "variable"), [(2006, "RAT_CAT"), (2007, "RAT_CAT2"), (2013, "RAT_CAT2"), (2014, "RAT_CAT4")]
)
def test_income_is_cut_at_once_and_twice_the_poverty_line(tmp_path, year, variable):
    # The lowest ratio to the line in each of NCHS's codes. From 2007, 15-17 are bands without further detail.
    lowest = dict(enumerate([0, 0.5, 0.75, 1, 1.25, 1.5, 1.75, 2, 2.5, 3, 3.5, 4, 4.5, 5], start=1))
    lowest |= {15: 0, 16: 1, 17: 2} if year >= 2007 else {}
    expected = {
        code: "under_100" if ratio < 1 else "100_199" if ratio < 2 else "200_plus"
        for code, ratio in lowest.items()
    } | {96: "unknown", 99: "unknown"}
    persons = living_alone(year, len(expected))
    families = persons[["SRVY_YR", "HHX", "FMX"]].assign(RECTYPE=60, WTFA_FAM=1000, **{variable: [*expected]})
    income = build(write(tmp_path, p_csv=persons, f_csv=families)).tables["persons"]["income"]
    assert dict(zip(expected, income, strict=True)) == expected


def test_person_time_takes_the_weight_of_the_file_that_asked_the_question(tmp_path):
    persons = living_alone(2010, 4).assign(PHOSPYR2=1, HOSPNO=1, HPNITE=3, PHCDV2W=1, PHCDVN2W=2)
    adults = persons.loc[[1, 2], ["SRVY_YR", "HHX", "FMX", "FPX", "AGE_P", "SEX"]].assign(
        RECTYPE=30, WTFA_SA=[1900, 2100], BEDDAYR=5, WKDAYR=4
    )
    rows = build(write(tmp_path, p_csv=persons, a_csv=adults)).tables["person_time"]
    assert {measure: part["weight"].tolist() for measure, part in rows.groupby("measure", observed=True)} == {
        **dict.fromkeys(["hospital_stays", "hospital_nights", "doctor_visits"], persons["WTFA"].tolist()),
        **dict.fromkeys(["bed_days", "work_loss_days"], adults["WTFA_SA"].tolist()),
    }


def test_positions_agree_with_nchs_and_never_overlap(reference):
    compared = 0
    for kind in {row["kind"] for row in reference_rows("nhis_layouts")}:
        for year in range(1985, 2025):
            ours, theirs = layout(kind, year), nchs_layout(reference, FILES.get(kind), year)
            for name in ours.keys() & theirs.keys():
                assert ours[name][:2] == theirs[name], (kind, year, name)
                compared += 1
            taken = [column for start, end, _ in ours.values() for column in range(start, end + 1)]
            if year >= 1997:
                taken += [
                    column
                    for name, (a, b) in theirs.items()
                    if name not in ours
                    for column in range(a, b + 1)
                ]
            assert len(taken) == len(set(taken)), (kind, year)
            assert not ours or ours.keys() == {variable.name for variable in variables(kind, year)}
    assert compared > 1200


def test_every_code_that_nchs_lists_is_accepted(reference):
    kinds = {file: kind for kind, file in FILES.items()}
    compared = 0
    for row in csv.DictReader(
        (reference / "layouts/codes_by_year_range.csv").read_text("latin-1").splitlines()
    ):
        listed = {int(code) for code in re.findall(r"(?:^|\| )(\d+)[ =-]", row["codes"])}
        for year in range(max(int(row["first_year"]), 1985), int(row["last_year"]) + 1):
            for variable in variables(kinds[row["file"]], year):
                if variable.name == row["variable"] and variable.field not in ("record_type", "year", "age"):
                    accepted = {
                        code for code in listed for low, high, _ in variable.codes if low <= code <= high
                    }
                    assert accepted == listed, (year, variable.name)
                    compared += bool(listed)
    assert compared > 600
