import codecs
import gzip
from datetime import date

import pandas as pd
import pyreadstat
import pytest

from healthindex.errors import DataError, HealthIndexWarning, UsageError
from healthindex.tables import limits, text
from healthindex.tables.reading import ReadOptions, read_grid, read_header, read_table
from tests.tables.builders import workbook, zipped

pytestmark = pytest.mark.filterwarnings("error::healthindex.errors.HealthIndexWarning")

HEADER = ["place", "age_group", "rate", "day"]
ROWS = [
    ["Doña Ana", "1-4", 1234.5, date(2020, 3, 4)],
    ["Kings", "5-9", 0.25, date(2020, 3, 14)],
    ["Erie", "10+", 7, date(2021, 12, 1)],
]
CLEAN = "".join(",".join(map(str, row)) + "\n" for row in [HEADER, *ROWS])
SEMICOLONS = CLEAN.replace(",", ";")
FIRST_LINE = CLEAN.splitlines(keepends=True)[0]


def assert_is_the_clean_table(table):
    assert table.text(table.require("place")).tolist() == ["Doña Ana", "Kings", "Erie"]
    assert [band.label for band in table.age_bands(table.require("age_group"))] == ["1-4", "5-9", "10+"]
    assert table.numbers(table.require("rate")).tolist() == [1234.5, 0.25, 7]
    assert table.dates(table.require("day")).tolist() == [row[3] for row in ROWS]


