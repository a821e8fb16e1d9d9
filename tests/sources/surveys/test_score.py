import csv
import io
from datetime import date

import openpyxl
import pandas as pd
import pyarrow as pa
import pytest
from pyarrow import parquet

from healthindex import score
from healthindex.errors import HealthIndexWarning
from healthindex.tables.reading import read_table
from tests.tables.builders import workbook

pytestmark = pytest.mark.filterwarnings("ignore::healthindex.errors.HealthIndexWarning")

# Oberst (2000), appendix D: levels down, perceived health across.
PUBLISHED = [
    [1.00, 0.92, 0.84, 0.63, 0.47],
    [0.87, 0.79, 0.72, 0.52, 0.38],
    [0.81, 0.74, 0.67, 0.48, 0.34],
    [0.68, 0.62, 0.55, 0.38, 0.25],
    [0.57, 0.51, 0.45, 0.29, 0.17],
    [0.47, 0.41, 0.36, 0.21, 0.10],
]
NHIS = "AGE_P,PHSTAT,PLAADL,PLAIADL,PLAWKNOW,PLAWKLIM,LA1AR"
PLAIN = "Age,Perceived health,ADL,IADL,unable to work,Limited in work,any_limitation"
SURVEY = f"id,{NHIS},note\n007,40,1,2,2,2,2,2, as typed \n008,70,4,2,1,2,2,1,=1+1\n009,50,9,2,2,2,2,2,\n"


def rows_of(outcome):
    assert outcome.status == 0, outcome.stderr
    return list(csv.DictReader(io.StringIO(outcome.stdout)))


def levels(rows):
    return score(pd.DataFrame(rows).assign(PHSTAT=1))["limitation_level"].fillna(0).tolist()


@pytest.mark.parametrize(
    ("header", "healths", "yes", "no"),
    [
        (NHIS, "1|2|3|4|5", "1", "2"),
        (NHIS.lower(), "1.0|2.0|3.0|4.0|5.0", "1.0", "2.0"),
        (NHIS, "1 Excellent|2 Very good|3 Good|4 Fair|5 Poor", "1 Yes", "2 No"),
        (PLAIN, "EXCELLENT|very_good| Good |fAiR|Poor", "YES", "no"),
        (PLAIN, "excellent|Very  Good|good|fair|poor", "TRUE", "False"),
        (PLAIN, "1|2|3|4|5", "1", "0"),
    ],
)
def test_all_30_cells_agree_with_the_published_table(cli, saved, header, healths, yes, no):
    answers = ["nnnnn", "nnnny", "nnnyy", "nnyny", "nyyny", "yyyny"]
    lines = [
        ",".join(["40", health, *(yes if letter == "y" else no for letter in letters)])
        for letters in answers
        for health in healths.split("|")
    ]
    rows = rows_of(cli("score", saved("\n".join([header, *lines]))))
    assert [float(row["halex"]) for row in rows] == [cell for level in PUBLISHED for cell in level]
    assert [int(row["limitation_level"]) for row in rows] == sorted([1, 2, 3, 4, 5, 6] * 5)


@pytest.mark.parametrize(
    ("answers", "level_by_age"),
    [
        ({"PLAPLYLM": 1, "PLAPLYUN": 1}, {0: 3, 2: 3, 3: 3, 4: 3}),
        ({"PLAPLYLM": 1, "PLAPLYUN": 2}, {2: 4, 3: 4, 4: 4}),
        ({"unable_to_play": "yes"}, {4: 4}),
        ({"PLAADL": None, "PLAPLYLM": 2, "LA1AR": 2}, {2: 1, 3: 1}),
        ({"PLAADL": 1}, {3: 6, 17: 6, 18: 6, 69: 6, 70: 6}),
        ({"PLAIADL": 1}, {18: 5, 64: 5, 65: 5, 69: 5, 70: 5}),
        ({"PSPEDEIS": 1}, {2: 2, 3: 2, 4: 2, 4.9: 2, 5: 3, 17: 3, 17.9: 3, 18: 2}),
        ({"PLAWKNOW": 1}, {17: 2, 18: 4, 64: 4, 64.9: 4, 65: 2, 69: 2, 70: 2}),
        ({"PLAWKLIM": 0}, {17: 2, 18: 4, 64: 4, 65: 2}),
        ({"PLAWKLIM": 1}, {17: 2, 18: 3, 64: 3, 65: 2, 69: 2, 70: 2}),
        ({"PLAWKLIM": 1, "LA1AR": 2}, {17: 1, 18: 3, 65: 2}),
        ({"PLAADL": 9, "PLAWKLIM": 1, "LA1AR": 3}, {40: 3}),
        ({"PLAADL": 9, "LA1AR": 3}, {40: 0}),
        ({"PLAWKNOW": 1}, {"18-44": 4, "60-69": 0, "65+": 2, "85 85+ years": 2}),
        ({"PLAADL": 1}, {"60-69": 6}),
    ],
    ids=str,
)
def test_age_boundaries_of_the_rules_from_1997(answers, level_by_age):
    assert levels([{"AGE_P": age, "LA1AR": 1} | answers for age in level_by_age]) == list(
        level_by_age.values()
    )


