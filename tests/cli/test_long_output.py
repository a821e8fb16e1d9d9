"""Output that is made a column at a time says what a cell at a time would."""

import csv
import io

import numpy as np
import pandas as pd

from healthindex.cli.cell_texts import short_text, short_texts
from healthindex.cli.layout import table_lines
from healthindex.cli.output import Format, print_frame

RANDOM = np.random.default_rng(1)
NUMBERS = np.concatenate(
    [
        RANDOM.normal(size=25_000) * 10.0 ** RANDOM.integers(-12, 20, 25_000),
        [0, -0.0, 48, 1e-4, 1e6, 999_999.5, 1e9, 1e15, 1e16, 0.1, np.inf, -np.inf, np.nan],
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
