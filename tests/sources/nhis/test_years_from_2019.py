"""Generated adult and child files, against values worked out here person by person."""

import numpy as np
import pandas as pd
import pytest

from tests.sources.nhis.files import SCORES, build, errors_of, fixed_width, found, nchs_layout, write

_YES_NO = (
    "HOSPONGT",
    "DIBEV",
    "CHDEV",
    "ANGEV",
    "MIEV",
    "STREV",
    "HYPEV",
    "CANEV",
    "COPDEV",
    "ARTHEV",
    "KIDWEAKEV",
)


def generated(year, who="A", size=680):
    random = np.random.default_rng([year, ord(who)])

    def pick(*codes):
        return random.choice(codes, size)

    rows = np.arange(size)
    shared = {
        "RECTYPE": 10 if who == "A" else 20, "SRVY_YR": year, "HHX": [f"H{row:06}" for row in rows],
        "PSTRAT": 100 + rows % 7, "PPSU": rows // 7 % 4 + 1, "REGION": pick(1, 2, 3, 4),
    }  # fmt: skip
    own = {
        "WTFA": random.uniform(0.5, 1.5, size).round(6) * (380_000 if who == "A" else 107_000),
        "AGEP": np.resize(np.arange(18, 86) if who == "A" else np.arange(18), size), "SEX": pick(1, 2),
        "HISPALLP": pick(*range(1, 8)), "PHSTAT": pick(1, 2, 3, 4, 5, 7), "RATCAT": pick(3, 4, 7, 8),
        "IMPINCFLG": pick(0, 0, 1, 2), **{name: pick(1, 2, 2, 2, 2, 9) for name in _YES_NO},
    }  # fmt: skip
    own["WTFA"] = own["WTFA"].round(3)
    if who == "A":
        ever_asthma = pick(1, 2, 7)
        own |= {name: pick(1, 1, 1, 1, 2, 2, 3, 4, 9) for name in ("UPPSLFCR", "SOCERRNDS", "SOCSCLPAR")}
        own |= {
            "SOCWRKLIM": pick(1, 2, 2, 7), "DISAB3": pick(1, 2, 2, 2), "MARSTAT": pick(*range(1, 10)),
            "LASTDR": pick(*range(10)), "EDUC" if year < 2021 else "EDUCP": pick(2, 3, 4, 7, 8, 10, 99),
            "EMPDYSMSS2" if year < 2021 else "EMPDYSMSS3": pick(0, 130, 999, np.nan),
            "ASEV": ever_asthma, "ASTILL": np.where(ever_asthma == 1, pick(1, 2, 9), np.nan),
        }  # fmt: skip
    return pd.DataFrame(shared | {f"{name}_{who}": values for name, values in own.items()})


def approximation_of(adult):
    if adult.PHSTAT_A > 5:
        return np.nan
    score = dict(enumerate(SCORES[:, adult.PHSTAT_A - 1], start=1))
    if adult.UPPSLFCR_A in (3, 4):
        return score[6]
    if adult.SOCERRNDS_A in (3, 4):
        return score[5]
    if adult.SOCWRKLIM_A == 1 and adult.AGEP_A < 65:
        return 0.59 * score[4] + 0.41 * score[3]
    return score[2 if 1 in (adult.SOCWRKLIM_A, adult.DISAB3_A) or adult.SOCSCLPAR_A in (3, 4) else 1]


def approximations(adults):
    return np.array([approximation_of(adult) for adult in adults.itertuples()])


@pytest.mark.parametrize("year", range(2019, 2025))
def test_each_year_gives_the_values_worked_out_here(tmp_path, year):
    raw, young = generated(year), generated(year, "C")
    built = build(write(tmp_path, adult_csv=raw, child_csv=young))
    assert {finding.check for finding in built.findings if finding.severity != "info"} <= {"record_count"}
    persons = built.tables["persons"]
    adults, children = persons[persons["adult_weight"].notna()], persons[persons["child_weight"].notna()]
    assert adults["person_id"].tolist() == (raw["HHX"] + "-A").tolist()
    np.testing.assert_allclose(adults["halex_approx"], approximations(raw), rtol=1e-14)
    np.testing.assert_array_equal(adults["weight"], raw["WTFA_A"])
    np.testing.assert_array_equal(children["weight"], young["WTFA_C"])
    np.testing.assert_array_equal(
        children["perceived_health"].astype(float), young["PHSTAT_C"].replace(7, np.nan)
    )
    assert children[["halex_approx", "diabetes"]].isna().all(axis=None)
    assert persons[["halex", "limitation_level", "hospital_stays", "partial_weight"]].isna().all(axis=None)
    school, reported = raw.filter(regex="^EDUC").squeeze(), raw["IMPINCFLG_A"] == 0
    groups = {
        ("hospitalized", True): raw["HOSPONGT_A"] == 1,
        ("asthma", True): raw["ASTILL_A"] == 1,
        ("asthma", False): (raw["ASTILL_A"] == 2) | (raw["ASEV_A"] == 2),
        ("heart_disease", True): (raw[["CHDEV_A", "ANGEV_A", "MIEV_A"]] == 1).any(axis=1),
        ("education", "high_school"): school.isin([3, 4]) & (raw["AGEP_A"] >= 25),
        ("race_ethnicity", "nh_other"): raw["HISPALLP_A"] >= 5,
        ("income", "100_199"): reported & raw["RATCAT_A"].isin([4, 7]),
        ("income", "unknown"): ~reported,
    }
    for (column, group), members in groups.items():
        assert np.array_equal((adults[column] == group).fillna(False), members), group