@pytest.mark.parametrize(
    ("total", "care", "level_by_age"),
    [
        (1, None, {2: 4, 64: 4, 65: 2, 69: 2, 70: 6}),
        (2, None, {4: 3, 64: 3, 65: 2, 69: 2, 70: 5}),
        (3, 2, {17: 2, 18: 5, 69: 5}),
        (3, 1, {5: 6, 69: 6}),
        (4, 4, {69: 1, 70: 1}),
    ],
)
def test_age_boundaries_of_the_rules_to_1996(total, care, level_by_age):
    rows = [{"AGE": age, "LATOTAL": total, "LACARE": care} for age in level_by_age]
    assert levels(rows) == list(level_by_age.values())


def test_the_real_2017_persons_fall_in_the_states_that_r_finds(reference):
    names = [*NHIS.split(","), "PLAPLYLM", "PLAPLYUN", "PSPEDEIS", "WTFA"]
    table = read_table(reference / "data/nhis/2017_personsx.csv.gz", columns=names)
    scored = score(table.frame).assign(weight=table.numbers("WTFA"), health=table.numbers("PHSTAT"))
    scored = scored[scored["weight"] > 0]
    keys = [scored["limitation_level"].fillna(0), scored["health"].where(scored["health"] <= 5, 0)]
    found = scored.groupby(keys)["weight"].agg(["size", "sum"]).reset_index()
    expected = pd.read_csv(reference / "expected/nhis2017_states.csv").fillna(0)
    assert found.to_numpy().tolist() == expected.to_numpy().tolist()
    known = scored.dropna(subset="halex")
    assert (known["halex"] * known["weight"]).sum() / known["weight"].sum() == pytest.approx(
        0.863311, abs=5e-7
    )


def test_each_row_without_a_score_says_why(cli, saved):
    cases = {
        "40,Don't know,2,2,2,2,2": ("1", "perceived health is unknown"),
        "40,6,2,2,2,2,2": ("1", "PHSTAT is '6', not excellent"),
        "40,1,maybe,2,2,2,2": ("", "PLAADL is 'maybe', not yes or no"),
        "40,1,7,8,9,9,3": ("", "limitation is unknown"),
        "-4,1,2,2,2,2,2": ("", "AGE_P is '-4', not 0-120 years"),
        ",,2,2,2,2,2": ("", "age is unknown; perceived health is unknown"),
    }
    outcome = cli("score", saved("\n".join([NHIS, *cases])))
    for row, (level, reason) in zip(rows_of(outcome), cases.values(), strict=True):
        assert (row["limitation_level"], row["halex"], row["halex_reason"][: len(reason)]) == (
            level,
            "",
            reason,
        )
    assert "line 4, PLAADL" in outcome.stderr
    assert "6 of 6 rows have no score" in outcome.stderr


def test_other_columns_pass_through_as_saved(cli, saved):
    header = f"id,{NHIS},x,x,,big"
    lines = ["007,40,1,2,2,2,2,2, é ,1.50,NA,12345678901234567890", '8,40,1,2,2,2,2,2,"a,""b""\nc",,1e5,0']
    outcome = cli("score", saved("\n".join([header, *lines])))
    added = "limitation_level,halex,halex_reason"
    assert outcome.stdout == f"{header},{added}\n{lines[0]},1,1,\n{lines[1]},1,1,\n"
    assert "warning" not in outcome.stderr and "Not used: id, x, x (2), column 11, big." in outcome.stderr


