import csv
import io
import shutil

import pandas as pd
import pytest

from healthindex.synthetic.truth import KEY
from healthindex.warehouse.reading import read_frame
from tests.warehouse.builders import index, partition, publish


def test_the_demo_runs_without_a_warning_and_marks_every_number(demo_warehouse):
    issues = read_frame(demo_warehouse, "SELECT message FROM validation_issues WHERE severity <> 'info'")
    assert issues["message"].tolist() == []
    stored = read_frame(demo_warehouse, "SELECT DISTINCT dataset, questionnaire, synthetic FROM indices")
    assert stored["synthetic"].all()
    assert set(stored["dataset"]) == {"nhis", "vital", "plan", "diary"}
    assert set(stored["questionnaire"].dropna()) == {"1997-2018", "2019-"}


def test_the_warehouse_agrees_with_the_true_values_beside_it(demo_warehouse):
    truth = pd.read_csv(demo_warehouse.parent / "truth.csv", dtype={"age_group": str})
    both = truth.merge(
        read_frame(demo_warehouse, "FROM indices WHERE dataset <> 'vital' AND flag IS NULL"), on=KEY
    )
    assert set(both["indicator"]) == set(truth["indicator"]) - {"life_expectancy"}
    assert 0.93 <= both["truth"].between(both["ci_low"], both["ci_high"]).mean() <= 0.97
    errors = (both["estimate"] - both["truth"]) / both["se"]
    assert errors.groupby([both["dataset"], both["indicator"]]).mean().abs().max() < 2


def test_the_states_agree_with_their_true_values(demo_warehouse):
    truth = pd.read_csv(demo_warehouse.parent / "state_truth.csv", dtype={"age_group": str})
    stored = read_frame(demo_warehouse, "FROM place_indices WHERE dataset = 'brfss'")
    assert stored["synthetic"].all()
    both = truth.merge(stored[stored["flag"].isna()], on=["place", *KEY])
    assert both["place"].nunique() == 4
    assert set(both["indicator"]) == set(truth["indicator"]) - {"life_expectancy"}
    assert 0.93 <= both["truth"].between(both["ci_low"], both["ci_high"]).mean() <= 0.97


def test_the_command_prints_estimates_beside_the_truth_and_keeps_to_its_folder(
    demo_warehouse, tmp_path, monkeypatch, cli
):
    shutil.copytree(demo_warehouse.parent, tmp_path / "demo")
    monkeypatch.chdir(tmp_path)
    outcome = cli("demo", "--direct", "--format", "csv")
    assert outcome.status == 0
    assert "SYNTHETIC" in outcome.stderr
    rows = list(csv.DictReader(io.StringIO(outcome.stdout)))
    assert {row["year"] for row in rows} == {str(year) for year in range(2015, 2021)}
    for row in rows:
        assert row["synthetic"] == "True"
        assert abs(float(row["estimate"]) - float(row["truth"])) < 4 * float(row["se"])
    assert [path.name for path in tmp_path.iterdir()] == ["demo"]


@pytest.mark.parametrize("name", ["data/nhis/personsx.dat", "truth.csv", "demo.html"])
def test_the_demo_writes_nothing_into_a_folder_with_the_user_s_files(tmp_path, cli, name):
    own = tmp_path / name
    own.parent.mkdir(parents=True, exist_ok=True)
    own.write_text("mine")
    outcome = cli("demo", tmp_path, "--direct")
    assert outcome.status == 2
    assert str(own) in outcome.stderr
    assert [path for path in tmp_path.rglob("*") if path.is_file()] == [own]
    assert own.read_text() == "mine"


def test_the_demo_refuses_a_real_warehouse_before_it_writes_anything(tmp_path, cli):
    real = tmp_path / "real.duckdb"
    publish(real, partition(tmp_path, 2017, indices=[index(0.86)]))
    before = real.read_bytes()
    outcome = cli("demo", tmp_path / "demo", "--direct", "--warehouse", real)
    assert outcome.status == 1
    assert "never mix" in outcome.stderr
    assert real.read_bytes() == before
    assert not (tmp_path / "demo").exists()
