import shutil
import sys
import warnings
from contextlib import ExitStack, contextmanager
from pathlib import Path

import pytest

import healthindex
from healthindex.synthetic.files import write_years
from tests.pipeline.support import (
    HEALTHINDEX,
    assert_same_bits,
    clean_environment,
    free_port,
    run_command,
    started,
    wait_for,
)

pytestmark = pytest.mark.services
DASK = (sys.executable, "-m", "dask")
LOCAL = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")


@pytest.fixture(scope="module")
def local(tmp_path_factory):
    folder = tmp_path_factory.mktemp("dask")
    write_years(folder / "data", range(2014, 2018), persons=3000)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        healthindex.run(folder / "data", warehouse=folder / "local.duckdb", direct=True, report=False)
    return folder


@contextmanager
def cluster(folder, env, worker_envs):
    """A scheduler and its workers, which no nanny brings back."""
    from distributed import Client

    port = free_port()
    address = f"tcp://127.0.0.1:{port}"
    with ExitStack() as stack:
        stack.enter_context(
            started([*DASK, "scheduler", "--port", port, *LOCAL], folder / "scheduler", env=env)
        )
        command = [*DASK, "worker", address, "--nthreads", 1, "--no-nanny", *LOCAL]
        workers = {
            f"worker{n}": stack.enter_context(
                started([*command, "--name", f"worker{n}"], folder / f"worker{n}", env=env | more, cwd=folder)
            )
            for n, more in enumerate(worker_envs)
        }
        client = stack.enter_context(Client(address, timeout=300, set_as_default=False))
        client.wait_for_workers(len(workers), timeout=300)
        yield address, client, workers


def busy_worker(client):
    names = {address: worker["name"] for address, worker in client.scheduler_info()["workers"].items()}
    return next((names[address] for address, tasks in client.processing().items() if tasks), None)


@pytest.mark.parametrize("options", [(), ("--direct",)])
def test_a_worker_killed_in_mid_run_changes_no_bit(local, tmp_path, options):
    env, warehouse = clean_environment(local / "home"), tmp_path / "w.duckdb"
    with cluster(tmp_path, env, [{}, {"OPENBLAS_NUM_THREADS": "1"}]) as (address, client, workers):
        command = [*HEALTHINDEX, "run", local / "data", "--dask", address, "--warehouse", warehouse, *options]
        with started(command, tmp_path / "log", env=env) as run:
            wait_for(lambda: run.poll() is not None or any(tmp_path.glob(".*/*/*.arrow")), "a first year")
            workers[wait_for(lambda: busy_worker(client), "a busy worker", 10)].kill()
            status = run.wait(900)
        assert len(client.nthreads()) == 1
    said = (tmp_path / "log").read_text()
    assert status == 0 and "Traceback" not in said, said
    assert_same_bits(local / "local.duckdb", warehouse)


def test_a_worker_with_another_method_version_is_refused(local, tmp_path):
    other = shutil.copytree(Path(healthindex.__file__).parent, tmp_path / "other/healthindex")
    with (other / "estimators/survey.py").open("a") as file:
        file.write("# revised\n")
    env, warehouse = clean_environment(local / "home"), tmp_path / "w.duckdb"
    with cluster(tmp_path, env, [{"PYTHONPATH": str(other.parent)}]) as (address, _, _):
        done = run_command(
            "run", local / "data", "--direct", "--dask", address, "--warehouse", warehouse, env=env
        )
    assert done.returncode == 1
    assert "has method version" in done.stderr and "Traceback" not in done.stderr
    assert not warehouse.exists()


def test_a_scheduler_that_is_down_is_named(local, tmp_path, cli, monkeypatch):
    monkeypatch.setattr("healthindex.flows.cluster._CONNECT_SECONDS", 1)
    address = f"tcp://127.0.0.1:{free_port()}"
    outcome = cli("run", local / "data", "--direct", "--dask", address, "--warehouse", tmp_path / "w.duckdb")
    assert outcome.status == 1 and f"No Dask scheduler answers at {address}" in outcome.stderr
