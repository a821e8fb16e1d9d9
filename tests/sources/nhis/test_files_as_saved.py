"""The same records give the same persons however they were saved, or a refusal that names the cause."""

import gzip
import re

import pandas as pd
import pyreadstat
import pytest

from tests.sources.nhis.files import build, errors_of, fixed_width, found, nchs_layout, recognised, write


def trimmed(data):
    return re.sub(rb" +\r", b"\r", data)


@pytest.fixture
def clean(us2017, persons):
    columns = ["person_id", "weight", "stratum", "psu", "age", "sex", "halex", "hospital_nights", "education"]

    def check(built, *more):
        expected = us2017.tables["persons"][[*columns, *more]][: len(persons)]
        pd.testing.assert_frame_equal(built.tables["persons"][[*columns, *more]], expected, check_exact=True)

    return check


@pytest.mark.parametrize(
    "save",
    [
        trimmed,
        lambda data: data.replace(b"\r", b""),
        lambda data: data.replace(b"\n", b""),
        lambda data: data + b"\x1a",
        lambda data: trimmed(data) + b"\x1a\r\n",
        lambda data: data.removesuffix(b"\r\n"),
        lambda data: trimmed(data).removesuffix(b"\r\n") + b"\x1a",
        lambda data: b"\xef\xbb\xbf" + data + b"\r\n  \r\n",
        lambda data: data.replace(b"\r", b"    \r"),
        lambda data: b"".join(reversed(data.splitlines(keepends=True))),
        lambda data: data.decode().encode("utf-16"),
        gzip.compress,
    ],
    ids=[
        "trimmed",
        "lf",
        "cr",
        "eof_byte",
        "trimmed_eof_line",
        "no_last_newline",
        "trimmed_no_newline",
        "bom",
        "padded",
        "reversed",
        "utf16",
        "gzip",
    ],
)
def test_fixed_width_variants_give_the_same_persons(tmp_path, dat, persons, clean, save):
    clean(build(write(tmp_path, persons=save(dat(persons)))))


@pytest.mark.parametrize("prepare", [bytes, trimmed])
@pytest.mark.parametrize("kept", [3, 30, 300, 530])
def test_a_file_cut_off_in_mid_record_is_refused(tmp_path, dat, persons, prepare, kept):
    lines = prepare(dat(persons)).splitlines(keepends=True)
    (error,) = errors_of(write(tmp_path, persons_dat=b"".join(lines[:100]) + lines[100][:kept]))
    assert (error.line, error.value) == (101, f"{kept} characters")
    assert "cut off" in error.message


def test_a_trimmed_file_of_uneven_lines_that_is_cut_off_is_refused(reference, tmp_path):
    lines = trimmed(
        (reference / "data/us2017/samchild.dat").read_bytes().replace(b"\n", b"\r\n")
    ).splitlines()
    assert len(set(map(len, lines))) > 1
    assert build(write(tmp_path, child_dat=b"\n".join(lines[:500]))).row_counts == {"child.dat": 500}
    (error,) = errors_of(write(tmp_path, child_dat=b"\n".join([*lines[:500], lines[500][:60]])))
    assert (error.line, error.check) == (501, "record_length")


@pytest.mark.parametrize(("change", "length"), [(b"", 767), (b"11", 769)])
def test_a_shifted_record_is_refused_and_never_read(tmp_path, dat, persons, change, length):
    lines = dat(persons).splitlines(keepends=True)
    lines[49] = lines[49][:400] + change + lines[49][401:]
    (error,) = errors_of(write(tmp_path, persons_dat=b"".join(lines)))
    assert (error.line, error.value) == (50, f"{length} characters")


def test_the_year_comes_from_the_content_and_not_the_name(reference, tmp_path, persons, clean):
    data = fixed_width(persons.assign(SRVY_YR=2016), nchs_layout(reference, "personsx", 2016))
    built = build(write(tmp_path, samadult2017_dat=data))
    assert set(built.tables["persons"]["year"]) == {2016}
    clean(built)


def test_records_in_another_years_layout_are_refused(reference, tmp_path, persons):
    data = fixed_width(persons, nchs_layout(reference, "personsx", 2016))
    assert {error.check for error in errors_of(write(tmp_path, persons_dat=data))} & {"code", "record_length"}


def test_a_web_page_named_zip_is_refused(tmp_path, cli):
    outcome = cli(
        "run",
        write(tmp_path / "data", personsx_zip=b"<!DOCTYPE html><html>Not Found</html>"),
        "--direct",
        "--warehouse",
        tmp_path / "w.duckdb",
    )
    assert outcome.status == 1
    assert "web page" in outcome.stderr


