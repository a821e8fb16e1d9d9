"""The real files agree with R's reading of them, and with pandas on the raw columns."""

import numpy as np
import pandas as pd
import pytest

from healthindex.errors import DataError
from tests.sources.nhis.conftest import KEYS
from tests.sources.nhis.files import build, found, recognised, weighted_mean


def test_us2017_is_recognised_and_passes_without_a_finding(reference, us2017):
    kinds = {file.source.name: (file.kind, file.years) for file in recognised(reference / "data/us2017")}
    assert kinds == {
        "personsx.zip/personsx.dat": ("person", (2017,)),
        "samadultcsv.zip/samadult.csv": ("sample_adult", (2017,)),
        "familyxxcsv.zip/familyxx.csv": ("family", (2017,)),
        "samchild.dat": ("sample_child", (2017,)),
    }
    assert us2017.findings == []
    assert sorted(us2017.row_counts.values()) == [8845, 26742, 33157, 78132]
    assert us2017.tables["persons"]["weight"].sum() == 320_182_323
    assert (us2017.tables["persons"]["weight"] == 0).sum() == 285


def test_the_states_agree_exactly_with_r(reference, us2017):
    expected = pd.read_csv(reference / "expected/nhis2017_states.csv").fillna(0)
    persons = us2017.tables["persons"][us2017.tables["persons"]["weight"] > 0]
    states = persons[["limitation_level", "perceived_health"]].fillna(0)
    ours = persons.groupby([states[column] for column in states])["weight"].agg(["size", "sum"]).reset_index()
    assert ours.to_numpy().tolist() == expected.to_numpy().tolist()


@pytest.mark.parametrize(
    ("indicator", "column", "scale"),
    [
        ("halex_mean", "halex", 1),
        ("hospital_admission_rate", "hospital_stays", 1000),
        ("hospital_day_rate", "hospital_nights", 1000),
    ],
)
def test_means_agree_with_r(reference, us2017, indicator, column, scale):
    expected = pd.read_csv(reference / "expected/nhis2017.csv").query(
        "indicator == @indicator and sex == 'all' and age_group == 'all' and subgroup == 'all'"
    )
    assert scale * weighted_mean(us2017.tables["persons"], column) == pytest.approx(
        expected["estimate"].item(), abs=1e-9
    )


def test_the_csv_and_the_fixed_width_person_file_give_the_same_tables(reference, us2017):
    others = [path for path in (reference / "data/us2017").iterdir() if path.name != "personsx.zip"]
    from_csv = build(reference / "data/nhis/2017_personsx.csv.gz", *others)
    pd.testing.assert_frame_equal(from_csv.tables["persons"], us2017.tables["persons"], check_exact=True)
    pd.testing.assert_frame_equal(
        from_csv.tables["person_time"], us2017.tables["person_time"], check_exact=True
    )


def test_conditions_agree_with_the_raw_answers(us2017, real_adults):
    raw = real_adults.sort_values(KEYS)
    ours = us2017.tables["persons"][us2017.tables["persons"]["adult_weight"].notna()]
    assert ours["person_id"].tolist() == [f"{h:06}{f:02}{p:02}" for h, f, p in raw[KEYS].to_numpy()]
    heart = raw[["CHDEV", "ANGEV", "MIEV", "HRTEV"]]
    yes_and_no = {
        "asthma": (raw["AASSTILL"] == 1, (raw["AASSTILL"] == 2) | (raw["AASMEV"] == 2)),
        "diabetes": (raw["DIBEV1"] == 1, raw["DIBEV1"].isin([2, 3])),
        "heart_disease": ((heart == 1).any(axis=1), (heart == 2).all(axis=1)),
    }
    single = {"stroke": "STREV", "hypertension": "HYPEV", "cancer": "CANEV", "copd": "COPDEV"}
    single |= {"arthritis": "ARTH1", "kidney_disease": "KIDWKYR"}
    yes_and_no |= {condition: (raw[name] == 1, raw[name] == 2) for condition, name in single.items()}
    for condition, (yes, no) in yes_and_no.items():
        expected = np.select([yes, no], [1, 0], -1)
        assert np.array_equal(ours[condition].astype("Int8").fillna(-1), expected), condition
        assert us2017.tables["persons"][condition].count() == ours[condition].count()
    assert np.array_equal(ours["adult_weight"], raw["WTFA_SA"])
    assert np.array_equal(ours["bed_days"].fillna(-1), raw["BEDDAYR"].where(raw["BEDDAYR"] <= 366, -1))


