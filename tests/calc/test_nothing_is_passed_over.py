"""Every table command says how it read its table, and uses or asks about what could change its answer."""

import warnings

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import healthindex
from healthindex.analysis.standard import read_standard
from healthindex.errors import DataError
from healthindex.tables.reading import ReadOptions, read_table

CHIANG = "age,population,deaths,illness_days,illness_days_se\n0-64,9000,20,7.3,1\n65+,1000,50,7.3,1\n"


def test_any_role_can_be_named_and_the_reading_is_said(calc):
    table = "Alter,Leute,Tote,krank,note\n65+,1000,20,36.5,x\n"
    roles = ["age=Alter", "population=Leute", "deaths=Tote", "illness_days=krank"]
    result = calc("chiang", table, *(part for role in roles for part in ("--column", role)))
    assert result.all["chiang_index"].estimate == approx(0.89)
    assert ", ".join(roles) in result.stderr and "Not used: note." in result.stderr
    assert "events, exposure" in calc("rates", table, "--column", "event=Tote", status=2).stderr


def test_python_has_the_reading_in_attrs_and_prints_nothing(capsys):
    table = pd.DataFrame({"a": [500], "t": [4000], "note": "x"})
    rows = healthindex.calc_rates(table, columns={"events": "a", "exposure": "t"}, unit="years")
    (reading,) = rows.attrs["reading"]
    assert (reading["taken_for"], reading["unused"]) == ("totals", ["note"])
    assert capsys.readouterr() == ("", "")


@pytest.mark.parametrize(
    "table",
    [
        "plan,admissions,member_months\n,(thousands),(number)\nFFS,1404,120000000\n",
        "plan,admissions,member_months\n,thousands,\nFFS,1404,120000000\n",
        "plan,Admissions (000s),member_months_millions\nFFS,1404,120\n",
        "plan,admissions,exposure\n,,(months)\nFFS,1404,120000\n",
    ],
)
def test_units_are_used(calc, table):
    assert calc("rates", table).all["f"].estimate == approx(140.4)


@pytest.mark.parametrize(
    ("method", "table", "word"),
    [
        ("rates", "admissions,years\n(per 1000),\n140,2000\n", "per 1000"),
        ("rates", "admissions,years,v\n140,2000,thousands\n", "ignore=v"),
        ("rates", "admissions,years\n140,2000\nNote: admissions in thousands\n", "ignore=notes"),
        ("rates", "id,admissions,years,wt\n1,1,2,900\n2,0,2,15\n", "take no weights"),
        ("rates", "admissions,years,frequency\n0,1,900\n1,1,15\n", "frequencies"),
        ("durations", "days,unit\n3,days\n2,weeks\n", "the same unit"),
        ("durations", "days,sample_weight\n3,1.5\n2,1\n", "--weight sample_weight"),
        ("durations", "year,days,n\n2016,1,9\n2016,2,5\n2017,1,8\n2017,2,3\n", "--frequency n"),
        ("chiang", CHIANG.replace("\n", "\n,,(%),,\n", 1), "%"),
    ],
)
def test_what_could_change_the_answer_is_asked_about(calc, method, table, word):
    assert word in calc(method, table, status=1).stderr


def test_covariates_of_persons_are_no_reason_to_stop(calc):
    table = "id,admissions,days,state,year,weight,smoker\n1,1,400,CA,2016,71,1\n2,0,200,RI,2017,88,0\n"
    for method, options in (("rates", ()), ("durations", ()), ("counts", ("--column", "admissions"))):
        assert "added together" not in calc(method, table, *options).stderr


def test_words_that_only_sound_like_frequencies_or_censoring_are_no_reason_to_stop(calc):
    table = "admissions,days,frequency,job\n1,400,daily,still working\n0,200,often,retired\n"
    assert calc("rates", table).all["admissions"].estimate == 1
    assert "ignore=job" in calc("durations", "days,job\n4,still ill\n2,well\n", status=1).stderr
    alone = calc("durations", "days\n4\n2\n").stdout
    assert calc("durations", "days,job\n4,still working\n2,retired\n").stdout == alone


def test_a_year_of_birth_does_not_split_a_life_table(calc):
    table = pd.DataFrame({"age": ["0-39", "40-69", "70+"], "deaths": [40, 300, 900], "population": 1e4})
    alone = calc("life-table", table).stdout
    assert calc("life-table", table.assign(birth_year=[2019, 1979, 1949])).stdout == alone


def test_a_long_column_that_hardly_repeats_is_read_like_any_other(tmp_path):
    numbers = np.append(np.random.default_rng(1).random(12_000), [1.5e-07, np.nan])
    pd.DataFrame({"x": numbers, "id": [f"p{at}" for at in range(len(numbers))]}).to_csv(
        tmp_path / "t.csv", index=False
    )
    table = read_table(tmp_path / "t.csv")
    np.testing.assert_array_equal(table.numbers("x"), numbers)
    assert table.coded("x")[0][-1] == -1
    assert table.first_texts("id", 2) == ["p0", "p1"]
    assert table.has_more_values("id", 12_001) and not table.has_more_values("id", 12_002)