SAME_IN_SILENCE = {
    "clean": CLEAN,
    **{name: CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")},
    "big-endian mark": codecs.BOM_UTF16_BE + CLEAN.encode("utf-16-be"),
    "decomposed accents": CLEAN.replace("ñ", "n\u0303"),
    "CRLF and 0x1A": CLEAN.replace("\n", "\r\n") + "\x1a",
    "CR": CLEAN.replace("\n", "\r"),
    "CRCRLF": CLEAN.replace("\n", "\r\r\n"),
    "no last line end": CLEAN.rstrip(),
    "semicolons": SEMICOLONS,
    "tabs": CLEAN.replace(",", "\t"),
    "pipes": CLEAN.replace(",", "|"),
    "aligned": CLEAN.replace("Doña Ana", '"Doña Ana"').replace(",", "   "),
    "comma and tab": CLEAN.replace(",", ",\t"),
    "sep line": "sep=^\r\n" + CLEAN.replace(",", "^"),
    "decimal comma": SEMICOLONS.replace(".", ","),
    "thousands point": SEMICOLONS.replace(".", ",").replace("1234", "1.234"),
    "thousands space": SEMICOLONS.replace(".", ",").replace("1234", "1\u202f234"),
    "thousands comma": CLEAN.replace("1234.5", '"1,234.5"'),
    "quoted decimal comma": CLEAN.replace("1234.5", '"1234,5"').replace("0.25", '"0,25"'),
    "header words": CLEAN.replace(FIRST_LINE, " Place,AGE GROUP ,Rate\xa0,DAY\n"),
    "spaces": CLEAN.replace(",", " \xa0, ").replace("Doña Ana", "Doña\xa0Ana"),
    "space before quote": CLEAN.replace("5-9", ' "5-9"'),
    "title": "Rates by place\n\n" + CLEAN,
    "padded title": "Rates by place,,,\n,,,\n" + CLEAN,
    "title with commas": "Rates by place, United States, 2020\n" + CLEAN,
    "title with commas over semicolons": "Rates, by place\nUS, 2020\n" + SEMICOLONS.replace(".", ","),
    "export details": "Source:,NCHS\nRows:,3\n# made by a script\n" + CLEAN,
    "group names": "Where,,What,\n" + CLEAN,
    "units": CLEAN.replace(FIRST_LINE, FIRST_LINE + ",(years),(a year),-\n"),
    "empty rows": "\n" + CLEAN.replace("Kings", "\n  \n,,,\nKings") + ",,,\n\n",
    "empty columns": "".join(f",{line},,\n" for line in CLEAN.splitlines()),
    "separator after each row": CLEAN.replace("\n", ",\n").replace("day,", "day"),
    "notes": CLEAN + "\nSOURCE: NCHS, 2020.\nSee the report\n",
    "padded notes": CLEAN + "* Provisional.,,,\n",
    "repeated header": CLEAN.replace("Erie", "\ufeff" + FIRST_LINE.upper() + "Erie"),
    "code fence": f"```csv\n{CLEAN}```\n",
    "day first": CLEAN.replace("2020-03-04", "04/03/2020").replace("2020-03-14", "14/03/2020"),
    "month first": CLEAN.replace("2020-03-04", "3/4/2020").replace("2020-03-14", "3/14/2020 0:00"),
    "gzip": gzip.compress(CLEAN.encode()),
    "zip": zipped({"a.csv": CLEAN, "__MACOSX/._a.csv": "x"}),
    "xlsx": workbook({"Sheet": [HEADER, *ROWS]}),
    "xlsx with a cover": workbook(
        {"About": [["Rates"], ["By us"]], "Data": [["Title"], [], *([None, *row] for row in [HEADER, *ROWS])]}
    ),
}
SAME_WITH_WARNING = {
    "Windows-1252": CLEAN.encode("cp1252"),
    "total row": CLEAN + "Total,,1241.75,\n",
    "taken for a note": CLEAN + "Figures for 2021 are provisional\n",
    "comment among": CLEAN.replace("Erie", "# checked\nErie"),
    "past the last column": CLEAN.replace("03-14", "03-14,"),
    "into a date": CLEAN.replace("1-4", "4-Jan").replace("5-9", "9-May"),
    "Two-digit years": CLEAN.replace("2020-03-04", "3/4/20").replace("2020-03-14", "3/14/20"),
    "Times of day": CLEAN.replace("03-04", "03-04T08:30:00Z"),
}


@pytest.mark.parametrize("columns", [None, HEADER], ids=["all", "chosen"])
@pytest.mark.parametrize("form", SAME_IN_SILENCE)
def test_a_saved_form_gives_the_clean_table(saved, form, columns):
    table = read_table(saved(SAME_IN_SILENCE[form]), columns=columns)
    assert_is_the_clean_table(table)
    assert len(table.columns) == 4


@pytest.mark.parametrize("warning", SAME_WITH_WARNING)
def test_what_is_assumed_is_said(saved, warning):
    with pytest.warns(HealthIndexWarning, match=rf"line \d.*{warning}"):
        assert_is_the_clean_table(read_table(saved(SAME_WITH_WARNING[warning])))


@pytest.mark.parametrize("encoding", ["mac-roman", "cp850"])
def test_a_named_code_page_is_used(saved, encoding):
    path = saved(CLEAN.encode(encoding))
    assert_is_the_clean_table(read_table(path, options=ReadOptions(encoding=encoding)))
    with pytest.raises(DataError, match=r"line 2: It is not valid UTF-8.*--encoding"):
        read_table(path, options=ReadOptions(encoding="UTF8"))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (CLEAN.replace("Kings", "Kings, NY"), "line 3: The row has 5 cells and the header has 4"),
        (CLEAN.replace("5-9,", ""), "line 3: The row has 3 cells"),
        (CLEAN[:-16], "line 4: The row has 2 cells.*cut off"),
        (CLEAN.replace("Kings", '"Kings'), "line 3: A quote"),
        (CLEAN.replace("Kings", '"Kings').replace("Erie", '"Erie'), "line 3: A quote"),
        (CLEAN.replace("Kings", '"Kings').replace("Erie", 'Erie"'), "line 3: A quote"),
        (CLEAN.replace("2021", '"2021'), "line 4: A quote"),
        (CLEAN + "\0" * 9, "line 5: It holds zero bytes"),
        (CLEAN.encode("utf-16")[:-1], "cut off"),
        (CLEAN + "x" * (limits.LINE_BYTES + 1), "line 5: The line is too long; the limit is 1 MiB"),
        (" \n,,\n", "no header row"),
        (b"%PDF-1.7", "Its content is PDF"),
        (b"PAR1\x15 and no more", "cannot be read as Parquet"),
        (workbook({"a": [HEADER, *ROWS], "b": [HEADER, *ROWS]}), "'a', 'b'. Choose one with --sheet"),
        (workbook({"a": [HEADER]}, lambda book: book["a"].cell(1_000_000, 16_000, 1)), "A sheet spans"),
    ],
    ids=lambda value: value[:40] if isinstance(value, str) and "\n" not in value else "",
)
def test_a_refusal_names_its_cause(saved, content, message):
    with pytest.raises(DataError, match=message):
        read_table(saved(content))


