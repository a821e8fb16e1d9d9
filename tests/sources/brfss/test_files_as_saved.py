"""The same records give the same persons, whatever program saved them."""

import io

import numpy as np
import pandas as pd
import pyreadstat
import pytest

from healthindex.errors import DataError
from healthindex.sources.brfss import xport
from healthindex.sources.brfss.xport import TransportFile
from healthindex.synthetic.brfss_files import text_bytes, transport_bytes
from tests.sources.brfss.support import as_csv, build, recognised, records
from tests.tables.builders import zipped


@pytest.fixture(scope="module")
def real(reference):
    """Some of Rhode Island's real records."""
    frame = pd.read_csv(reference / "data/brfss/2016_RI_all_columns.csv.gz", nrows=300, low_memory=False)
    # SAS transport files take names of up to eight letters.
    frame = frame.select_dtypes("number").filter(regex="^.{1,8}$").dropna(axis="columns", how="all")
    return frame.astype(float).copy()


def with_text_numbers(frame):
    return frame.assign(**{name: frame[name].astype(int).astype(str) for name in ("SEQNO", "IYEAR")})


def by_readstat(frame, path, version=5):
    pyreadstat.write_xport(with_text_numbers(frame), path, file_format_version=version)


def as_cdc_zips_it(frame, path):
    by_readstat(frame, path)
    path.write_bytes(zipped({"LLCP2016.XPT ": path.read_bytes()}))


def by_the_codebook(frame, path, reference):
    """Every column at its place in the published layout, which is read here and not from our own table."""
    layout = pd.read_csv(reference / "layouts/brfss_2012_2024_columns.csv.gz").query("year == 2016")
    lines = np.full((len(frame), layout["end"].max()), " ")
    for name, start, end in layout[["name", "start", "end"]].itertuples(index=False):
        if name in frame or name == "_PSU":
            width, values = end - start + 1, frame["SEQNO" if name == "_PSU" else name]
            cells = ("" if np.isnan(value) else f"{value:.12g}" for value in values)
            lines[:, start - 1 : end] = [list(cell[:width].rjust(width)) for cell in cells]
    path.write_text("".join("".join(line) + "\r\n" for line in lines), newline="")


def by_pandas(frame, path):
    by_readstat(frame, path)
    pd.read_sas(path, format="xport", encoding=None).to_csv(path)
    assert "b'2016" in path.read_text()


def renamed(frame, rename):
    return frame.rename(columns=rename).pipe(
        lambda frame: frame.loc[:, ~frame.columns.duplicated(keep="last")]
    )


SAVERS = {
    "xpt": by_readstat,
    "xpt version 8": lambda frame, path: by_readstat(frame, path, 8),
    "zip": as_cdc_zips_it,
    "pandas": by_pandas,
    "R": lambda frame, path: renamed(frame, lambda name: f"X{name}" if name[0] == "_" else name).to_csv(
        path, na_rep="NA", quoting=2
    ),
    "Stata": lambda frame, path: renamed(frame, str.lower).to_stata(path, write_index=False),
    "no underscores": lambda frame, path: renamed(frame, lambda name: name.lower().strip("_")).to_csv(path),
    "Parquet": lambda frame, path: with_text_numbers(frame).to_parquet(path),
    "shuffled, with semicolons": lambda frame, path: frame[::-1].to_csv(path, sep=";", decimal=","),
    "state by name": lambda frame, path: frame.assign(_STATE="Rhode Island").to_csv(path),
    "another state column": lambda frame, path: frame.assign(State="Ohio").to_csv(path),
}


@pytest.mark.parametrize("form", [*SAVERS, "asc"])
def test_real_records_in_any_form_give_the_same_persons(real, reference, saved, tmp_path, form):
    path = tmp_path / "copy"
    by_the_codebook(real, path, reference) if form == "asc" else SAVERS[form](real, path)
    expected = build(saved(as_csv(real)))[0]
    assert len(expected) == 300
    pd.testing.assert_frame_equal(build(path)[0], expected, rtol=1e-9)


