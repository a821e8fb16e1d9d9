"""Output that is made a column at a time says what a cell at a time would."""

import csv
import io
from contextlib import redirect_stdout

import numpy as np
import pandas as pd
import pytest

from healthindex.cli.cell_texts import short_text, short_texts
from healthindex.cli.layout import table_lines
from healthindex.cli.output import Format, print_frame, print_rows

RANDOM = np.random.default_rng(1)
NUMBERS = np.concatenate(
    [
        RANDOM.normal(size=25_000) * 10.0 ** RANDOM.integers(-12, 20, 25_000),
        [0, -0.0, 48, 1e-4, 1e6, 999_999.5, 1e9, 1e15, 1e16, 0.1, np.inf, -np.inf, np.nan],
        # Ties in the sixth digit, and the numbers on either side of each power of ten.
        (RANDOM.integers(100_000, 1_000_000, 500) + 0.5) * 10.0 ** RANDOM.integers(-9, 1, 500),
        *(np.nextafter(10.0 ** np.arange(-323, 309), side) for side in (0, np.inf)),
        RANDOM.integers(-9999, 9999, 500) * 10.0 ** RANDOM.integers(-12, 4, 500),
    ]
)


def test_csv_has_pythons_digits_and_quotes(capsys):
    labels = np.resize(np.array(["plain", "a, b", 'say "so"', "two\nlines", "é", None], object), len(NUMBERS))
    print_frame(pd.DataFrame({"label": pd.array(labels, dtype="str"), "number": NUMBERS}), Format.csv)
    wanted = io.StringIO()
    rows = zip(labels, (None if np.isnan(each) else each for each in NUMBERS.tolist()), strict=True)
    csv.writer(wanted, lineterminator="\n").writerows([("label", "number"), *rows])
    assert capsys.readouterr().out.splitlines() == wanted.getvalue().splitlines()


def test_a_column_is_rounded_as_each_cell_is():
    assert short_texts(NUMBERS) == ["" if np.isnan(each) else short_text(each) for each in NUMBERS]


def test_every_panel_of_a_wide_table_has_both_labels():
    groups = ["Prince George's County, MD - Autauga County, AL", "Autauga County, AL"]
    values = [groups, ["difference:life_expectancy:85", "survivors:0"], *[np.array([-1.23456e-05, 1])] * 4]
    lines = table_lines(["group", "quantity", "estimate", "se", "ci_low", "ci_high"], values, 80, {}, True)
    headings = [line.split() for line in lines if line.startswith("group")]
    assert len(headings) == 2
    assert all(heading[:2] == ["group", "quantity"] for heading in headings)


LABELS = [
    "a",
    "",
    "  ",
    "all",
    "é漢字😀",
    'say "x", y',
    "a\tb\n",
    "=1+1",
    "long " * 9,
    "x" * 50,
    "end  ",
    None,
]


def printed(show, encoding):
    with redirect_stdout(io.TextIOWrapper(io.BytesIO(), encoding, "backslashreplace")) as out:
        show()
    out.flush()
    return out.buffer.getvalue().splitlines()


def assert_printed_as_its_rows(frame, output_format, encoding="utf-8"):
    rows = frame.astype(object).where(frame.notna(), None).to_numpy().tolist()
    wanted = printed(lambda: print_rows(list(frame), rows, output_format, "Title"), encoding)
    assert printed(lambda: print_frame(frame, output_format, "Title"), encoding) == wanted


def test_a_long_table_has_each_numbers_short_text():
    assert_printed_as_its_rows(pd.DataFrame({"number": NUMBERS, "gaps": np.nan}), Format.table)


@pytest.mark.parametrize(
    ("output_format", "width", "kind", "encoding"),
    [
        (Format.table, 40, "str", "utf-8"),
        (Format.table, 80, "category", "ascii"),
        (Format.table, 200, "str", "utf-8"),
        (Format.csv, 80, "category", "utf-8"),
    ],
)
def test_a_long_frame_is_printed_as_its_rows_are(monkeypatch, output_format, width, kind, encoding):
    monkeypatch.setenv("COLUMNS", str(width))
    random, rows = np.random.default_rng(2), 2001
    labels = {name: random.choice(np.array(LABELS, object), rows) for name in ("group", "quantity")}
    numbers = {
        name: np.where(random.random(rows) < 0.4, np.nan, random.choice(NUMBERS, rows))
        for name in ("estimate", "se", "ci_low")
    }
    frame = pd.DataFrame({**labels, "unit": "years", **numbers, "year": 2017.0})
    # A label that no row has must not widen its column.
    frame.loc[0, "unit"] = "unseen " * 9
    frame = frame.astype(dict.fromkeys([*labels, "unit"], kind))[1:]
    assert_printed_as_its_rows(frame, output_format, encoding)
