from datetime import date, datetime

import numpy as np
import pytest

from healthindex.errors import DataError, HealthIndexWarning
from healthindex.tables.reading import ReadOptions, read_table
from healthindex.tables.values import parse_age_band, parse_age_bands, parse_date, parse_number
from tests.tables.builders import workbook

pytestmark = pytest.mark.filterwarnings("error::healthindex.errors.HealthIndexWarning")


def test_spellings_of_numbers():
    spellings = {"1,234,567.5": 1234567.5, "1 234": 1234, "1'234": 1234, "12,34,567": 1234567, "−3": -3}
    spellings |= {"+.5": 0.5, "5.": 5, "1E3": 1000, "12.3%": 0.123, "３．５": 3.5, "TRUE": 1, "007": 7}
    assert {text: parse_number(text) for text in spellings} == spellings
    for text in ("1,23", "1,2345", "0,123", "1.2.3", "inf", "1e999", "1_000", "-", "<5", "5²", "0x10", "1 2"):
        assert parse_number(text) is None, text


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        ("a,x\n1,1.234\n", [1.234]),
        ("a;x\n1;1.234\n2;1.234.567\n", [1234, 1234567]),
        ("a;x\n1;1.234\n2;0.234\n", [1.234, 0.234]),
        ("a;x\n0,5;1.234\n", [1234]),
        ("a;x\n0,5;1,234\n", [1.234]),
        ('a,x\n0.5,"1,234"\n', [1234]),
        ("a\tx\n0.5\t1.234\n", [1.234]),
        ("a,x\n1,NA\n2,\n3,.\n4,#N/A\n5,0\n", [np.nan] * 4 + [0]),
    ],
)
def test_the_file_settles_the_decimal_mark(saved, content, expected):
    np.testing.assert_array_equal(read_table(saved(content), columns=["x"]).numbers("x"), expected)


@pytest.mark.parametrize("content", ["a;x\n1;7\n2;1.234\n", "a\tx\n1\t7\n2\t1.234\n"])
def test_an_unsettled_decimal_mark_is_asked_for(saved, content):
    path = saved(content)
    with pytest.raises(DataError, match=r"line 3, x: .*--decimal point or --decimal comma. Found: '1.234'"):
        read_table(path).numbers("x")
    assert read_table(path, options=ReadOptions(decimal="comma")).numbers("x").tolist() == [7, 1234]
    assert read_table(path, options=ReadOptions(decimal=".")).numbers("x").tolist() == [7, 1.234]


@pytest.mark.parametrize(("content", "expected"), [('a,x\n1,"1,234"\n', 1234), ("a;x\n0.5;1.234\n", 1.234)])
def test_a_likely_decimal_mark_comes_with_a_warning(saved, content, expected):
    with pytest.warns(HealthIndexWarning, match="--decimal"):
        assert read_table(saved(content)).numbers("x").tolist() == [expected]


def test_every_bad_number_is_listed(saved):
    table = read_table(saved("a;x\n1;1.5\n2;2,5\n3;Suppressed\n4;few\n"))
    with pytest.raises(DataError) as refusal:
        table.numbers("x", missing=["suppressed"])
    assert [(finding.line, finding.value) for finding in refusal.value.findings] == [(3, "2,5"), (5, "few")]


def test_spellings_of_dates():
    spellings = """2020-03-04|2020/3/4|2020.03.04|20200304|4 March 2020|4th of March, 2020|04-Mar-20|04MAR2020
        |March 4, 2020|Mar. 4th 2020|Wed, 4 Mar 2020|2020-Mar-04|2020-03-04 00:00:00|04MAR2020:00:00:00
        |2020-03-04T23:59:59.5+01:00|2020–03–04""".split("|")  # noqa: SIM905
    assert {parse_date(text.strip()) for text in spellings} == {date(2020, 3, 4)}
    assert parse_date("9999-12-31") == date.max
    for text in ("2021-02-29", "2020-13-01", "03/04/2020", "March 2020", "43894", "2020", "4 Mars 2020"):
        assert parse_date(text) is None, text


def test_an_unsettled_date_order_is_asked_for(saved):
    path = saved("id,start\n1,01/01/2020\n2,03/04/2020\n")
    with pytest.raises(DataError, match=r"line 3, start: .*--date-order dmy or --date-order mdy.*03/04/2020"):
        read_table(path).dates("start")
    assert read_table(path, options=ReadOptions(date_order="DMY")).dates("start")[1] == date(2020, 4, 3)
    assert read_table(path, options=ReadOptions(date_order="mdy")).dates("start")[1] == date(2020, 3, 4)


