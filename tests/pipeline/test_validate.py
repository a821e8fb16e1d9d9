import csv
import json

import pytest

import healthindex
from tests.pipeline.support import make_weight_negative
from tests.sources.brfss.support import as_csv, records


def test_says_what_each_file_is_and_writes_nothing(site, cli, monkeypatch):
    (site.data / "2016/readme.txt").write_text("Notes")
    monkeypatch.chdir(site.data)
    before = sorted(site.data.parent.rglob("*"))
    outcome = cli("validate", "2016", "--direct", "--format", "json")
    said = {row["file"]: row["check"] for row in reversed(json.loads(outcome.stdout)) if row["file"]}
    assert outcome.status == 0
    assert said.pop("readme.txt") == "unrecognised_file"
    assert said == {
        path.name: "recognised" for path in (site.data / "2016").iterdir() if path.name != "readme.txt"
    }
    assert sorted(site.data.parent.rglob("*")) == before


def test_faults_of_several_files_come_together_as_csv(site, cli, tmp_path):
    make_weight_negative(site.data / "2017/samadult.csv")
    (site.data / "2017/extra.zip").write_bytes(b"PK\x03\x04 cut off")
    outcome = cli("validate", site.data / "2017", "--direct", "--out", tmp_path / "findings.csv")
    with (tmp_path / "findings.csv").open() as file:
        errors = {row["file"]: row for row in csv.DictReader(file) if row["severity"] == "error"}
    assert outcome.status == 1
    assert set(errors) == {"extra.zip", "samadult.csv"}
    assert [errors["samadult.csv"][name] for name in ("line", "field", "value")] == ["2", "WTFA_SA", "-5"]
    assert errors["samadult.csv"]["allowed"]
    assert "error: samadult.csv, line 2, WTFA_SA" in outcome.stdout


def test_files_named_one_by_one_are_joined(site):
    adults = site.data / "2017/samadult.csv"
    header, first, *rest = adults.read_text().splitlines()
    cells = first.split(",")
    cells[header.split(",").index("HHX")] = "999999"
    adults.write_text("\n".join([header, ",".join(cells), *rest]))
    findings = healthindex.validate([adults, site.data / "2017/personsx.dat"], direct=True)
    faults = findings[(findings["severity"] != "info") & (findings["file"] == "samadult.csv")]
    assert 2 in list(faults["line"].dropna())


def test_a_lone_file_takes_its_folders_settings_without_the_cohorts_of_other_files(site):
    (site.data / "2016/healthindex.toml").write_text('[cohorts.other]\nfile = "elsewhere.csv"\n')
    findings = healthindex.validate(site.data / "2016/Table01.csv", direct=True)
    assert "error" not in set(findings["severity"])


def test_nothing_recognised_is_an_error(tmp_path, cli):
    (tmp_path / "notes.txt").write_text("Notes")
    outcome = cli("validate", tmp_path / "notes.txt", "--direct", "--out", tmp_path / "findings.json")
    assert outcome.status == 1
    checks = [row["check"] for row in json.loads((tmp_path / "findings.json").read_text())]
    assert checks == ["unrecognised_file", "no_files"]


def test_a_formula_in_the_findings_file_stays_text(tmp_path, cli):
    (tmp_path / "=cmd().txt").write_text("Notes")
    cli("validate", tmp_path, "--direct", "--out", tmp_path / "findings.csv")
    assert "warning,'=cmd().txt," in (tmp_path / "findings.csv").read_text()


def test_out_never_overwrites_a_data_file(site, cli):
    table = site.data / "2016/Table01.csv"
    before = table.read_bytes()
    assert cli("validate", site.data, "--direct", "--out", table).status == 2
    assert table.read_bytes() == before


def test_an_absent_path_is_bad_usage_before_any_server_starts(tmp_path, cli):
    outcome = cli("validate", tmp_path / "absent")
    assert outcome.status == 2 and "Prefect" not in outcome.stderr


@pytest.mark.parametrize("survey", ["nhis", "brfss"])
def test_a_note_on_how_a_table_was_read_is_told_once(site, survey):
    file = site.data / "2017/samadult.csv"
    file.write_text("2017,12,13\n" + (file.read_text() if survey == "nhis" else as_csv(records())))
    findings = healthindex.validate(file, direct=True)
    told = findings[findings["message"].str.contains("Text above the header")]
    assert told[["severity", "file", "line"]].to_numpy().tolist() == [["warning", "samadult.csv", 1]]