def test_all_ragged_rows_are_reported_with_a_count(saved):
    with pytest.raises(DataError) as refusal:
        read_table(saved("a,b,c\n" + "1,2,3\n" * 50 + "1,2,3,4\n" * 30))
    assert [finding.line for finding in refusal.value.findings] == [*range(52, 72), None]
    assert "10 more rows" in str(refusal.value)


def test_empty_last_cells_may_be_left_out_if_they_always_are(saved):
    with pytest.warns(HealthIndexWarning, match="fewer cells"):
        table = read_table(saved("id,days,note\n1,5\n2,6,late\n3,7\n"))
    assert table.text("note").isna().tolist() == [True, False, True]
    with pytest.raises(DataError, match="line 2: The row has 2 cells"):
        read_table(saved("id,days,note\n1,5\n2,6,\n3,7\n"))


@pytest.mark.parametrize(
    ("content", "header", "rows"),
    [
        ("visits\n1\nNA\n3\n", ["visits"], 3),
        ("visits\nNA\n1\n", ["visits"], 2),
        ("Visits in a year, by person\n\nvisits\n1\n2\n", ["visits"], 2),
        ("bed days\n1,5\n2,25\n", ["bed days"], 2),
        ("health\nvery good\ngood\nvery good\n", ["health"], 3),
        ("Visits by person, 2020\nid,visits\n1,2\n2,0\n", ["id", "visits"], 2),
        ("age,2019,2020\n0,5,6\n1,7,8\n", ["age", "2019", "2020"], 2),
        (",visits\n0,5\n1,7\n", ["column 1", "visits"], 2),
        ("#,sex,age\n1,male,5\n", ["#", "sex", "age"], 1),
        ("sex,health\nmale,good\n\nfemale,poor\n", ["sex", "health"], 2),
        ("sex,n\nmale,1\nmale,2\nTotal,3\nTotal,4\n", ["sex", "n"], 4),
        ("age,n,d\n0-84,1,1\n85 years and over,,\n", ["age", "n", "d"], 2),
        ("comment,age,n\nfine,1,2\nNote: late,3,4\n", ["comment", "age", "n"], 2),
        ("id,a,b\n1,,\n2,,\n3,4,5\n4,,\n", ["id", "a", "b"], 4),
    ],
)
def test_data_is_not_taken_for_a_title_or_a_note(saved, content, header, rows):
    table = read_table(saved(content))
    assert (table.columns, len(table)) == (header, rows)


def test_a_repeated_name_is_refused_only_where_it_matters(saved):
    table = read_table(saved("age,Age,n,n,lx,Lx\n1,1,2,3,4,5\n"))
    assert (table.find("AGE"), table.find("lx"), table.find("Lx")) == ("age", "lx", "Lx")
    with pytest.raises(DataError, match="n: 2 columns have this name"):
        table.find("n")
    with pytest.raises(DataError, match="no column named 'agee'. Did you mean"):  # noqa: RUF043
        table.require("agee")


@pytest.mark.parametrize("block_bytes", [7000, 100_000, text.BLOCK_BYTES])
@pytest.mark.parametrize("line_end", ["\n", "\r\n"])
def test_lines_are_right_in_a_long_file_with_scattered_oddities(saved, monkeypatch, block_bytes, line_end):
    monkeypatch.setattr(text, "BLOCK_BYTES", block_bytes)
    lines, expected = ["Title", "id,note,line"], []
    for row in range(12_000):
        lines += {3000: [""], 5000: ["id,note,line"], 5001: [",,"]}.get(row, [])
        expected.append(len(lines) + 1)
        lines += (
            [f'P{row},"one', f'two",{expected[-1]}'] if row % 4001 == 9 else [f'P{row},"a,b",{expected[-1]}']
        )
    table = read_table(saved(line_end.join(lines)), columns=["LINE", "absent"])
    assert table.columns == ["line"]
    assert table.lines.tolist() == table.numbers("line").tolist() == expected
    with pytest.warns(HealthIndexWarning, match=f"line {len(lines) + 1}: The text is not UTF-8"):
        read_table(saved(line_end.join([*lines, "é,a,1"]).encode("cp1252")))