def test_another_column_settles_the_date_order(saved):
    table = read_table(saved("start,end\n03/04/2020,25/04/2020\n,\n05/04/2020,NA\n"))
    assert table.dates("start").tolist() == [date(2020, 4, 3), date(2020, 4, 5)]
    assert table.dates("end").tolist() == [date(2020, 4, 25), None]


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        (["25/04/2020", "26/04/2020", "04/27/2020"], "line 4, day: This is not a date in the order dmy"),
        (["2020-04-25", "43946"], "line 3, day: This is a number"),
        (["31/04/2020"], "line 2, day: This is not a date"),
        (["20-04-25"], "--date-order dmy or --date-order ymd"),
    ],
)
def test_dates_that_are_refused(saved, cells, message):
    with pytest.raises(DataError, match=message):
        read_table(saved("id,day\n" + "".join(f"1,{cell}\n" for cell in cells))).dates("day")


def test_dates_that_a_spreadsheet_half_converted_get_a_warning(saved):
    rows = [["id", "day"], [1, date(2020, 3, 4)], [2, "25/04/2020"]]
    with pytest.warns(HealthIndexWarning, match=r"line 2, day: .*swapped"):
        read_table(saved(workbook({"s": rows}))).dates("day")


def test_columns_that_disagree_settle_nothing(saved):
    table = read_table(saved("a,b,c\n25/04/2020,04/25/2020,03/04/2020\n"))
    with pytest.raises(DataError, match="--date-order"):
        table.dates("c")


@pytest.mark.parametrize(
    ("label", "spellings"),
    [
        ("0", "0|00|0.0|<1|< 1 year|Under 1|Less than 1 year|Y_LT1|[0,1)|0 to <1"),
        (
            "1-4",
            "1-4|01-04|1 – 4|1—4 years|1 to 4|Ages 1 through 4|1?4|Y1-4|[1,5)|1 to under 5|age_1_4|1-4y",
        ),
        ("0-17", "0-17|<18|under 18 years|<=17|17 and under|17 years or younger"),
        (
            "85+",
            "85+|85 +|85+ years|85 and over|85 years and older|85 or more|>=85|≥85|85plus|85_max",
        ),
        ("1-4", "(0,4]|[1, 4]"),
        ("85+", "85-|Y_GE85|85-999|[85,Inf)|over 84|85 & over"),
        ("all", "all|All ages|Total"),
    ],
)
def test_spellings_of_age_bands(label, spellings):
    assert {text: parse_age_band(text).label for text in spellings.split("|")} == dict.fromkeys(
        spellings.split("|"), label
    )


@pytest.mark.parametrize("text", ["9-5", "-1", "1.5", "200", "adult", "1-4-9", "6 months", "4-Jan", "<0", ""])
def test_what_is_no_age_band(text):
    assert parse_age_band(text) is None


@pytest.mark.parametrize(
    ("labels", "expected"),
    [
        ("0-1|1-2|2-3|3 and over", "0 1 2 3+"),
        ("0-1|1-5|5-10|10-15", "0 1-4 5-9 10-14"),
        ("0-1|1-4|5-9|10+", "0 1-4 5-9 10+"),
        ("0-1|2-4|5+", "0-1 2-4 5+"),
        ("0-4|5-10|10-14|15+", "0-4 5-10 10-14 15+"),
        ("75-79|80-84|>85", "75-79 80-84 85+"),
        ("75-80|81-85|>85", "75-80 81-85 86+"),
        ("0|1-Apr|5-Sep|Oct-14|15-19", "0 1-4 5-9 10-14 15-19"),
        ("<1|1/4/2024|5/9/2024|10/14/2024|15+", "0 1-4 5-9 10-14 15+"),
        ("0|01.04.2024|05.09.2024|01.10.2014|15+", "0 1-4 5-9 10-14 15+"),
        ("0|45295|45421|41913|15+", "0 1-4 5-9 10-14 15+"),
        ("0-1|2-Jan|3-Feb|3+", "0 1 2 3+"),
        ("0-11|Dec-17|18+", "0-11 12-17 18+"),
    ],
)
def test_a_band_is_read_in_the_light_of_its_neighbours(labels, expected):
    assert [band.label for band in parse_age_bands(labels.split("|"))] == expected.split()


def test_dates_in_a_workbook_go_back_to_bands_only_where_they_fit(saved):
    def bands(*ages):
        rows = [["age", "n"], *([age, 1] for age in ages)]
        return read_table(saved(workbook({"s": rows}))).age_bands("age")

    with pytest.warns(HealthIndexWarning, match="read as 1-4, 5-14"):
        *known, unstated = bands(0, datetime(2024, 4, 1), datetime(2014, 5, 1), "15+", "Not stated")
    assert ([band.label for band in known], unstated) == (["0", "1-4", "5-14", "15+"], None)
    with pytest.raises(DataError, match=r"line 3, age: A spreadsheet seems.*type the band again"):
        bands(0, datetime(2024, 7, 3), "15+")
