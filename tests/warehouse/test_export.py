import csv
import json

import openpyxl
import pyarrow.parquet as pq
import pytest

import healthindex
from healthindex.errors import HealthIndexError, UsageError
from healthindex.warehouse.exports import workbook
from tests.warehouse.builders import HOSTILE_LABELS

SUFFIXES = ["csv", "parquet", "xlsx"]


def read_back(path):
    if path.suffix == ".parquet":
        return pq.read_table(path).to_pylist()
    if path.suffix == ".xlsx":
        heading, *lines = openpyxl.load_workbook(path).worksheets[0].values
        return [dict(zip(heading, line, strict=True)) for line in lines]
    with path.open(newline="", encoding="utf-8") as file:
        return [{name: cell or None for name, cell in row.items()} for row in csv.DictReader(file)]


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_flagged_numbers_are_blank_with_their_reason_unless_asked(suffix, stored, tmp_path, cli):
    out = tmp_path / f"out.{suffix}"
    export = ["export", "--out", out, "--year", 2017, "--dataset", "nhis", "--warehouse", stored]
    assert "1 flagged" in cli(*export).stderr
    everyone, women, men = read_back(out)
    assert float(everyone["estimate"]) == pytest.approx(
        0.1 + 0.2 + 0.56, abs=1e-15 if suffix == "xlsx" else 0
    )
    assert (float(women["estimate"]), women["flag"]) == (0.654321, "caveat: provisional")
    assert [men[name] for name in ("estimate", "se", "ci_low")] == [None] * 3
    assert "unreliable: n under 30" in men["flag"] and int(men["n"]) == 2
    cli(*export, "--include-flagged")
    assert float(read_back(out)[2]["estimate"]) == 0.123456
    assert list(tmp_path.iterdir()) == [out]


def test_death_counts_under_ten_are_withheld(stored, tmp_path):
    deaths = healthindex.export(tmp_path / "deaths.csv", table="mortality", warehouse=stored)
    assert deaths["deaths"].isna().tolist() == [True, False]
    assert deaths["flag"][0] == "review: fewer than 10 deaths"


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_labels_stay_text(suffix, stored, tmp_path):
    out = tmp_path / f"out.{suffix}"
    healthindex.export(out, years=2017, datasets="o'clinic", warehouse=stored)
    formulas = ["=cmd()", "+1+1", "-2+3", "@SUM(A1)", " =1"] if suffix == "csv" else []
    rows = read_back(out)
    assert {row["subgroup"] for row in rows} == {
        "'" * (label in formulas) + label for label in HOSTILE_LABELS
    }
    assert {float(row["estimate"]) for row in rows} == {-0.5}
    if suffix == "xlsx":
        cells = openpyxl.load_workbook(out).worksheets[0]["G"]
        assert {(cell.data_type, cell.hyperlink) for cell in cells} == {("s", None)}


def test_the_workbook_is_formatted_and_its_notes_explain_it(stored, tmp_path):
    healthindex.export(tmp_path / "out.xlsx", years=2016, warehouse=stored)
    book = openpyxl.load_workbook(tmp_path / "out.xlsx")
    assert book.sheetnames == ["indices", "Notes"]
    assert book["indices"].freeze_panes == "A2" and book["indices"]["H2"].number_format == "#,##0.000"
    notes = {row[0]: row[1] for row in book["Notes"].values}
    assert notes["2016.dat"] == "a" * 64 and "2017.dat" not in notes
    assert notes["ci_low"] == "Lower 95% limit" and "HALex" in notes["halex_mean"]
    assert not any("SYNTHETIC" in str(note) for note in notes)


def test_synthetic_data_is_marked_in_every_format(synthetic_warehouse, tmp_path, cli):
    for suffix in SUFFIXES:
        out = tmp_path / f"out.{suffix}"
        assert "synthetic" in cli("export", "--out", out, "--warehouse", synthetic_warehouse).stderr
        assert [row["synthetic"] for row in read_back(out)] in ([True], ["true"])
    assert openpyxl.load_workbook(tmp_path / "out.xlsx")["Notes"]["A1"].value.startswith("SYNTHETIC")
    assert json.loads(pq.read_schema(tmp_path / "out.parquet").metadata[b"healthindex"])["synthetic"]


def test_every_table_can_be_exported(stored, tmp_path):
    from healthindex.schemas.registry import TABLES

    for table in TABLES:
        exported = healthindex.export(tmp_path / "out.xlsx", table=table, warehouse=stored)
        assert len(read_back(tmp_path / "out.xlsx")) == len(exported)


def test_a_failed_export_leaves_the_old_file_and_nothing_else(stored, tmp_path, monkeypatch):
    def fill_the_disk(*_):
        raise OSError(28, "No space left on device")

    (out := tmp_path / "out.xlsx").write_text("old")
    monkeypatch.setattr(workbook, "_write_notes", fill_the_disk)
    with pytest.raises(HealthIndexError, match="No space left"):
        healthindex.export(out, warehouse=stored)
    assert out.read_text() == "old" and list(tmp_path.iterdir()) == [out]


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("out.txt", {}, "must end in"),
        ("out.csv", {"table": "indices; --"}, "The tables are"),
        ("out.csv", {"years": "2015-2016"}, "no row with year 2015. It has: 2016-2018"),
        ("out.csv", {"years": 2018, "datasets": "nhis"}, "together"),
        ("out.csv", {"table": "runs", "years": 2017}, "no year column"),
    ],
)
def test_a_wrong_choice_is_refused_rather_than_giving_an_empty_file(name, options, message, stored, tmp_path):
    with pytest.raises(UsageError, match=message):
        healthindex.export(tmp_path / name, warehouse=stored, **options)
    assert list(tmp_path.iterdir()) == []
