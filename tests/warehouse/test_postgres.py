import traceback
from concurrent.futures import ThreadPoolExecutor

import psycopg
import pytest

import healthindex
from healthindex.errors import HealthIndexWarning, WarehouseError
from tests.postgres import PASSWORD, postgres_server, postgres_url  # noqa: F401
from tests.sources.vital.files import TEN_YEARS, by_ten_years, wonder, write
from tests.warehouse.builders import expectancy, index, partition, publish, rows

services = pytest.mark.services


@pytest.fixture
def url(postgres_url):  # noqa: F811
    return postgres_url


def ask(url, sql):
    with psycopg.connect(url, autocommit=True) as connection:
        cursor = connection.execute(sql)
        return cursor.fetchall() if cursor.description else None


@services
def test_the_copy_equals_the_warehouse_however_often_it_is_made(url, stored, cli, monkeypatch):
    monkeypatch.setenv("HEALTHINDEX_POSTGRES_URL", url)
    for arguments in ([url], []):
        outcome = cli("publish", *arguments, "--warehouse", stored)
        assert outcome.status == 0 and PASSWORD not in outcome.stdout + outcome.stderr
        for table in ("indices", "indices_history", "mortality", "runs", "run_inputs", "indicators"):
            sql = f"SELECT * FROM {table}"
            assert sorted(ask(url, sql), key=str) == sorted(rows(stored, sql), key=str)
    tables = {name for (name,) in ask(url, "SELECT tablename FROM pg_tables WHERE schemaname = 'public'")}
    assert not tables & {"persons", "person_time", "validation_issues"}
    assert ask(url, "SELECT col_description('indices'::regclass, 10)") == [("Lower 95% limit",)]


@services
def test_person_level_rows_are_there_only_while_asked_for(url, stored):
    healthindex.publish(url, include_persons=True, warehouse=stored)
    assert ask(url, "SELECT count(*), count(asthma) FROM persons") == [(6, 4)]
    with pytest.warns(HealthIndexWarning, match="is emptied"):
        healthindex.publish(url, warehouse=stored)
    assert ask(url, "SELECT count(*) FROM persons") == [(0,)]


@services
def test_grants_views_and_a_reader_in_mid_transaction_survive(url, warehouse, tmp_path):
    healthindex.publish(url, warehouse=warehouse)
    ask(url, "CREATE ROLE reader; GRANT SELECT ON indices TO reader")
    ask(url, "CREATE VIEW years AS SELECT min(year) FROM indices")
    publish(warehouse, partition(tmp_path, 2010, indices=[index(0.86)]))
    with psycopg.connect(url) as reader:
        reader.isolation_level = psycopg.IsolationLevel.REPEATABLE_READ
        assert reader.execute("SELECT * FROM years").fetchall() == [(2016,)]
        healthindex.publish(f"{url}?options=-c%20lock_timeout%3D30s", warehouse=warehouse)
        assert reader.execute("SELECT * FROM years").fetchall() == [(2016,)]
    assert ask(url, "SELECT * FROM years") == [(2010,)]
    assert ask(url, "SELECT has_table_privilege('reader', 'indices', 'SELECT')") == [(True,)]


@services
def test_a_failure_in_a_late_table_leaves_every_table_as_it_was(url, warehouse, tmp_path):
    healthindex.publish(url, warehouse=warehouse)
    ask(url, "ALTER TABLE runs ADD CHECK (run_id < 2)")
    publish(warehouse, partition(tmp_path, 2010, indices=[index(0.86)]))
    with pytest.raises(WarehouseError, match="Nothing was published"):
        healthindex.publish(url, warehouse=warehouse)
    assert ask(url, "SELECT min(year) FROM indices") == [(2016,)]


@services
def test_two_publishers_take_turns(url, stored):
    with ThreadPoolExecutor() as pool:
        list(pool.map(lambda _: healthindex.publish(url, warehouse=stored), range(2)))
    assert ask(url, "SELECT count(*) FROM run_inputs") == [(3,)]


@services
def test_a_later_column_is_added_and_a_schema_name_is_only_a_name(url, stored):
    schema, quoted = 'a"; DROP %s :x', '"a""; DROP %s :x"'
    healthindex.publish(url, schema=schema, warehouse=stored)
    ask(url, f"ALTER TABLE {quoted}.indices DROP COLUMN n")
    healthindex.publish(url, schema=schema, warehouse=stored)
    assert ask(url, f"SELECT max(n) FROM {quoted}.indices") == [(3,)]


