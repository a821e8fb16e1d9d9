import hashlib
import json
import os
import sqlite3
import stat
import threading

import duckdb
import pytest

import healthindex
from healthindex.errors import Finding, HealthIndexWarning, WarehouseError
from healthindex.indicators.catalogue import INDICATORS
from healthindex.schemas.registry import TABLES
from healthindex.warehouse import state
from healthindex.warehouse.locking import TransientWarehouseError, writer_lock
from healthindex.warehouse.state import InputRecord, Partition
from tests.warehouse.builders import edit, expectancy, index, partition, person, publish, rows

FAILED = Partition("2017", None, findings=[Finding("error", "codes", "Bad.", "bad\udcff.dat", 7)])


def checksum(path):
    return hashlib.sha256(path.read_bytes()).hexdigest()


def test_plain_duckdb_finds_every_declared_column_with_its_type_and_comment(stored):
    sql = "SELECT table_name, column_name, data_type, comment FROM duckdb_columns() WHERE NOT internal"
    declared = {(t.name, c.name, c.type, c.comment) for t in TABLES.values() for c in t.columns}
    assert set(rows(stored, sql)) == declared
    comments = dict(rows(stored, "SELECT table_name, comment FROM duckdb_tables()"))
    assert comments == {name: table.comment for name, table in TABLES.items()}
    assert rows(stored, "FROM warehouse_info") == [(1, False)]
    assert rows(stored, "SELECT count(*) FROM indicators") == [(len(INDICATORS),)]
    assert rows(stored, "SELECT tags['storage_version'] FROM duckdb_databases() WHERE NOT internal") == [
        ("v1.4.0+",)
    ]


def test_a_rebuilt_year_replaces_itself_and_nothing_else(warehouse, tmp_path):
    edit(warehouse, "CREATE VIEW mine AS SELECT estimate FROM indices WHERE year = 2017 AND dataset = 'nhis'")
    others = "FROM indices WHERE year <> 2017 OR dataset LIKE 'o%' ORDER BY ALL"
    before = rows(warehouse, others)
    year = partition(
        tmp_path, 2017, indices=[index(0.87), expectancy(78.5)], persons=[person("z", weight=3000.0)]
    )
    run = {"settings": {"subgroups": ("region",)}, "method_version": "7", "digest": "d"}
    assert publish(warehouse, year, **run) == 2
    assert rows(warehouse, others) == before
    assert rows(warehouse, "FROM mine") == [(0.87,)]
    assert rows(warehouse, "SELECT year, count(*) FROM persons GROUP BY 1 ORDER BY 1") == [
        (2016, 3),
        (2017, 1),
    ]
    assert rows(warehouse, "SELECT count(*) FROM mortality UNION ALL SELECT count(*) FROM person_time") == [
        (0,),
        (1,),
    ]
    assert rows(warehouse, "FROM validation_issues") == []
    [(settings, *facts)] = rows(
        warehouse, "SELECT settings, version, method_version, changed FROM runs WHERE run_id = 2"
    )
    assert json.loads(settings) == {"subgroups": ["region"]}
    assert facts == [healthindex.__version__, "7", "2017"]
    assert state.last_digest(warehouse) == "d"
    assert state.stored_inputs(warehouse)["2017"] == [InputRecord("2017.dat", "nhis_person", "a" * 64, 3)]
    assert list(warehouse.parent.iterdir()) == [warehouse]


def test_a_year_rebuilt_from_its_vital_files_alone_keeps_its_survey_results(warehouse, tmp_path):
    survey = "FROM indices WHERE dataset = 'nhis' ORDER BY ALL"
    before = rows(warehouse, survey)
    run_id = publish(warehouse, partition(tmp_path, 2017, indices=[expectancy(78.5)]))
    assert rows(warehouse, survey) == before
    assert rows(warehouse, "SELECT count(*) FROM persons WHERE year = 2017") == [(3,)]
    assert rows(warehouse, "SELECT estimate FROM indices WHERE dataset = 'vital' AND year = 2017") == [
        (78.5,)
    ]
    [warning] = state.publish_warnings(warehouse, run_id)
    assert "healthindex remove 2017 --dataset nhis" in warning.message


def test_a_failed_year_keeps_its_results_and_its_findings_stand_until_it_is_built(warehouse, tmp_path):
    good = partition(tmp_path, 2010, indices=[index(0.86)])
    publish(warehouse, good, FAILED, findings=[Finding("info", "unrecognised", "What is it?", "notes.txt")])
    issues = "SELECT partition, year, file, failed FROM validation_issues ORDER BY file"
    assert rows(warehouse, issues) == [
        ("2017", 2017, "2017.dat", False),
        ("2017", 2017, "bad\\udcff.dat", True),
        (None, None, "notes.txt", False),
    ]
    assert rows(warehouse, "SELECT DISTINCT run_id FROM indices WHERE year = 2017") == [(1,)]
    assert rows(warehouse, "SELECT changed, failed FROM runs WHERE run_id = 2") == [("2010", "2017")]
    assert state.stored_fingerprints(warehouse)["2017"] == "print-2017"
    publish(warehouse, partition(tmp_path, 2017, indices=[index(0.86), expectancy(78.6)]))
    assert rows(warehouse, issues) == []


