"""Generated files of 1985-96, against values worked out here person by person."""

import numpy as np
import pandas as pd
import pytest

from tests.sources.nhis.files import SCORES, build, errors_of, fixed_width, found, nchs_layout, write


def generated(year, size=600):
    """Codes under the names of 1990 and 1996."""
    random = np.random.default_rng(year)

    def pick(*codes):
        return random.choice(codes, size)

    rows = np.arange(size)
    age = np.resize(np.arange(91 if year == 1996 else 100), size)
    total = pick(1, 2, 3, 4, 4)
    asked_care = (age >= 5) & (age < 70) & ((age >= 60) | (total < 4))
    stratum, psu, stays = rows % 7 + 1, rows // 7 % 4 + 1, pick(0, 0, 0, 1, 2)
    return pd.DataFrame({
        "RECTYPE": 20, "YEAR": year % 100, "QUARTER": 1, "PSUNUMR": 123, "WEEKCEN": 5, "SEGNUM": rows // 100,
        "HHNUM": rows % 100 // 2, "HHID": 9_000_000_000 + rows // 2, "PNUM": rows % 2 + 1,
        "WTFA": random.integers(200_000, 600_000, size), "WTFQ": 999_999_999, "PSUPSEUD": stratum * 10 + psu,
        "VARSTRAR": stratum + 100, "VARPSUR": psu % 2 + 1, "COLVARST": stratum + 200, "VARPSU": psu // 3 + 1,
        "AGE": age, "SEX": pick(1, 2), "REGION": pick(1, 2, 3, 4), "RACER1": pick(1, 2, 3),
        "HISPANIC": pick(0, 3, 8, 9, 10, 10), "MARSTAT": pick(*range(8)), "POVERTY": pick(1, 2, 3),
        "EDUC": np.where(age < 5, np.nan, pick(0, 11, 12, 13, 15, 16, 18, 19)), "HEALTH": pick(*range(1, 7)),
        "LATOTAL": total, "LACARE": np.where(asked_care, pick(1, 2, 3, 3, 4), np.nan),
        "RADAY": pick(0, 0, 3, 14), "BDDAY12": pick(0, 10, 365, 366), "DVINT": pick(*range(6)),
        "NDV2": pick(0, 1, 12), "HEP12": stays, "HDA12": stays * 4,
    })  # fmt: skip


def level_of(age, total, care):
    if age >= 70:
        return {1: 6, 2: 5, 3: 2, 4: 1}[total]
    if care == 1:
        return 6
    if care == 2 and age >= 18:
        return 5
    return {1: 4, 2: 3, 3: 2, 4: 1}[total] if age < 65 else (1 if total == 4 else 2)


def halex_of(frame):
    levels = map(level_of, frame["AGE"], frame["LATOTAL"], frame["LACARE"])
    states = zip(levels, frame["HEALTH"], strict=True)
    return np.array([SCORES[level - 1, health - 1] if health < 6 else np.nan for level, health in states])


def as_dat(reference, frame, year):
    # The programs of these years name some variables after their columns, so go by 1990's.
    layout = nchs_layout(reference, "personsx", year if year >= 1995 else 1990)
    return fixed_width(frame, layout, {1995: 355, 1996: 360}.get(year, 335), b"\n")