@pytest.mark.parametrize("year", [2012, 2013, 2018, 2022, 2024])
def test_each_year_s_names_and_positions(year, saved):
    frame = records(year)
    persons, warnings = build(saved(b"".join(text_bytes(frame, year)), "a.asc"))
    pd.testing.assert_frame_equal(persons, build(saved(b"".join(transport_bytes(frame, 40)), "a.xpt"))[0])
    assert (warnings, set(persons["year"]), persons["sex"].count()) == ("", {year}, 240)
    race = frame.filter(like="RACE").iloc[:, 0]
    assert (persons["race_ethnicity"] == "nh_asian").tolist() == (race == (3 if year < 2013 else 4)).tolist()
    assert persons["disability"].notna().any() == (year >= 2016)


@pytest.mark.parametrize("rows", [1, 3, 250])
def test_transport_numbers_are_those_that_readstat_wrote(tmp_path, monkeypatch, rows):
    monkeypatch.setattr(xport, "_CHUNK_BYTES", 1)
    values = np.resize([-1.5, 0, np.nan, 1e-9, 2016000001, 333.102877, 16, 1 / 16], rows)
    pyreadstat.write_xport(pd.DataFrame({"T": "ab", "X": values}), tmp_path / "a", file_format_version=5)
    with (tmp_path / "a").open("rb") as stream:
        read = TransportFile(stream, "a").read(["X", "T"])
    np.testing.assert_array_equal(read["X"], values)
    assert read["T"].tolist() == [b"ab"] * rows


def test_generated_transport_files_are_what_other_readers_take_them_for():
    frame = records()
    read = pd.read_sas(io.BytesIO(b"".join(transport_bytes(frame, 340))), format="xport", encoding="ascii")
    assert read.shape == (240, 340)
    pd.testing.assert_frame_equal(read[list(frame)].astype(float), frame)


def test_a_transport_file_that_was_cut_off_is_refused(saved):
    whole = b"".join(transport_bytes(records()))
    for end, message in ((-1000, "cut off"), (-800, "cut off"), (900, "header")):
        with pytest.raises(DataError, match=message):
            build(saved(whole[:end], "a.xpt"))


def test_a_text_file_that_was_cut_off_costs_its_last_state(saved):
    persons, warnings = build(saved(b"".join(text_bytes(records(), 2016))[:-100], "a.asc"))
    assert set(persons["place"]) == {"RI"}
    assert "line 240: This record is cut off" in warnings


def test_the_year_is_that_of_the_numbers_and_not_of_the_interviews(saved):
    assert recognised(saved(as_csv(records().assign(IYEAR=2017))))[0].years == (2016,)


def test_without_numbers_the_year_of_most_interviews_is_taken_and_said(saved):
    frame = records().drop(columns=["SEQNO", "_PSU"])
    persons, warnings = build(saved(as_csv(frame)))
    assert set(persons["year"]) == {2016}
    assert "taken to be 2016" in warnings
    with pytest.raises(DataError, match="year of this BRFSS file cannot be told"):
        recognised(saved(as_csv(frame.assign(IYEAR=[2016, 2017] * 120))))


def test_a_file_of_several_years_serves_each(saved):
    path = saved(as_csv(pd.concat([records(2017), records(2022)])))
    assert recognised(path)[0].years == (2017, 2022)
    for year in (2017, 2022):
        alone = build(saved(as_csv(records(year)), "alone.csv"))[0]
        pd.testing.assert_frame_equal(build(path, year=year)[0], alone)


def test_years_before_2011_are_refused_by_name(saved):
    old = records(2011).rename(columns={"_LLCPWT": "_FINALWT"})
    old[["SEQNO", "_PSU", "IYEAR"]] -= [2e6, 2e6, 2]
    line = "44" + " " * 12 + "0101152009" + "123" + "110" + "2009000001" + "1" * 1000 + "\n"
    for content in (as_csv(old), b"".join(transport_bytes(old)), line * 3):
        with pytest.raises(DataError, match=r"BRFSS file of 2009\. Years before 2011"):
            recognised(saved(content))


def test_a_text_file_of_unknown_layout_asks_for_the_transport_file(saved):
    line = "44" + " " * 12 + "0101152011" + "123" + "110" + "2011000001" + "1" * 1000 + "\n"
    with pytest.raises(DataError, match=r"2011's text file are not known\. Use CDC's XPT"):
        recognised(saved(line * 3))


def test_a_survey_that_only_borrows_the_questions_is_left_alone(saved):
    assert recognised(saved("id,state,genhlth,menthlth,weight\n1,RI,2,88,3.5\n")) == [None]