def test_a_run_that_built_nothing_leaves_every_byte(warehouse, tmp_path):
    before = checksum(warehouse)
    assert publish(warehouse, FAILED) == publish(tmp_path / "new.duckdb", FAILED) == 0
    assert checksum(warehouse) == before
    assert not (tmp_path / "new.duckdb").exists()


def test_rows_of_another_year_are_refused_rather_than_doubled(warehouse, tmp_path):
    before = checksum(warehouse)
    with pytest.raises(ValueError, match="another year"):
        publish(warehouse, partition(tmp_path, 2018, indices=[index(0.8, year=2017)]))
    assert checksum(warehouse) == before


def test_synthetic_and_real_data_never_mix(warehouse, synthetic_warehouse, tmp_path):
    real = partition(tmp_path, 2000, indices=[index(0.8)])
    generated = partition(tmp_path, 2001, indices=[index(0.8)], synthetic=True)
    for target, partitions in ((warehouse, [generated]), (synthetic_warehouse, [real])):
        before = checksum(target)
        with pytest.raises(WarehouseError, match="never mix"):
            publish(target, *partitions)
        with pytest.raises(WarehouseError, match="never mix"):
            state.refuse_mixing(target, partitions[0].synthetic)
        assert checksum(target) == before
    with pytest.raises(WarehouseError, match="2001 are synthetic"):
        publish(tmp_path / "new.duckdb", real, generated)
    assert not (tmp_path / "new.duckdb").exists()
    assert rows(synthetic_warehouse, "SELECT synthetic FROM indices UNION SELECT synthetic FROM runs") == [
        (True,)
    ]


@pytest.mark.parametrize(
    "make",
    [
        lambda path: path.write_text("year,estimate\n2017,1\n"),
        lambda path: sqlite3.connect(path).execute("CREATE TABLE t (a)").connection.close(),
        lambda path: edit(path, "CREATE TABLE indices AS SELECT 1"),
        lambda path: path.write_bytes(b"12345678DUCK, and then cut off"),
    ],
)
def test_a_file_that_is_not_our_warehouse_is_never_overwritten(make, tmp_path, cli):
    make(path := tmp_path / "theirs.db")
    before = checksum(path)
    with pytest.raises(WarehouseError, match=r"theirs\.db"):
        publish(path, partition(tmp_path, 2017, indices=[index(0.8)]))
    outcome = cli("query", "SELECT 1", "--warehouse", path)
    assert outcome.status == 1 and "theirs.db" in outcome.stderr
    assert checksum(path) == before


def test_mode_and_link_survive(warehouse, tmp_path):
    warehouse.chmod(0o640)
    (link := tmp_path / "link.duckdb").symlink_to(warehouse)
    publish(link, partition(tmp_path, 2010, indices=[index(0.86)]))
    assert link.is_symlink()
    assert stat.S_IMODE(warehouse.stat().st_mode) == 0o640
    assert rows(warehouse, "SELECT max(run_id) FROM runs") == [(2,)]


@pytest.mark.parametrize("name", ["o'brien [1]*; --/year=1999/main.duckdb", "why?/{a}%s é.csv"])
def test_paths_are_only_paths(name, tmp_path):
    (path := tmp_path / name).parent.mkdir(parents=True)
    publish(path, partition(path.parent, 2017, indices=[index(0.8)]))
    assert healthindex.query("SELECT year, estimate FROM indices", warehouse=path).to_numpy().tolist() == [
        [2017, 0.8]
    ]


@pytest.mark.parametrize("read_only", [True, False])
def test_a_notebook_that_holds_the_file_open_neither_blocks_a_run_nor_hides_it(
    read_only, warehouse, tmp_path
):
    with duckdb.connect(warehouse, read_only=read_only) as notebook:
        publish(warehouse, partition(tmp_path, 2010, indices=[index(0.86)]))
        assert notebook.execute("SELECT max(run_id) FROM runs").fetchall() == [(1,)]
        assert "2010" in state.stored_fingerprints(warehouse)


def test_edits_in_progress_stop_a_run_and_those_of_a_dead_program_are_kept(warehouse, tmp_path):
    year = partition(tmp_path, 2010, indices=[index(0.86)])
    with duckdb.connect(warehouse) as editor:
        editor.execute("PRAGMA disable_checkpoint_on_shutdown; CREATE TABLE mine AS SELECT 42")
        with pytest.raises(TransientWarehouseError, match="is editing"):
            publish(warehouse, year)
    assert os.path.getsize(f"{warehouse}.wal")  # noqa: PTH202
    publish(warehouse, year)
    assert rows(warehouse, "FROM mine") == [(42,)]
    assert list(warehouse.parent.iterdir()) == [warehouse]


def test_a_second_writer_waits_its_turn_or_gives_up(tmp_path):
    path, order = tmp_path / "w.duckdb", []

    def second():
        with writer_lock(path):
            order.append("second")

    with pytest.warns(HealthIndexWarning, match="waiting"):
        with writer_lock(path) as scratch:
            (scratch / "work").touch()
            (waiter := threading.Thread(target=second)).start()
            with (
                pytest.raises(TransientWarehouseError, match="still writing"),
                writer_lock(path, wait_seconds=0.1),
            ):
                pass
            assert (scratch / "work").exists()
            order.append("first")
        waiter.join()
    assert order == ["first", "second"]
    assert list(tmp_path.iterdir()) == []