@pytest.mark.parametrize("year", range(1985, 1997))
def test_each_year_gives_the_values_worked_out_here(reference, tmp_path, year):
    raw = generated(year)
    built = build(write(tmp_path, persons_dat=as_dat(reference, raw, year)))
    ours = built.tables["persons"]
    assert {finding.check for finding in built.findings} <= {"record_count", "weight_total"}
    design = {1995: ("VARSTRAR", "VARPSUR"), 1996: ("COLVARST", "VARPSU")}.get(year)
    stratum, psu = (raw[name] for name in design) if design else divmod(raw["PSUPSEUD"], 10)
    numbers = {
        "halex": halex_of(raw),
        "stratum": stratum,
        "psu": psu,
        "weight": raw["WTFA"],
        "age": raw["AGE"],
        "restricted_days_2wk": raw["RADAY"],
        "bed_days": raw["BDDAY12"].replace(366, np.nan),
        "hospital_stays": raw["HEP12"],
        "hospital_nights": raw["HDA12"],
        "hospitalized": raw["HEP12"] > 0,
        "doctor_visits_2wk": raw["NDV2"],
    }
    for column, expected in numbers.items():
        np.testing.assert_array_equal(ours[column].astype(float), expected, column)
    groups = {
        ("race_ethnicity", "hispanic"): raw["HISPANIC"] < 9,
        ("race_ethnicity", "nh_other_incl_asian"): (raw["HISPANIC"] == 10) & (raw["RACER1"] == 3),
        ("education", "high_school"): (raw["EDUC"] == 12) & (raw["AGE"] >= 25),
        ("education", "bachelor_or_more"): raw["EDUC"].isin([16, 18]) & (raw["AGE"] >= 25),
        ("income", "under_100"): raw["POVERTY"] == 2,
        ("income", "100_plus"): raw["POVERTY"] == 1,
        ("marital_status", "never_married"): (raw["MARSTAT"] == 6) & (raw["AGE"] >= 18),
    }
    for (column, group), members in groups.items():
        assert np.array_equal(ours[column] == group, members), group
    assert set(ours["design_period"]) == {"1985-1994" if year < 1995 else "1995-1996"}
    restricted = built.tables["person_time"].query("measure == 'restricted_days'")
    assert restricted[["events", "exposure_days", "weight"]].to_numpy().tolist() == (
        raw.assign(days=14)[["RADAY", "days", "WTFA"]].to_numpy().tolist()
    )


def test_every_measure_of_person_time_takes_the_person_s_weight(tmp_path):
    raw = generated(1996, 40).assign(BDDAY12=10)
    rows = build(write(tmp_path, persons_csv=raw)).tables["person_time"]
    measures = ["hospital_stays", "hospital_nights", "doctor_visits", "restricted_days", "bed_days"]
    weights = {measure: part["weight"].tolist() for measure, part in rows.groupby("measure", observed=True)}
    assert weights == dict.fromkeys(measures, raw["WTFA"].tolist())


@pytest.mark.parametrize("form", ["dat", "csv"])
def test_an_ampersand_is_missing_and_counted(reference, tmp_path, form):
    raw = generated(1994).astype({"RADAY": object, "HEALTH": object})
    raw.loc[[4, 9, 11], "RADAY"] = ["&&", "&", "&"]
    raw.loc[7, "HEALTH"] = "&"
    built = build(write(tmp_path, persons=as_dat(reference, raw, 1994) if form == "dat" else raw))
    header = form == "csv"
    counted = [
        (each.severity, each.field, each.line - header, each.count) for each in found(built, "missing_value")
    ]
    assert counted == [("warning", "HEALTH", 8, 1), ("warning", "RADAY", 5, 3)]
    assert np.flatnonzero(built.tables["persons"]["restricted_days_2wk"].isna()).tolist() == [4, 9, 11]
    assert pd.isna(built.tables["persons"]["halex"][7])


def test_an_ampersand_in_a_weight_is_an_error(reference, tmp_path):
    raw = generated(1994).astype({"WTFA": object})
    raw.loc[2, "WTFA"] = "&"
    (error,) = errors_of(write(tmp_path, persons=as_dat(reference, raw, 1994)))
    assert (error.line, error.field, error.value) == (3, "WTFA", "&")


@pytest.mark.parametrize("form", ["dat", "csv"])
def test_the_1992_file_may_open_with_records_of_1991(reference, tmp_path, form):
    raw = pd.concat([generated(1991, 900), generated(1992, 1000)], ignore_index=True)
    persons = build(write(tmp_path, persons=as_dat(reference, raw, 1992) if form == "dat" else raw)).tables[
        "persons"
    ]
    assert set(persons["year"]) == {1992}
    np.testing.assert_array_equal(persons["halex"], halex_of(raw))


def test_a_copy_with_the_positional_names_of_1985_is_read(reference, tmp_path):
    raw = generated(1985)
    names = {start: name for name, (start, _) in nchs_layout(reference, "personsx", 1985).items()}
    renamed = {
        name: names.get(start) for name, (start, _) in nchs_layout(reference, "personsx", 1990).items()
    }
    copy = raw[[name for name in raw if renamed.get(name)]].rename(columns=renamed)
    assert "PER71" in copy
    np.testing.assert_array_equal(
        build(write(tmp_path, copy_csv=copy)).tables["persons"]["halex"], halex_of(raw)
    )


def test_a_year_before_1985_is_refused(reference, tmp_path):
    (error,) = errors_of(write(tmp_path, persons_dat=as_dat(reference, generated(1984), 1984)))
    assert "1984" in error.message
    assert "before 1985" in error.message
