from dataclasses import replace
from pathlib import Path

import pytest

import healthindex
from healthindex.errors import WarehouseError
from healthindex.schemas.registry import TABLES
from healthindex.schemas.table import YEAR, Column, Table
from healthindex.warehouse import migrations
from healthindex.warehouse.reading import read_persons
from healthindex.warehouse.state import stored_fingerprints
from tests.warehouse.builders import edit, index, partition, person, publish, rows


@pytest.fixture
def version_1(tmp_path):
    (tmp_path / "home").mkdir()
    edit(tmp_path / "home/w.duckdb", Path(__file__).with_name("format_1.sql").read_text())
    return tmp_path / "home/w.duckdb"


@pytest.fixture
def year(tmp_path):
    return partition(tmp_path, 2017, indices=[index(0.87)], persons=[person("1")])


def inject(monkeypatch, *statements):
    """Steps from version 1 on, one for each statement."""
    steps = {n: lambda connection, sql=sql: connection.execute(sql) for n, sql in enumerate(statements, 1)}
    monkeypatch.setattr(migrations, "STEPS", steps)
    monkeypatch.setattr(migrations, "FORMAT_VERSION", len(steps) + 1)


def test_a_version_1_warehouse_is_opened_queried_and_extended(version_1, year):
    assert stored_fingerprints(version_1) == {"2016": "print-2016"}
    assert read_persons(version_1, [2016], where="age >= 65")["in_domain"].tolist() == [True, False]
    assert publish(version_1, year) == 2
    series = healthindex.query("SELECT year, estimate FROM indices ORDER BY year", warehouse=version_1)
    assert series.to_numpy().tolist() == [[2016, 0.88], [2017, 0.87]]
    assert healthindex.diff(warehouse=version_1)["change"].tolist() == ["appeared"]
    # A column that was renamed, retyped or dropped since needs a step.
    sql = "SELECT table_name, column_name, data_type FROM duckdb_columns() WHERE NOT internal"
    assert set(rows(version_1, sql)) == {(t.name, c.name, c.type) for t in TABLES.values() for c in t.columns}


def test_steps_run_in_order_for_readers_on_a_copy_and_for_a_run_once(version_1, year, monkeypatch):
    inject(monkeypatch, "CREATE TABLE steps AS SELECT 1 AS n", "UPDATE steps SET n = 10 * n")
    before = version_1.read_bytes()
    assert healthindex.query("FROM steps, warehouse_info", warehouse=version_1).iloc[0].tolist() == [
        10,
        3,
        False,
    ]
    assert version_1.read_bytes() == before and list(version_1.parent.iterdir()) == [version_1]
    publish(version_1, year)
    assert rows(version_1, "FROM steps, warehouse_info") == [(10, 3, False)]
    assert healthindex.query("FROM steps", warehouse=version_1)["n"].tolist() == [10]


def test_a_step_that_fails_leaves_the_file_as_it_was(version_1, year, monkeypatch):
    inject(monkeypatch, "DELETE FROM indices", "DROP TABLE nothing_of_the_kind")
    before = version_1.read_bytes()
    with pytest.raises(WarehouseError, match="could not be upgraded from format version 2"):
        publish(version_1, year)
    assert version_1.read_bytes() == before


@pytest.mark.parametrize(("version", "message"), [(99, "upgrade healthindex"), (0, "no upgrade")])
def test_an_unknown_version_is_refused_by_every_command(version, message, warehouse, year, cli, tmp_path):
    edit(warehouse, f"UPDATE warehouse_info SET format_version = {version}")
    before = warehouse.read_bytes()
    with pytest.raises(WarehouseError, match=message):
        publish(warehouse, year)
    for command in (
        ["query", "SELECT 1"],
        ["diff"],
        ["remove", 2017],
        ["export", "--out", tmp_path / "x.csv"],
    ):
        outcome = cli(*command, "--warehouse", warehouse)
        assert outcome.status == 1 and f"format version {version}" in outcome.stderr
    assert warehouse.read_bytes() == before


def test_a_new_column_or_table_needs_no_step(warehouse, tmp_path, monkeypatch):
    columns = (*TABLES["persons"].columns, Column("gout", "BOOLEAN", "Gout"))
    monkeypatch.setitem(TABLES, "persons", replace(TABLES["persons"], columns=columns))
    monkeypatch.setitem(TABLES, "later", Table("later", "Declared later.", (YEAR,)))
    counts = "SELECT count(*) AS n, count(gout) AS gout, (SELECT count(*) FROM later) AS later FROM persons"
    assert healthindex.query(counts, warehouse=warehouse).iloc[0].tolist() == [6, 0, 0]
    publish(warehouse, partition(tmp_path, 2018, persons=[person("1", gout=True)]))
    assert rows(warehouse, counts) == [(7, 1, 0)]
    assert rows(warehouse, "SELECT comment FROM duckdb_columns() WHERE column_name = 'gout'") == [("Gout",)]