@pytest.mark.parametrize("suffix", ["csv", "XLSX", "parquet"])
def test_each_output_format_holds_the_same_cells(cli, saved, tmp_path, suffix):
    out = tmp_path / f"scored.{suffix}"
    assert cli("score", saved(SURVEY), "--out", out).stdout == ""
    if suffix == "XLSX":
        assert openpyxl.load_workbook(out).active["I3"].data_type == "s"
        frame = pd.read_excel(out, engine="openpyxl", dtype={"id": str})
    else:
        frame = pd.read_csv(out, dtype={"id": str}) if suffix == "csv" else pd.read_parquet(out)
    assert frame["id"].tolist() == ["007", "008", "009"]
    assert frame["AGE_P"].tolist() == [40, 70, 50]
    assert frame["note"].tolist()[:2] == [" as typed ", "'=1+1" if suffix == "csv" else "=1+1"]
    assert frame["halex"].fillna(0).tolist() == [1, 0.29, 0]
    assert sorted(path.name for path in tmp_path.iterdir()) == [out.name, "table.csv"]


def test_types_survive_from_parquet_and_from_a_workbook(saved, tmp_path):
    columns = {"age": [40, 70], "health": ["good", "fair"], "limited": [False, True]}
    columns |= {"seen": [date(2020, 3, 4), None], "id": [2**60 + 1, None], "zip": ["02134", None]}
    parquet.write_table(pa.table(columns), tmp_path / "in.parquet")
    score(tmp_path / "in.parquet", out=tmp_path / "out.parquet")
    written = parquet.read_table(tmp_path / "out.parquet").to_pydict()
    assert written == columns | {
        "limitation_level": [1, 2],
        "halex": [0.84, 0.52],
        "halex_reason": [None, None],
    }

    columns["id"] = [5, "x"]
    book = saved(workbook({"s": [list(columns), *zip(*columns.values(), strict=True)]}))
    score(book, out=tmp_path / "out.xlsx")
    first = [cell.value for cell in openpyxl.load_workbook(tmp_path / "out.xlsx").active[2]]
    assert first == [40, "good", False, pd.Timestamp("2020-03-04"), 5, "02134", 1, 0.84, None]
    score(book, out=tmp_path / "out.parquet")
    assert parquet.read_table(tmp_path / "out.parquet")["id"].to_pylist() == ["5", "x"]


def test_columns_are_mapped_by_option(cli, saved):
    path = saved("years,q1,Q 2,health\n40,fair,yes,private\n")
    refused = cli("score", path)
    assert refused.status == 1
    assert "--column age=NAME" in refused.stderr
    assert "any limitation question" in refused.stderr
    outcome = cli("score", path, "--column", "age=years", "--column", "phstat=q1", "--column", "iadl=q2")
    assert rows_of(outcome)[0]["halex"] == "0.29"
    assert "no column for adl, unable_to_work, limited_in_work, any_limitation" in outcome.stderr


@pytest.mark.parametrize(
    "arguments",
    [
        ["--column", "adl"],
        ["--column", "height=id"],
        ["--out", "x.txt"],
        ["--out", "no/x.csv"],
        ["--out", "table.csv"],
    ],
    ids=" ".join,
)
def test_bad_usage_exits_2_and_leaves_the_survey(cli, saved, monkeypatch, arguments):
    path = saved(SURVEY)
    monkeypatch.chdir(path.parent)
    assert cli("score", path, *arguments).status == 2
    assert path.read_text() == SURVEY


def test_without_the_summary_question_the_other_answers_give_it():
    rows = [(70, "yes", "no"), (70, "no", "no"), (70, "no", "yes"), (70, "no", None)]
    frame = pd.DataFrame(rows, columns=["age", "limited_in_work", "other_limitation"])
    assert levels(frame) == [2, 1, 2, 0]
    assert levels(frame.drop(columns="other_limitation")) == [2, 1, 1, 1]


def test_a_frame_keeps_its_index_and_earlier_scores():
    frame = pd.DataFrame({"limitation_level": [3, 6], "health": [2, 5], "halex": 0}, index=["b", "a"])
    assert score(frame).drop(columns="halex_reason_2").equals(frame.assign(halex_2=[0.74, 0.10]))


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"age": 40, "health": [1] * 10 + [5] * 10, "limited": [1] * 10 + [2] * 10}, "1 is excellent"),
        ({"age": [2], "health": 1, "adl": "yes"}, r"only at ages 3\+"),
        ({"age": 40, "health": 1, "adl": [0, 1], "PLAWKLIM": [0, 1]}, "0 was read as no"),
        (
            {"age": 40, "health": 1, "adl": [2, 1], "limited_in_work": [0, 1]},
            "0 was read as 'unable to work'",
        ),
        ({"age": 40, "health": 1, "adl": [0, 1, 2]}, "check how the column is coded"),
    ],
)
def test_doubtful_coding_gets_a_warning(columns, message):
    with pytest.warns(HealthIndexWarning, match=message):
        score(pd.DataFrame(columns))
