"""Columns that an extract leaves unfilled, and records that are out of their columns."""

import numpy as np
import pytest

from tests.sources.nhis.files import build, errors_of, found, weighted_mean, write


@pytest.mark.parametrize(("variable", "column"), [("LA1AR", "halex"), ("HOSPNO", "hospital_stays")])
def test_a_blank_column_gives_nothing_and_not_one_side_of_its_answers(tmp_path, persons, variable, column):
    built = build(write(tmp_path, persons=persons.assign(**{variable: np.nan})))
    assert built.tables["persons"][column].isna().all()
    assert variable in found(built, "missing_column")[0].message


def test_zeros_that_fill_out_an_extract_are_no_answers(tmp_path, dat, persons):
    whole = build(write(tmp_path / "whole", persons=dat(persons))).tables["persons"]
    filled = build(write(tmp_path / "zeros", persons=dat(persons.assign(REGION=0, EDUC1=0)))).tables[
        "persons"
    ]
    assert weighted_mean(filled, "halex") == weighted_mean(whole, "halex")
    assert filled[["region", "education"]].isna().all(axis=None)
    assert errors_of(write(tmp_path / "health", persons=persons.assign(PHSTAT=0)))[0].field == "PHSTAT"


@pytest.mark.parametrize("column", [60, 100, 140])
@pytest.mark.parametrize("replacement", [b"", b"11"])
def test_a_shift_in_a_trimmed_real_file_is_refused_at_its_line(tmp_path, reference, column, replacement):
    lines = [line.rstrip() for line in (reference / "data/us2017/samchild.dat").read_bytes().splitlines()]
    assert not found(build(write(tmp_path, child=b"\n".join([*lines, b""]))), "record_length")
    lines[70] = lines[70][:column] + replacement + lines[70][column + 1 :]
    errors = errors_of(write(tmp_path, child=b"\n".join([*lines, b""])))
    assert [(each.check, each.line) for each in errors] == [("record_length", 71)]


def test_a_subset_weighted_up_to_the_nation_joins_a_whole_adult_file(tmp_path, persons, real_adults):
    persons["WTFA"] *= 320e6 / persons["WTFA"].sum()
    built = build(write(tmp_path, persons=persons, adults=real_adults[:3000]))
    assert built.tables["persons"]["adult_weight"].notna().sum() == (real_adults["HHX"] < 400).sum()