def test_a_row_that_is_empty_only_in_the_chosen_columns_stays(saved):
    assert len(read_table(saved("a,b,c,d,e\n1,2,3,4,5\n,,,4,\n,,,,\n"), columns=["e"])) == 2


def test_a_workbook_keeps_errors_merged_labels_and_row_numbers(saved):
    rows = [["Title"], ["sex", "n"], ["male", 1.234], [None, "#DIV/0!"], ["female", "=1+1"]]
    path = saved(
        workbook({"one": [["x", "y"], [1, 2]], "two": rows}, lambda book: book["two"].merge_cells("A3:A4"))
    )
    table = read_table(path, options=ReadOptions(sheet="2"))
    assert table.text("sex").tolist() == ["male", "male", "female"]
    numbers, faults = table.numbers_and_faults("n")
    assert numbers[0] == 1.234
    assert [(fault.line, fault.value) for fault in faults] == [(4, "#DIV/0!"), (5, "#FORMULA NOT CALCULATED")]
    with pytest.raises(UsageError, match="Its sheets are: 'one', 'two'"):
        read_table(path, options=ReadOptions(sheet="three"))


@pytest.mark.parametrize("kind", ["parquet", "dta", "sav", "xport", "frame"])
def test_typed_formats_give_the_clean_table_and_raw_codes(saved, tmp_path, kind):
    source = frame = pd.DataFrame(ROWS, columns=HEADER).assign(code=[1, 9, 2], unused=0)
    path, labels = tmp_path / "copy", {"variable_value_labels": {"code": {1: "Yes", 2: "No"}}}
    if kind == "parquet":
        frame.to_parquet(path)
    elif kind != "frame":
        extras = {"dta": labels, "sav": labels | {"missing_ranges": {"code": [9]}}, "xport": {}}[kind]
        frame["day"] = frame["day"].astype(str) if kind == "xport" else frame["day"]
        getattr(pyreadstat, f"write_{kind}")(frame.rename(columns={"unused": "x"}), path, **extras)
    if kind != "frame":
        source = saved(gzip.compress(path.read_bytes()))
        assert read_header(source)[:4] == HEADER
    table = read_table(source, columns=[*HEADER, "CODE"])
    assert_is_the_clean_table(table)
    assert table.columns == [*HEADER, "code"]
    assert table.text("code").tolist() == ["1", "9", "2"]


def test_a_grid_holds_every_row(saved):
    [grid] = read_grid(saved('Title\n\na;"b\nc"\n1; 2\n3;4\n'))
    assert grid.rows == [["Title"], [], ["a", "b\nc"], ["1", "2"], ["3", "4"]]
    assert grid.lines == [1, 2, 3, 5, 6]


def test_real_files_agree_with_pandas(reference):
    path = reference / "data/us2017/samadultcsv.zip"
    expected = pd.read_csv(path, usecols=["HHX", "WTFA_SA", "BEDDAYR", "AASSTILL"], dtype=float)
    table = read_table(path, columns=list(expected))
    pd.testing.assert_frame_equal(
        pd.DataFrame({name: table.numbers(name) for name in table.columns}), expected
    )
    assert table.lines[-1] == 26_743


def test_published_layouts_give_their_printed_life_expectancy(reference):
    old_workbook = read_table(reference / "data/vital/life_tables/2005_Table02.xls")
    assert old_workbook.numbers("ex")[0] == pytest.approx(74.86, abs=0.005)
    assert [band.label for band in old_workbook.age_bands("Age")] == [*map(str, range(100)), "100+"]
    aligned = read_table(reference / "data/vital/hmd/bltper_1x1.txt")
    assert aligned.select(aligned.numbers("Year") == 1990).numbers("ex")[0] == 75.40


@pytest.mark.parametrize(
    "option", [{"encoding": "base64"}, {"separator": "ab"}, {"decimal": ";"}, {"date_order": "uk"}], ids=str
)
def test_a_wrong_option_is_bad_usage(option):
    with pytest.raises(UsageError, match=next(iter(option.values()))):
        ReadOptions(**option)
