"""Places beside the nation: the released tables never show them, and every command knows them."""

import shutil
from pathlib import Path

import pytest

import healthindex
from healthindex import UsageError
from healthindex.warehouse.choosing import resolve
from healthindex.warehouse.series import MIXED_SOURCES
from tests.warehouse.builders import edit, expectancy, index, partition, publish, rows

NUMBERS = "SELECT place, dataset, year, estimate FROM place_indices ORDER BY ALL"
US = ("US", "nhis", 2016, 0.86)


def with_states(folder, year=2016, nation=True, **years_of_life):
    local = [expectancy(years, place=place) for place, years in years_of_life.items()]
    tables = {"indices": [index(0.86)] if nation else [], "place_indices": local}
    return partition(folder, year, **{name: found for name, found in tables.items() if found})


@pytest.fixture
def states(tmp_path):
    publish(tmp_path / "w.duckdb", with_states(tmp_path, RI=80.0, TX=78.0))
    return tmp_path / "w.duckdb"


def test_the_nation_is_in_both_tables_a_state_in_one_and_a_cohort_in_the_other(states, tmp_path):
    publish(states, partition(tmp_path, "cohort:plan", indices=[index(0.5, dataset="plan", year=2016)]))
    assert rows(states, NUMBERS) == [("RI", "vital", 2016, 80), ("TX", "vital", 2016, 78), US]
    assert rows(states, "SELECT dataset FROM indices ORDER BY 1") == [("nhis",), ("plan",)]
    assert rows(states, "SELECT DISTINCT run_id, synthetic FROM place_indices") == [(1, False)]


def test_a_place_whose_files_are_gone_stays_and_is_named(states, tmp_path):
    publish(states, with_states(tmp_path, nation=False, RI=81.0))
    assert rows(states, NUMBERS) == [("RI", "vital", 2016, 81), ("TX", "vital", 2016, 78), US]
    said = [message for (message,) in rows(states, "SELECT message FROM validation_issues")]
    assert any("remove 2016 --dataset vital --place TX" in message for message in said)


def test_state_deaths_do_not_replace_the_nation_s(tmp_path):
    warehouse = tmp_path / "w.duckdb"
    publish(warehouse, partition(tmp_path, 2016, indices=[expectancy(78.7)]))
    publish(warehouse, with_states(tmp_path, nation=False, RI=80.0))
    assert rows(warehouse, "SELECT estimate, run_id FROM indices") == [(78.7, 1)]


def test_history_and_diff_know_places(states, tmp_path):
    publish(states, with_states(tmp_path, RI=81.0, TX=78.0))
    as_first_left = "SELECT place, estimate FROM place_indices_as_of(1) ORDER BY 1"
    assert rows(states, as_first_left) == [("RI", 80), ("TX", 78), ("US", 0.86)]
    changes = healthindex.diff(warehouse=states)
    assert changes[["place", "change", "difference"]].to_numpy().tolist() == [["RI", "moved", 1]]


def test_remove_takes_one_place_by_any_of_its_names(states):
    healthindex.remove(place="rhode island", warehouse=states)
    assert rows(states, NUMBERS) == [("TX", "vital", 2016, 78), US]
    assert rows(states, "SELECT fingerprint FROM partitions") == [(None,)]
    with pytest.raises(UsageError, match="It has: TX, US"):
        healthindex.remove(place="RI", warehouse=states)
    healthindex.remove(2016, place="US", warehouse=states)
    assert rows(states, NUMBERS) == [("TX", "vital", 2016, 78)]


def test_export_gives_the_nation_unless_a_place_is_asked_for(states, tmp_path):
    def exported(**choices):
        return healthindex.export(tmp_path / "out.csv", warehouse=states, **choices)["estimate"].tolist()

    assert exported() == [0.86]
    assert exported(places=["Texas", "us"]) == [78, 0.86]
    assert exported(datasets="vital") == [80, 78]
    with pytest.raises(UsageError, match="Did you mean TX"):
        exported(places="Texass")


def test_only_the_place_that_mixes_life_tables_is_flagged(states, tmp_path):
    later = [expectancy(80.0, place="RI"), expectancy(78.0, "published_hmd", place="TX")]
    publish(states, partition(tmp_path, 2017, place_indices=later))
    flagged = rows(states, "SELECT place, flag FROM place_indices WHERE flag IS NOT NULL")
    assert flagged == [("TX", MIXED_SOURCES)] * 2


def test_a_warehouse_of_format_1_shows_the_nation_as_a_place_and_extends(tmp_path):
    old, warehouse = tmp_path / "old.duckdb", tmp_path / "w.duckdb"
    edit(old, Path(__file__).with_name("format_1.sql").read_text())
    shutil.copyfile(old, warehouse)
    national = rows(old, "SELECT dataset, year, indicator, estimate FROM indices ORDER BY ALL")
    sql = "SELECT dataset, year, indicator, estimate FROM {} WHERE place = 'US' ORDER BY ALL"
    for source in ("place_indices", "place_indices_as_of(99)"):
        shown = healthindex.query(sql.format(source), warehouse=old)
        assert national and list(shown.itertuples(index=False, name=None)) == national
    publish(warehouse, with_states(tmp_path, national[0][1], nation=False, RI=80.0))
    assert rows(warehouse, sql.format("place_indices")) == national
    assert rows(warehouse, "SELECT count(*) FROM indices") == [(len(national),)]


def test_a_command_takes_the_only_candidate_and_otherwise_asks(states):
    assert resolve(states) == ("nhis", "US")
    assert resolve(states, place="Texas", indicator="life_expectancy") == ("vital", "TX")
    with pytest.raises(UsageError, match="--place: RI, TX"):
        resolve(states, indicator="life_expectancy")
    with pytest.raises(UsageError, match="It has: nhis, vital"):
        resolve(states, dataset="brfs")
