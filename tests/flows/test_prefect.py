import signal
import sqlite3
import subprocess
from contextlib import closing

import psutil
import pytest

from tests.pipeline.support import (
    HEALTHINDEX,
    assert_same_bits,
    built_by,
    clean_environment,
    free_port,
    import_path,
    is_gone,
    make_weight_negative,
    run_command,
    started,
    wait_for,
)

# Loaded by every Python process of the run. It refuses whatever is not this machine, and keeps a record.
GUARD = """
import os, sys

def guard(event, args):
    if event in ("socket.connect", "socket.sendto") and isinstance(args[1], tuple):
        host, port = args[1][:2]
    elif event in ("socket.getaddrinfo", "socket.gethostbyname", "socket.gethostbyaddr"):
        host, port = args[0], None
    else:
        return
    host = host.decode() if isinstance(host, bytes) else host
    with open(os.environ["CONTACTS"], "a") as record:
        print(host, port, file=record)
    if host not in ("127.0.0.1", "localhost", "::1"):
        raise OSError("outside the machine")

sys.addaudithook(guard)
"""


def test_a_first_run_on_a_cold_machine_is_quiet_and_contacts_nothing(built_site, tmp_path):
    (tmp_path / "sitecustomize.py").write_text(GUARD)
    home, dead_port = tmp_path / "home", free_port()
    env = clean_environment(home, PYTHONPATH=import_path(tmp_path), CONTACTS=str(tmp_path / "contacts"))
    env["HTTP_PROXY"] = env["ALL_PROXY"] = f"http://127.0.0.1:{dead_port}"
    done = run_command("run", built_site.data, "--no-report", "--warehouse", tmp_path / "w.duckdb", env=env)
    assert done.returncode == 0, done.stderr
    assert "temporary Prefect server" in done.stderr
    assert not any(noise in done.stderr for noise in ("Traceback", "Error", "ERROR", "WARNING"))
    contacts = [line.split() for line in (tmp_path / "contacts").read_text().splitlines()]
    assert {host for host, _ in contacts} == {"127.0.0.1"}
    assert str(dead_port) not in {port for _, port in contacts}
    assert not (home / ".prefect").exists() and not list((home / "tmp").iterdir())
    assert_same_bits(built_site.warehouse, tmp_path / "w.duckdb")


@pytest.mark.parametrize("command", [("validate",), ("serve", "--cron", "0 6 * * 1")])
def test_usage_reporting_is_off_before_prefect_is_first_imported(built_site, tmp_path, command):
    """A stand-in for Prefect says what it finds, so that nothing could be sent if this failed."""
    switches = ("PREFECT_SERVER_ANALYTICS_ENABLED", "DO_NOT_TRACK")
    stand_in = f"import os; print(*map(os.environ.get, {switches}), flush=True); os._exit(0)"
    (tmp_path / "prefect.py").write_text(stand_in)
    env = clean_environment(tmp_path / "home", PYTHONPATH=import_path(tmp_path))
    unset = {name: value for name, value in env.items() if name not in switches}
    assert run_command(*command, built_site.data, env=unset, cwd=tmp_path).stdout == "false 1\n"


@pytest.fixture(scope="module")
def home(tmp_path_factory):
    return tmp_path_factory.mktemp("home")


@pytest.mark.services
def test_two_first_flows_at_once_in_the_users_own_prefect_home(site, tmp_path):
    """One fails for bad data, and Prefect's own database shows both."""
    make_weight_negative(site.data / "2017/samadult.csv")
    env = clean_environment(tmp_path / "home", PREFECT_HOME=str(tmp_path / "own"), HEALTHINDEX_WORKERS="2")
    producing = [*HEALTHINDEX, "run", site.data, "--warehouse", tmp_path / "w.duckdb"]
    validating = [*HEALTHINDEX, "validate", site.data / "2016"]
    with (
        started(producing, tmp_path / "a", env=env) as first,
        started(validating, tmp_path / "b", env=env) as second,
    ):
        statuses = first.wait(900), second.wait(900)
    said = (tmp_path / "a").read_text() + (tmp_path / "b").read_text()
    assert statuses == (1, 0) and "Traceback" not in said, said
    assert "2017/samadult.csv, line 2, WTFA_SA" in said
    assert built_by(tmp_path / "w.duckdb") == {"2016": 1}
    with closing(sqlite3.connect(tmp_path / "own/prefect.db")) as database:
        flows = database.execute("SELECT flow.name, state_type FROM flow_run JOIN flow ON flow.id = flow_id")
        assert dict(flows) == {"healthindex-production": "FAILED", "healthindex-validation": "COMPLETED"}


@pytest.mark.services
@pytest.mark.parametrize(
    ("stop", "moment"),
    [
        (signal.SIGKILL, "Starting a temporary"),
        (signal.SIGINT, "Starting a temporary"),
        (signal.SIGINT, "Building"),
        (signal.SIGINT, "Publishing"),
        (signal.SIGTERM, "Building"),
    ],
)
def test_no_server_outlives_its_run(built_site, home, tmp_path, stop, moment):
    command = [*HEALTHINDEX, "run", built_site.data, "--warehouse", tmp_path / "w.duckdb"]
    log = tmp_path / "log"
    with started(command, log, env=clean_environment(home)) as run:
        wait_for(lambda: moment in log.read_text(), moment)
        [server] = wait_for(psutil.Process(run.pid).children, "the server")
        run.send_signal(stop)
        assert run.wait(120) == 130 if stop == signal.SIGINT else run.wait(120) != 0
        wait_for(lambda: is_gone(server), "the server to end", 60)
    assert "Traceback" not in log.read_text()
    assert not list((home / "tmp").iterdir())


@pytest.mark.services
def test_a_server_that_is_down_is_named(built_site, home, tmp_path):
    url = f"http://127.0.0.1:{free_port()}/api"
    done = run_command("validate", built_site.data, env=clean_environment(home, PREFECT_API_URL=url))
    assert done.returncode == 1
    assert f"The Prefect server at {url} does not answer" in done.stderr and "Traceback" not in done.stderr


@pytest.mark.services
def test_a_script_without_a_main_guard_can_run_two_flows_in_turn(built_site, home, tmp_path):
    (tmp_path / "script.py").write_text(
        "import os, sys, healthindex\n"
        "print(len(healthindex.validate(sys.argv[1])) > 0, len(healthindex.run(sys.argv[1])) > 0)\n"
        "print({'PREFECT_HOME', 'PREFECT_API_URL', 'NO_PROXY'} & set(os.environ))\n"
    )
    env = clean_environment(home, HEALTHINDEX_WORKERS="2")
    command = [HEALTHINDEX[0], "script.py", built_site.data]
    done = subprocess.run(command, env=env, cwd=tmp_path, capture_output=True, text=True, timeout=900)
    assert done.stdout == "True True\nset()\n" and "Traceback" not in done.stderr, done.stderr
    assert_same_bits(built_site.warehouse, tmp_path / "healthindex.duckdb")
