import os
import signal

import duckdb
import psutil
import pyarrow
import pytest
from threadpoolctl import threadpool_limits

import healthindex
from healthindex.pipeline.plan import Request, make_plan
from healthindex.pipeline.units import WORKER_LOST
from healthindex.pipeline.workers import builder, worker_count
from tests.pipeline.support import HEALTHINDEX, assert_same_bits, is_gone, started, wait_for

pytestmark = pytest.mark.filterwarnings("ignore::healthindex.HealthIndexWarning")


def test_two_worker_processes_give_the_serial_runs_bits(built_site, tmp_path, monkeypatch):
    monkeypatch.setenv("HEALTHINDEX_WORKERS", "2")
    healthindex.run(built_site.data, warehouse=tmp_path / "two.duckdb", direct=True, report=False)
    assert_same_bits(built_site.warehouse, tmp_path / "two.duckdb")


@pytest.mark.slow
def test_seven_threads_give_the_same_bits_on_the_real_files(
    reference, us2017_warehouse, tmp_path, monkeypatch
):
    connect, cores = duckdb.connect, pyarrow.cpu_count()
    monkeypatch.setattr(
        duckdb,
        "connect",
        lambda *args, config=(), **more: connect(*args, config=dict(config, threads=7), **more),
    )
    pyarrow.set_cpu_count(7)
    try:
        with threadpool_limits(7):
            healthindex.run(
                reference / "data/us2017", warehouse=tmp_path / "w.duckdb", direct=True, report=False
            )
    finally:
        pyarrow.set_cpu_count(cores)
    assert_same_bits(us2017_warehouse, tmp_path / "w.duckdb")


def test_one_survey_year_among_vital_years_starts_no_workers(reference, tmp_path):
    units = make_plan(Request(reference / "data/us2017", tmp_path / "w.duckdb")).units
    assert [unit.name for unit in units] == ["2015", "2016", "2017", "2018", "2019"]
    assert worker_count(units) == 1


@pytest.mark.services
def test_a_worker_that_dies_costs_one_unit_and_is_replaced(built_site):
    unit = make_plan(Request(built_site.data, built_site.warehouse, force=True)).units[0]
    earlier = set(psutil.Process().children())
    with builder(2) as build:
        for child in set(psutil.Process().children()) - earlier:
            child.kill()
        assert [build(unit).findings[0].check for _ in range(2)] == [WORKER_LOST] * 2
        assert not build(unit).failed


@pytest.mark.services
@pytest.mark.parametrize("stop", [signal.SIGKILL, signal.SIGINT])
def test_no_worker_outlives_its_run(built_site, tmp_path, stop):
    command = [*HEALTHINDEX, "run", built_site.data, "--direct", "--warehouse", tmp_path / "w.duckdb"]
    with started(command, tmp_path / "log", env=os.environ | {"HEALTHINDEX_WORKERS": "2"}) as run:
        parent = psutil.Process(run.pid)
        wait_for(lambda: len(parent.children()) == 2, "the workers")
        workers = parent.children()
        run.send_signal(stop)
        run.wait(60)
        wait_for(lambda: all(map(is_gone, workers)), "the workers to end", 60)
    assert "Traceback" not in (tmp_path / "log").read_text()


@pytest.mark.slow
def test_places_shared_among_cores_give_the_bits_of_one_core(reference, tmp_path, monkeypatch):
    for cores in ("1", "3"):
        monkeypatch.setenv("HEALTHINDEX_WORKERS", cores)
        warehouse = tmp_path / f"{cores}.duckdb"
        healthindex.run(
            reference / "data/states2016", warehouse=warehouse, years=2016, direct=True, report=False
        )
    assert_same_bits(tmp_path / "1.duckdb", tmp_path / "3.duckdb")