def test_subgroups_agree_with_the_raw_answers(us2017, real_persons, real_families):
    raw = real_persons.merge(real_families, on=KEYS[:2]).sort_values(KEYS, ignore_index=True)
    ratio, school, older = raw["RAT_CAT4"], raw["EDUC1"], raw["AGE_P"] >= 25
    groups = {
        ("income", "under_100"): ratio.isin([1, 2, 3, 15]),
        ("income", "100_199"): ratio.isin([4, 5, 6, 7, 16]),
        ("income", "200_plus"): ratio.between(8, 14) | (ratio == 17),
        ("income", "unknown"): ratio > 90,
        ("education", "less_than_high_school"): older & (school <= 12),
        ("education", "high_school"): older & school.isin([13, 14]),
        ("education", "some_college"): older & school.between(15, 17),
        ("education", "bachelor_or_more"): older & school.between(18, 21),
        ("marital_status", "married"): (raw["AGE_P"] >= 18) & raw["R_MARITL"].isin([1, 2, 3, 8]),
        ("race_ethnicity", "nh_asian"): raw["HISCODI3"] == 4,
        ("region", "midwest"): raw["REGION"] == 2,
    }
    for (column, group), members in groups.items():
        assert np.array_equal(us2017.tables["persons"][column] == group, members), group


def test_person_time_holds_each_measure_with_its_window_and_weight(us2017, real_persons, real_adults):
    rows = us2017.tables["person_time"]
    by_measure = rows.assign(total=rows["events"] * rows["weight"]).groupby("measure", observed=True)
    assert by_measure["exposure_days"].unique().map(list).to_dict() == {
        "hospital_stays": [365.25],
        "hospital_nights": [365.25],
        "doctor_visits": [14],
        "bed_days": [365.25],
        "work_loss_days": [365.25],
    }
    visits, in_bed = real_persons.query("PHCDVN2W < 97"), real_adults.query("BEDDAYR < 997")
    assert by_measure["total"].sum()["doctor_visits"] == (visits["PHCDVN2W"] * visits["WTFA"]).sum()
    assert by_measure.size()["doctor_visits"] == len(visits) + (real_persons["PHCDV2W"] == 2).sum()
    assert by_measure["total"].sum()["bed_days"] == (in_bed["BEDDAYR"] * in_bed["WTFA_SA"]).sum()


@pytest.mark.parametrize(
    ("name", "year", "records"), [("2010_samchild.dat.gz", 2010, 11277), ("2018_samchild.csv.gz", 2018, 8269)]
)
def test_a_sample_child_file_alone_is_read_and_says_what_it_lacks(reference, name, year, records):
    built = build(reference / "data/nhis" / name)
    assert built.tables.get("persons") is None
    assert built.row_counts == {name: records}
    assert built.findings == found(built, "missing_file")
    assert [(each.year, "person file" in each.message) for each in built.findings] == [(year, True)]


@pytest.mark.parametrize("name", ["2023_adult_8vars.parquet", "2024_difficulty.csv.gz"])
def test_extracts_without_a_year_or_health_are_refused_for_that(reference, name):
    with pytest.raises(DataError, match=r"extract of an NHIS adult file without SRVY_YR.*lacks PHSTAT_A"):
        recognised(reference / "data/nhis" / name)


def test_no_vital_or_cohort_file_is_taken_for_nhis(reference):
    assert recognised(*(reference / "data" / folder for folder in ("vital", "cohorts", "worked"))) == []