@services
def test_other_data_in_the_target_is_never_replaced(url, stored, synthetic_warehouse, cli):
    ask(url, "CREATE TABLE runs AS SELECT 42; CREATE SCHEMA ours; CREATE TABLE ours.persons AS SELECT 42")
    with pytest.raises(WarehouseError, match=r"did not make \(runs\)"):
        healthindex.publish(url, warehouse=stored)
    healthindex.publish(url, schema="ours", warehouse=stored)
    assert ask(url, "SELECT * FROM runs") == ask(url, "SELECT * FROM ours.persons") == [(42,)]
    assert "never mix" in cli("publish", url, "--schema", "ours", "--warehouse", synthetic_warehouse).stderr
    ask(url, "UPDATE ours.warehouse_info SET format_version = 99")
    with pytest.raises(WarehouseError, match="newer release"):
        healthindex.publish(url, schema="ours", warehouse=stored)


@services
@pytest.mark.parametrize(
    "form",
    ["postgres://owner:{}@{}", "postgresql://owner@{1}?password={0}", "postgresql://owner:{}@{}?odd=1"],
)
def test_a_refused_connection_does_not_show_the_password(form, url, stored):
    wrong = "hunter" + "2"
    with pytest.raises(WarehouseError, match=r"published to postgresql://owner@127\.0\.0\.1") as caught:
        healthindex.publish(form.format(wrong, url.rpartition("@")[2]), warehouse=stored)
    assert wrong not in "".join(traceback.format_exception(caught.value))


@pytest.mark.parametrize(
    "text",
    [
        "hunter2",
        "postgresql://me:hunter2/db",
        "postgresql://me:my@hunter2@127.0.0.1/db",
        "postgresql://me:my@a/hunter2@127.0.0.1/db",
        "postgresql://me:my@hunter2?x@127.0.0.1/db",
        "mysql://me:hunter2@127.0.0.1/db",
    ],
)
def test_a_bad_url_is_not_repeated(text, stored, cli):
    outcome = cli("publish", text, "--warehouse", stored)
    assert outcome.status == 2 and "postgresql://USER" in outcome.stderr and "hunter2" not in outcome.stderr


@services
def test_publishing_places_and_then_a_smaller_warehouse_names_what_goes(url, tmp_path):
    whole, smaller = tmp_path / "whole.duckdb", tmp_path / "smaller.duckdb"
    tables = {"indices": [index(0.86)], "place_indices": [expectancy(80.0, place="RI")]}
    publish(whole, *(partition(tmp_path, year, **tables) for year in (2015, 2016, 2017, 2018)))
    publish(smaller, partition(tmp_path, 2018, indices=[index(0.86)]))
    copied = healthindex.publish(url, schema="shrinking", warehouse=whole).set_index("table")["rows"]
    assert (copied["indices"], copied["place_indices"]) == (4, 8)
    with pytest.warns(healthindex.HealthIndexWarning) as caught:
        healthindex.publish(url, schema="shrinking", warehouse=smaller)
    removed = [str(warning.message).rpartition(": ")[2] for warning in caught]
    assert removed == ["nhis 2015-2017.", "vital 2015-2018 in RI."]


@services
@pytest.mark.filterwarnings("ignore::healthindex.HealthIndexWarning")
def test_a_suppressed_count_is_not_published(url, tmp_path):
    _, deaths, _ = TEN_YEARS
    rows = by_ten_years([20, "Suppressed", *deaths[2:]])
    (folder := tmp_path / "data").mkdir()
    write(folder, vermont=wonder(rows=rows, selections=["States: Vermont (50)"]))
    warehouse = tmp_path / "w.duckdb"
    healthindex.run(folder, warehouse=warehouse, direct=True, report=False)
    healthindex.publish(url, schema="hidden", warehouse=warehouse)
    # Earlier releases made the column NOT NULL.
    ask(url, "ALTER TABLE hidden.mortality ALTER deaths SET NOT NULL")
    healthindex.publish(url, schema="hidden", warehouse=warehouse)
    sql = "SELECT deaths, filled FROM hidden.place_mortality WHERE age_start < 5 ORDER BY age_start"
    assert ask(url, sql) == [(20, False), (None, True)]
    sql = "SELECT is_nullable FROM information_schema.columns WHERE (table_schema, column_name) = "
    sql += "('hidden', 'deaths')"
    assert set(ask(url, sql)) == {("YES",)}
