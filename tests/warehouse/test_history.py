import json
import math

import pytest

import healthindex
from healthindex.errors import UsageError
from healthindex.warehouse import state
from tests.warehouse.builders import edit, expectancy, index, partition, publish, rows


@pytest.fixture(scope="module")
def revised(tmp_path_factory):
    """Run 1 builds 2017; run 2 revises it; run 3 adds 2018; run 4 removes 2017."""
    folder = tmp_path_factory.mktemp("revised")
    path = folder / "w.duckdb"
    first = [
        index(0.86, 0.002),
        index(0.5, sex="male"),
        index(0.6, sex="female"),
        index(0.7, age_group="65+"),
    ]
    second = [index(0.865, 0.004), index(0.5, sex="male"), index(0.6, 0.02, sex="female")]
    files = {"person.dat": "1" * 64, "adult.csv": "2" * 64, "old.csv": "3" * 64}
    settings = {"life_table_source": "auto", "years": [], "cohorts": {"other": {"unit": "days"}}}
    publish(path, partition(folder, 2017, indices=first, files=files), settings=settings, method_version="1")
    files = {"person.dat": "9" * 64, "moved/adult.csv": "2" * 64, "new.csv": "4" * 64}
    settings = {"life_table_source": "deaths", "years": [2017], "cohorts": {"other": {"unit": "years"}}}
    year = partition(folder, 2017, indices=[*second, index(0.9, age_group="0-17")], files=files)
    publish(path, year, settings=settings, method_version="2")
    publish(path, partition(folder, 2018, indices=[index(0.864)]))
    healthindex.remove(2017, warehouse=path)
    return path


def test_plain_duckdb_gives_the_indices_as_each_run_left_them(revised):
    headline = "SELECT year, estimate, run_id FROM indices_as_of({}) WHERE sex = age_group ORDER BY year"
    assert [rows(revised, headline.format(run)) for run in range(5)] == [
        [],
        [(2017, 0.86, 1)],
        [(2017, 0.865, 2)],
        [(2017, 0.865, 2), (2018, 0.864, 3)],
        [(2018, 0.864, 3)],
    ]
    assert rows(revised, "FROM indices_as_of(4)") == rows(revised, "FROM indices")


def test_diff_says_what_moved_by_how_many_errors_and_why(revised):
    changes = healthindex.diff(1, 2, warehouse=revised)
    assert changes[["sex", "age_group", "change"]].to_numpy().tolist() == [
        ["all", "all", "moved"],
        ["female", "all", "precision"],
        ["all", "0-17", "appeared"],
        ["all", "65+", "vanished"],
    ]
    assert changes["difference"][0] == pytest.approx(0.005)
    assert changes["standard_errors"][0] == pytest.approx(2.5)
    assert math.isnan(changes["estimate_after"][3]) and changes["estimate_before"][3] == 0.7
    assert set(changes["cause"]) == {
        "new.csv was added; old.csv is gone; person.dat changed (SHA-256 11111111 -> 99999999); "
        'method version changed from "1" to "2"; setting life_table_source changed from "auto" to "deaths"'
    }
    backwards = healthindex.diff(2, 1, warehouse=revised)
    assert backwards["difference"][0] == pytest.approx(-0.005)
    assert set(backwards["cause"]) == set(changes["cause"])


def test_diff_defaults_to_the_last_two_runs_and_names_additions_and_removals(revised, cli):
    last = json.loads(cli("diff", "--format", "json", "--warehouse", revised).stdout)
    assert {(row["year"], row["change"], row["cause"]) for row in last} == {
        (2017, "vanished", "removed in run 4")
    }
    assert (
        "nhis 2018 (1 appeared): first built in run 3, from 2018.dat"
        in cli("diff", 2, 3, "--warehouse", revised).stdout
    )
    assert cli("diff", 2, 2, "--warehouse", revised).stdout == "No number differs between run 2 and run 2.\n"


def test_diff_refuses_runs_that_do_not_exist(revised, stored):
    with pytest.raises(UsageError, match=r"no run 9\. The runs are numbered 1 to 4"):
        healthindex.diff(1, 9, warehouse=revised)
    with pytest.raises(UsageError, match="no earlier run"):
        healthindex.diff(warehouse=stored)


def held(warehouse):
    return rows(warehouse, "SELECT DISTINCT dataset, year FROM indices ORDER BY ALL")


