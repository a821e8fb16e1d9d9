"""A draft that was begun early is published only if it holds what a fresh one would."""

from contextlib import closing, contextmanager

import duckdb
import pandas as pd
import pytest

from healthindex.warehouse import early_draft
from healthindex.warehouse.built_files import write_built
from healthindex.warehouse.early_draft import EarlyDraft
from healthindex.warehouse.locking import writer_lock
from healthindex.warehouse.publisher import publish_run
from healthindex.warehouse.state import Partition, RunRecord
from tests.pipeline.support import wait_for
from tests.warehouse.builders import index, partition, person, publish, rows

PERSONS = "SELECT year, person_id FROM persons ORDER BY ALL"


@pytest.fixture
def stored(tmp_path):
    path = tmp_path / "w.duckdb"
    years = [
        partition(tmp_path, year, persons=[person("old")], indices=[index(0.8)]) for year in (2016, 2017)
    ]
    publish(path, *years)
    return path


@pytest.fixture
def rebuilt(tmp_path):
    return partition(tmp_path, 2017, persons=[person("a"), person("b")], indices=[index(0.81)])


@contextmanager
def begun(warehouse, year):
    """An early draft that has done all that it can."""
    with (
        writer_lock(warehouse) as scratch,
        closing(EarlyDraft(warehouse, scratch, year.name, year.folder)) as early,
    ):
        wait_for(early._made_from.done, "the early draft", 60, 0.01)
        yield early


def test_the_years_persons_are_replaced_once_and_not_loaded_again(stored, rebuilt, monkeypatch):
    with begun(stored, rebuilt) as early:
        monkeypatch.setattr("healthindex.warehouse.atomic_replace.Draft", None)
        publish_run(stored, RunRecord(), [rebuilt], early)
    assert rows(stored, PERSONS) == [(2016, "old"), (2017, "a"), (2017, "b")]
    assert rows(stored, "SELECT year, estimate FROM indices ORDER BY year") == [(2016, 0.8), (2017, 0.81)]


def test_a_year_that_fails_afterwards_keeps_its_stored_persons(stored, rebuilt, tmp_path):
    with begun(stored, rebuilt) as early:
        other = partition(tmp_path, 2015, indices=[index(0.79)])
        publish_run(stored, RunRecord(), [other, Partition("2017", None)], early)
    assert rows(stored, PERSONS) == [(2016, "old"), (2017, "old")]
    assert rows(stored, "SELECT year FROM indices ORDER BY year") == [(2015,), (2016,), (2017,)]


def test_a_draft_that_is_never_published_leaves_nothing(stored, rebuilt):
    before = stored.read_bytes(), sorted(stored.parent.iterdir())
    with begun(stored, rebuilt):
        pass
    assert (stored.read_bytes(), sorted(stored.parent.iterdir())) == before


def test_persons_that_are_written_again_are_loaded_again(stored, rebuilt):
    with begun(stored, rebuilt) as early:
        write_built(rebuilt.folder, "persons", pd.DataFrame([person("later", year=2017)]))
        publish_run(stored, RunRecord(), [rebuilt], early)
    assert rows(stored, PERSONS) == [(2016, "old"), (2017, "later")]


def test_a_view_that_a_user_adds_during_the_build_is_kept(stored, rebuilt):
    with begun(stored, rebuilt) as early:
        with duckdb.connect(stored) as connection:
            connection.execute("CREATE VIEW mine AS SELECT count(*) FROM persons")
        publish_run(stored, RunRecord(), [rebuilt], early)
    assert rows(stored, "FROM mine") == [(3,)]


def test_what_the_early_draft_fails_at_is_done_by_the_publisher(stored, rebuilt, monkeypatch):
    monkeypatch.setattr(early_draft, "load_table", None)
    with begun(stored, rebuilt) as early:
        publish_run(stored, RunRecord(), [rebuilt], early)
    assert rows(stored, PERSONS) == [(2016, "old"), (2017, "a"), (2017, "b")]


def test_a_year_without_persons_is_not_waited_for(stored, tmp_path):
    year = partition(tmp_path, 2018, indices=[index(0.82)])
    with writer_lock(stored) as scratch, closing(EarlyDraft(stored, scratch, "2018", year.folder)) as early:
        assert publish_run(stored, RunRecord(), [year], early) == 2
    assert rows(stored, PERSONS) == [(2016, "old"), (2017, "old")]