def test_places_that_are_added_up_are_named_and_the_nation_is_their_total(calc):
    table = "v1,admissions,years\nCA,300,3000\nRI,100,500\nUnited States,400,3500\n"
    result = calc("rates", table)
    assert result.all["admissions"].estimate == 400
    assert "values of v1 (CA, RI) are added together" in result.stderr
    assert "added together" not in calc("rates", table, "--by", "v1").stderr


@pytest.mark.parametrize(
    ("method", "table", "said"),
    [
        ("rates", "g,admissions,years\na,300,3000\nb,100,500\nTotal,450,3500\n", "admissions is 450"),
        ("rates", "g,admissions,years\nTotal,400,4500\na,300,3000\nb,100,500\n", "years is 4,500"),
        ("durations", "days,frequency\n1,5\n2,4\nTotal,19\n", "frequency is 19"),
        ("chiang", CHIANG + "All ages,10000,90,7.3,1\n", "deaths is 90"),
    ],
)
def test_a_total_that_does_not_add_up_is_told(calc, method, table, said):
    assert said in calc(method, table).stderr


def test_a_total_that_adds_up_is_not(calc):
    assert "add up to" not in calc("chiang", CHIANG + "Total,10000,70,7.3,1\n").stderr


def test_a_bad_cell_costs_only_its_group(calc):
    bad = "".join(f"bad{number},x,1000\n" for number in range(30))
    result = calc("rates", f"g,admissions,years\na,100,1000\nc,-1,5\n{bad}b,200,1000\n", "--by", "g")
    assert {group for group, _ in result.rows} == {"a", "b", "b - a"}
    assert "Group c: table.csv, line 3, admissions" in result.stderr
    assert "31 (in a group with a fault)" in result.stderr and result.stderr.count("\n") < 10
    assert "line 2" in calc("rates", "g,admissions,years\na,x,1\nb,y,1\n", "--by", "g", status=1).stderr


def test_a_warning_of_many_groups_is_told_once():
    table = pd.DataFrame({"g": range(300), "admissions": np.arange(300) % 9, "years": 200})
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        healthindex.calc_rates(table, by="g")
    assert len(caught) < 8
    assert any("Likewise in 265 more groups" in str(warning.message) for warning in caught)


def test_formulas_stay_text(calc, cli, tmp_path):
    result = calc("rates", "plan,admissions,years\n=1+1,400,1000\n-5,500,1000\n", "--by", "plan")
    assert {"'=1+1", "-5"} < {group for group, _ in result.rows}
    (survey := tmp_path / "survey.csv").write_text(
        "=3+3,age,health,adl\n@SUM(1),40,good,no\n-1e-5,40,good,no\n"
    )
    scored = cli("score", survey, "--out", tmp_path / "out.csv")
    assert [line.split(",")[0] for line in (tmp_path / "out.csv").read_text().split()] == [
        "'=3+3",
        "'@SUM(1)",
        "-1e-5",
    ]
    assert scored.stderr.count("age=age, perceived_health=health, adl=adl") == 1


def test_regress_says_what_it_used(cli, tmp_path):
    (data := tmp_path / "d.csv").write_text(
        "y,x (thousands),pweight,psu\n1,1,5,1\n3,2,1,2\n5,3,9,3\n8,4,2,4\n"
    )
    outcome = cli("regress", "y ~ x", "--data", data, "--format", "csv")
    assert "Not used: pweight, psu" in outcome.stderr and "--weight pweight" in outcome.stderr
    assert "\nx,2.3" in outcome.stdout or "\nx,2.29999" in outcome.stdout
    assert cli("regress", "y ~ x", "--data", data, "--method", "survey").status == 1
    assert (
        cli("regress", "y ~ x", "--data", data, "--method", "survey", "--column", "weight=pweight").status
        == 0
    )


def test_a_standard_is_one_population():
    table = pd.DataFrame({"age": ["0-64", "65+"] * 2, "Leute": [9, 1, 5, 5], "v1": ["CA", "CA", "RI", "RI"]})
    with pytest.raises(DataError, match="places"):
        read_standard(table, ReadOptions(columns={"population": "Leute"}))
    with pytest.raises(DataError, match="--column population=Leute"):
        read_standard(table[:2], ReadOptions())
    cells = read_standard(table, ReadOptions(columns={"population": "Leute", "ignore": "v1"}))
    assert [cell.population for cell in cells] == [14, 6]


@pytest.mark.parametrize("name", ["deaths per 1000", "Death rate (per thousand)"])
def test_a_death_rate_has_the_base_in_its_name(calc, name):
    result = calc("chiang", f"age,population,{name},illness_days\n65+,500,20,0\n")
    assert result.all["lost_to_death"].estimate == approx(0.01)