def test_removing_a_year_spares_cohorts_and_leaves_no_trace_of_its_persons(warehouse, cli):
    assert b"2016-2018" in warehouse.read_bytes()
    assert cli("remove", "2016-2017", "--warehouse", warehouse).status == 0
    assert held(warehouse) == [("o'clinic", 2017), ("o'clinic", 2018)]
    assert b"2016-2018" not in warehouse.read_bytes()
    assert rows(warehouse, "SELECT command, changed FROM runs WHERE run_id = 2") == [("remove", "2016, 2017")]
    assert rows(warehouse, "FROM validation_issues") == rows(warehouse, "FROM mortality") == []
    assert list(state.stored_fingerprints(warehouse)) == ["cohort:o'clinic"]
    assert rows(warehouse, "SELECT count(*) FROM duckdb_tables() WHERE comment IS NULL") == [(0,)]


def test_removing_one_dataset_makes_the_next_run_rebuild_its_partition(warehouse):
    removed = healthindex.remove(2017, dataset="nhis", warehouse=warehouse)
    assert dict(zip(removed["table"], removed["rows_removed"], strict=True)) == {
        "comparisons": 1,
        "indices": 3,
        "persons": 3,
        "place_indices": 3,
    }
    healthindex.remove(dataset="o'clinic", warehouse=warehouse)
    assert held(warehouse) == [("nhis", 2016), ("vital", 2016), ("vital", 2017)]
    assert list(state.stored_fingerprints(warehouse)) == ["2016"]


@pytest.mark.parametrize(
    "arguments",
    [[], [2017, 2018], ["20x7"], ["2017-2016"], ["--dataset", "x' OR '1' = '1"], [2017, "--dataset", ""]],
)
def test_a_removal_that_names_what_is_not_there_removes_nothing(arguments, warehouse, cli):
    before = warehouse.read_bytes()
    assert cli("remove", *arguments, "--warehouse", warehouse).status == 2
    assert warehouse.read_bytes() == before


def test_mixed_life_table_sources_are_flagged_only_while_they_are_mixed(tmp_path):
    path, series = tmp_path / "w.duckdb", "SELECT estimate, flag FROM {} WHERE sex = 'all' ORDER BY year"
    men = expectancy(76.0, sex="male")
    publish(path, partition(tmp_path, 2016, indices=[expectancy(79.0, flag="caveat: provisional"), men]))
    publish(path, partition(tmp_path, 2017, indices=[expectancy(70.0, "published_nchs"), men]))
    mixed = rows(path, series.format("indices"))
    assert [estimate for estimate, _ in mixed] == [79.0, 70.0]
    assert mixed[1][1].startswith("caveat: this series mixes life-table sources")
    assert mixed[0][1] == f"caveat: provisional; {mixed[1][1]}"
    assert rows(path, "SELECT DISTINCT flag FROM indices WHERE sex = 'male'") == [(None,)]
    assert rows(
        path, "SELECT * EXCLUDE (subgroup) FROM series_breaks WHERE kind <> 'definition' ORDER BY year"
    ) == [
        ("nhis", None, None, 1997, "questionnaire", "1985-1996", "1997-2018"),
        ("vital", "life_expectancy", "all", 2017, "life_table_source", "deaths", "published_nchs"),
        ("nhis", None, None, 2019, "questionnaire", "1997-2018", "2019-"),
    ]
    assert [warning.check for warning in state.publish_warnings(path, 2)] == ["life_table_source_changed"]
    reflagged = healthindex.diff(warehouse=path).query("year == 2016")
    assert reflagged["change"].tolist() == ["flag"] and "other years" in reflagged["cause"].iloc[0]

    publish(path, partition(tmp_path, 2017, indices=[expectancy(78.9), men]))
    assert rows(path, series.format("indices")) == [(79.0, "caveat: provisional"), (78.9, None)]
    assert rows(path, series.format("indices_as_of(2)")) == mixed
    assert rows(path, "SELECT count(*) FROM series_breaks WHERE kind <> 'definition'") == [(2,)]


def test_a_users_own_tables_views_and_indexes_survive_a_run_and_a_removal(warehouse, tmp_path):
    edit(
        warehouse,
        """CREATE INDEX by_year ON indices (year); CREATE SCHEMA mine; CREATE TABLE mine.notes AS SELECT 42;
        CREATE VIEW first_run AS SELECT min(year) FROM indices_as_of(1)""",
    )
    publish(warehouse, partition(tmp_path, 2017, indices=[index(0.87), expectancy(78.5, "published_nchs")]))
    healthindex.remove(2016, warehouse=warehouse)
    assert rows(warehouse, "FROM mine.notes, first_run") == [(42, 2016)]
    assert rows(warehouse, "SELECT index_name FROM duckdb_indexes()") == [("by_year",)]
