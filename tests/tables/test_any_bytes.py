"""Seeded properties: any input gives a result or a named error, and what is written is read back."""

import csv
import gzip
import io
import random
from contextlib import suppress

import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from healthindex import score
from healthindex.errors import HealthIndexError
from healthindex.tables.byte_sources import find_sources
from healthindex.tables.reading import read_grid, read_header, read_table
from healthindex.tables.values import parse_age_bands, parse_date, parse_number
from tests.tables.builders import workbook, zipped

pytestmark = pytest.mark.filterwarnings("ignore::healthindex.errors.HealthIndexWarning")

SURVEY = b"id,age,health,adl,limited\n007,34,good,no,no\n8,70,5,yes,1\n9,1-4,2,,2\n"
PIECES = [
    *(b",", b",", b";", b"\t", b"|", b" ", b"\n", b"\n", b"\r", b'"', b"#", b"("),
    *(b"\0", b"\xff", b"\xef\xbb\xbf", b"\xff\xfe", b"\x1a"),
    *(b"1", b"1.234", b"2,5", b"3/4/20", b"4-Jan", b"85+", b"age", b"Total", b"Note: x", b"sep="),
    *("é²٣İ\u2028\xa0"[at].encode() for at in range(6)),
]  # fmt: skip


def damaged(content, chance):
    data = bytearray(content)
    for _ in range(chance.randint(1, 4)):
        at = chance.randrange(len(data) + 1)
        data[at : at + chance.choice([0, 1, 1, 8, 9999])] = chance.choice([*PIECES, chance.randbytes(1)])
    return bytes(data)


def read_every_way(path):
    """Whether it was a table. Anything but a named error escapes."""
    find_sources([path])
    for read in (read_header, read_grid):
        with suppress(HealthIndexError):
            read(path)
    try:
        table = read_table(path)
    except HealthIndexError as error:
        assert path.name in str(error)
        return False
    assert table.frame.shape == (len(table), len(table.columns))
    for column in table.columns[:4]:
        for parse in (table.numbers, table.dates, table.age_bands):
            with suppress(HealthIndexError):
                assert len(parse(column)) == len(table)
    return True


def test_any_run_of_text(saved):
    chance = random.Random(1)
    outcomes = {
        read_every_way(saved(b"".join(chance.choices(PIECES, k=chance.randint(0, 25))))) for _ in range(400)
    }
    assert outcomes == {True, False}


@pytest.mark.parametrize(
    "content",
    [
        SURVEY,
        gzip.compress(SURVEY, mtime=0),
        zipped({"a.zip": zipped({"a.csv": SURVEY})}),
        workbook({"s": list(csv.reader(SURVEY.decode().splitlines()))}),
        pd.read_csv(io.BytesIO(SURVEY)).to_parquet(),
    ],
    ids=["csv", "gzip", "zip", "xlsx", "parquet"],
)
def test_any_damage(saved, content):
    chance = random.Random(2)
    assert read_every_way(saved(content))
    assert not all([read_every_way(saved(damaged(content, chance))) for _ in range(80)])  # noqa: C419


def test_any_survey_row_has_a_score_or_a_reason(saved):
    chance, scored = random.Random(3), 0
    for _ in range(60):
        with suppress(HealthIndexError):
            result = score(saved(damaged(SURVEY, chance)))
            assert (result["halex"].isna() == result["halex_reason"].notna()).all()
            scored += 1
    assert scored > 5


@given(st.lists(st.text("0123456789-/.,+< %eJanto²٣", max_size=12) | st.text(max_size=8), max_size=6))
def test_any_text_is_a_value_or_none(texts):
    assert all(band is None or 0 <= band.start < band.end for band in parse_age_bands(texts))
    for text in texts:
        assert isinstance(parse_number(text, ","), float | None)
        assert parse_date(text) in (
            None,
            parse_date(text, "dmy"),
            parse_date(text, "mdy"),
            parse_date(text, "ymd"),
        )


@given(st.floats(allow_nan=False, allow_infinity=False))
def test_a_printed_float_is_read_back_exactly(number):
    assert parse_number(repr(number)) == parse_number(repr(number).replace(".", ","), ",") == number


@settings(max_examples=60)
@given(
    notes=st.lists(st.text('ab1 ,;\t"\né', max_size=8), min_size=1, max_size=6),
    separator=st.sampled_from(",;\t|"),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]),
)
def test_what_the_csv_module_writes_is_read_back(tmp_path_factory, notes, separator, encoding):
    path = tmp_path_factory.getbasetemp() / "written.csv"
    with path.open("w", encoding=encoding, newline="") as file:
        rows = [[at, note, "x", 2.5] for at, note in enumerate(notes)]
        csv.writer(file, delimiter=separator).writerows([["id", "note", "kind", "days"], *rows])
    table = read_table(path)
    assert table.text("note").fillna("").tolist() == [note.strip() for note in notes]
    assert table.numbers("id").tolist() == list(range(len(notes)))
