"""Years whose designs or questions differ, and facts of single years."""

import pandas as pd
import pytest

from healthindex.errors import EstimationError
from healthindex.indicators.measures import MEASURES
from healthindex.indicators.pooling import pool
from healthindex.indicators.sample import Sample
from tests.sources.nhis import test_years_1985_1996 as early
from tests.sources.nhis import test_years_from_2019 as late
from tests.sources.nhis.files import build, errors_of, found, write
from tests.sources.nhis.ipums.extracts import few


def persons_of(folder, *frames):
    builds = [build(write(folder / str(at), file_csv=frame)) for at, frame in enumerate(frames)]
    return pd.concat([each.tables["persons"] for each in builds], ignore_index=True)


def test_1995_is_not_pooled_with_1996_and_its_errors_carry_a_caveat(tmp_path):
    persons = persons_of(tmp_path, *map(early.generated, (1994, 1995, 1996)))
    with pytest.raises(EstimationError, match="VARSTRAR and COLVARST"):
        pool(persons)
    assert "1995's design" in Sample(pool(persons.query("year < 1996"))).caveat
    assert Sample(persons.query("year == 1996")).caveat is None


def test_pooling_with_2025_carries_a_caveat_and_2025_alone_does_not(tmp_path):
    persons = persons_of(tmp_path, *map(late.generated, (2024, 2025)))
    assert Sample(pool(persons)).caveat.startswith("caveat: the error takes 2025")
    assert Sample(persons.query("year == 2025")).caveat is None


def test_admissions_pooled_across_2018s_top_code_carry_a_caveat(tmp_path):
    persons = persons_of(tmp_path, *(few(year, HOSPNGHT=[2], HOSPNUM=[1, 6]) for year in (2017, 2018)))
    (admissions,) = [each for each in MEASURES if each.column == "hospital_stays"]
    assert "top-codes" in admissions.caveat(Sample(pool(persons)))


def test_the_2023_adult_file_is_not_expected_to_ask_about_kidneys(tmp_path):
    adults = late.generated(2023).drop(columns="KIDWEAKEV_A")
    assert not found(build(write(tmp_path, adult_csv=adults)), "missing_column")


def test_the_1994_record_ends_at_column_335(reference, tmp_path):
    records = early.as_dat(reference, early.generated(1994), 1994).replace(b"\n", b"9\n")
    assert {each.check for each in errors_of(write(tmp_path, person_dat=records))} == {"record_length"}