def test_csv_files_saved_again_by_a_spreadsheet_still_join(tmp_path, dat, persons, adults, families, clean):
    def again(frame, **options):
        return (
            frame.astype(float).rename(columns=str.lower).to_csv(index=False, **options).encode("utf-8-sig")
        )

    folder = write(
        tmp_path, persons_dat=dat(persons), adults_csv=again(adults, sep=";"), families_csv=again(families)
    )
    clean(build(folder), "asthma", "adult_weight", "income")
    (folder / "persons.dat").unlink()
    clean(build(write(folder, persons_csv=again(persons, sep=";", decimal=","))), "asthma", "income")


def test_a_utf16_csv_with_a_title_is_read(tmp_path, real_persons, us2017):
    text = "NHIS persons\r\n\r\n" + real_persons[:2000].to_csv(index=False, sep="\t", lineterminator="\r\n")
    assert (
        build(write(tmp_path, persons_txt=text.encode("utf-16")))
        .tables["persons"]["halex"]
        .equals(us2017.tables["persons"]["halex"][:2000])
    )


@pytest.mark.parametrize("form", ["dta", "sav", "parquet", "xpt", "xlsx"])
def test_copies_in_statistical_formats_give_the_same_persons(tmp_path, persons, clean, form):
    path = tmp_path / "copy"
    typed = persons.assign(HHX=persons["HHX"].map("{:06}".format))
    labels = {1: "Male", 2: "Female"}
    {
        "dta": lambda: typed.rename(columns=str.lower).to_stata(
            path, write_index=False, value_labels={"sex": labels}
        ),
        "sav": lambda: pyreadstat.write_sav(typed, path, variable_value_labels={"SEX": labels}),
        "xpt": lambda: pyreadstat.write_xport(typed, path),
        "parquet": lambda: typed.to_parquet(path),
        "xlsx": lambda: typed.to_excel(tmp_path / "copy.xlsx", index=False),
    }[form]()
    clean(build(tmp_path))


def test_the_same_year_twice_is_counted_once(tmp_path, dat, persons, clean):
    built = build(write(tmp_path, persons_dat=dat(persons), persons_csv=persons[::-1]))
    clean(built)
    assert [finding.severity for finding in found(built, "duplicate_file")] == ["info"]


def test_two_copies_that_disagree_are_an_error(tmp_path, dat, persons):
    changed = persons.copy()
    changed.loc[5, "WTFA"] += 1
    (error,) = errors_of(write(tmp_path, persons_dat=dat(persons), persons_csv=changed))
    assert re.search(r"WTFA is '\d+' on line 6 here and '\d+' on line 7 there", error.message)
    (error,) = errors_of(write(tmp_path, persons_csv=persons[1:]))
    assert f"{len(persons)} records and that has {len(persons) - 1}" in error.message


def test_other_nhis_files_are_named_and_left_alone(tmp_path, dat, persons, clean):
    injuries = persons.assign(RECTYPE=70)
    folder = write(
        tmp_path,
        persons_dat=dat(persons),
        households_dat=dat(persons.assign(RECTYPE=10)),
        injuries_csv=injuries,
    )
    assert [file.kind for file in recognised(folder)] == ["other", "other", "person"]
    built = build(folder)
    clean(built)
    assert len(found(built, "unused_file")) == 2


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda persons: persons.assign(WTFA_SA=1), "merges the NHIS person and sample adult files"),
        (lambda persons: persons.drop(columns="SRVY_YR"), "without SRVY_YR"),
        (lambda persons: persons.drop(columns="WTFA"), "no column WTFA"),
        (lambda persons: persons.drop(columns=["WTFA", "RECTYPE"]), "no weight"),
        (lambda persons: persons.assign(SRVY_YR=2021).drop(columns="RECTYPE"), "files of 2021 do not"),
        (lambda persons: persons.assign(SRVY_YR="n/a"), "no NHIS survey year"),
        (lambda persons: persons.assign(NHISPID=1), "IPUMS"),
        (lambda persons: persons[:0], "no (records|rows)"),
    ],
)
def test_tables_that_cannot_be_used_are_refused_for_their_cause(tmp_path, persons, change, cause):
    (error,) = errors_of(write(tmp_path, persons_csv=change(persons)))
    assert re.search(cause, error.message)


def test_an_extract_that_lacks_a_limitation_item_has_no_halex(tmp_path, persons, adults):
    extract = persons.drop(columns=["PLAWKLIM", "HHX"])
    built = build(write(tmp_path, persons_csv=extract))
    assert built.tables["persons"][["halex", "limitation_level"]].isna().all(axis=None)
    assert built.tables["persons"]["age"].tolist() == persons["AGE_P"].tolist()
    assert "PLAWKLIM" in found(built, "missing_column")[0].message
    (error,) = errors_of(write(tmp_path, adults_csv=adults))
    assert "cannot be joined to adults.csv" in error.message