@pytest.mark.parametrize("year", [2019, 2024])
def test_marital_status_follows_nchs_s_codes(tmp_path, year):
    # 1-3 married, 4 widowed, 5 divorced, 6 separated, 7 never married, 8 living with a partner, 9 unknown.
    raw = generated(year, size=90).assign(MARSTAT_A=np.resize(range(1, 10), 90))
    expected = ["married"] * 3 + ["formerly_married"] * 3 + ["never_married", "married", "unknown"]
    persons = build(write(tmp_path, adult_csv=raw)).tables["persons"]
    assert persons["marital_status"].fillna("unknown").tolist() == expected * 10


def test_the_fixed_width_file_of_2021_equals_its_csv(reference, tmp_path):
    raw, layout = generated(2021), nchs_layout(reference, "adult", 2021)
    ours = build(write(tmp_path / "dat", adult_dat=fixed_width(raw, layout, 748))).tables["persons"]
    theirs = build(write(tmp_path / "csv", adult_csv=raw)).tables["persons"]
    same = ["person_id", "weight", "stratum", "psu", "age", "sex", "halex_approx", "asthma", "education"]
    pd.testing.assert_frame_equal(ours[same], theirs[same], check_exact=True)


def test_refused_age_and_sex_and_unanswered_items_are_unknown(tmp_path):
    raw = generated(2022).assign(PHSTAT_A=1)
    raw.loc[0, ["AGEP_A", "SEX_A"]] = [97, 7]
    raw.loc[1, ["UPPSLFCR_A", "SOCERRNDS_A", "SOCSCLPAR_A", "SOCWRKLIM_A", "DISAB3_A"]] = [7, 8, 9, 7, 9]
    persons = build(write(tmp_path, adult_csv=raw)).tables["persons"]
    assert persons.loc[0, ["age", "sex"]].isna().all()
    assert np.flatnonzero(persons["halex_approx"].isna()).tolist() == [1]


def test_the_partial_file_of_2020_gives_the_weight_for_pooling(tmp_path):
    raw, young = generated(2020), generated(2020, "C")
    partial = pd.DataFrame({"HHX_2020": raw["HHX"], "WTSA_P": raw["WTFA_A"].round() * 2})[::2]
    persons = build(write(tmp_path, adult_csv=raw, child_csv=young, partial_csv=partial)).tables["persons"]
    expected = partial["WTSA_P"].reindex(raw.index, fill_value=0)
    assert persons.query("age >= 18")["partial_weight"].tolist() == expected.tolist()
    assert persons.query("age < 18")["partial_weight"].tolist() == young["WTFA_C"].tolist()


def test_a_newer_year_is_read_with_a_warning_unless_its_codes_differ(tmp_path):
    raw = generated(2031)
    built = build(write(tmp_path, adult_csv=raw))
    np.testing.assert_allclose(built.tables["persons"]["halex_approx"], approximations(raw), rtol=1e-14)
    assert [(each.severity, each.year) for each in found(built, "unchecked_year")] == [("warning", 2031)]
    assert "adults only" in found(built, "missing_file")[0].message
    raw.loc[3, "SOCWRKLIM_A"] = 3
    (error,) = errors_of(write(tmp_path, adult_csv=raw))
    assert (error.line, error.field, error.value, error.allowed) == (5, "SOCWRKLIM_A", "3", "1-2, 7-9")


def test_an_extract_gives_what_it_can_and_names_what_it_cannot(tmp_path):
    raw = generated(2023)
    columns = [
        "SRVY_YR",
        "WTFA_A",
        "PSTRAT",
        "PPSU",
        "AGEP_A",
        "SEX_A",
        "PHSTAT_A",
        "UPPSLFCR_A",
        "CHDEV_A",
        "RATCAT_A",
    ]
    built = build(write(tmp_path, extract_csv=raw[columns]))
    assert built.tables["persons"]["perceived_health"].fillna(7).tolist() == raw["PHSTAT_A"].tolist()
    assert built.tables["persons"][["halex_approx", "heart_disease", "income"]].isna().all(axis=None)
    (warning,) = found(built, "missing_column")
    assert all(name in warning.message for name in ("SOCERRNDS_A", "MIEV_A", "IMPINCFLG_A"))
    (error,) = errors_of(write(tmp_path, extract_csv=raw[columns].drop(columns="PPSU")))
    assert "no column PPSU" in error.message


def test_a_child_file_alone_gives_no_persons(tmp_path):
    built = build(write(tmp_path, child_csv=generated(2023, "C")))
    assert built.tables.get("persons") is None
    assert "adult file" in found(built, "missing_file")[0].message
