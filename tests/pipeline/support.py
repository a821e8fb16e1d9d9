import os
import signal
import socket
import subprocess
import sys
import time
from contextlib import contextmanager, suppress

import psutil

from healthindex.schemas.registry import BUILT_TABLES
from healthindex.warehouse.reading import read_frame
from healthindex.warehouse.state import read_rows

HEALTHINDEX = (sys.executable, "-m", "healthindex")


def built_by(warehouse):
    """The run that last built each partition."""
    return dict(read_rows(warehouse, "SELECT partition, run_id FROM partitions"))


def assert_same_bits(first, second):
    for table in BUILT_TABLES:
        one, other = (read_frame(each, f"FROM {table.name}") for each in (first, second))
        assert one.drop(columns="run_id", errors="ignore").equals(
            other.drop(columns="run_id", errors="ignore")
        )
    assert read_rows(first, "SELECT count(*) FROM place_indices")[0][0] > 1000


def make_weight_negative(adult_csv):
    header, first, *rest = adult_csv.read_text().splitlines()
    cells = first.split(",")
    cells[header.split(",").index("WTFA_SA")] = "-5"
    adult_csv.write_text("\n".join([header, ",".join(cells), *rest, ""]))


def clean_environment(home, **more):
    """As on a machine that has never run Prefect, with its temporary files under `home` too."""
    (home / "tmp").mkdir(parents=True, exist_ok=True)
    kept = {
        name: value
        for name, value in os.environ.items()
        if not name.startswith(("PREFECT_", "XDG_")) and "proxy" not in name.lower()
    }
    quiet = {"PREFECT_SERVER_ANALYTICS_ENABLED": "false", "DO_NOT_TRACK": "1"}
    return kept | quiet | {"HOME": str(home), "TMPDIR": str(home / "tmp")} | more


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


def wait_for(condition, what, seconds=400, pause=0.05):
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline, f"gave up waiting for {what}"
        time.sleep(pause)
    return found


def is_gone(process):
    try:
        return not process.is_running() or process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


@contextmanager
def started(command, log, **options):
    """A process that is ended afterwards, with all that it started."""
    # A test run in the background would hand down its deafness to Ctrl-C.
    options["preexec_fn"] = lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)
    with log.open("w") as output:
        process = subprocess.Popen([str(part) for part in command], stdout=output, stderr=output, **options)
    try:
        yield process
    finally:
        with suppress(psutil.NoSuchProcess):
            for child in psutil.Process(process.pid).children(recursive=True):
                with suppress(psutil.NoSuchProcess):
                    child.kill()
        process.kill()
        process.wait()


def run_command(*arguments, env, cwd=None):
    command = [*HEALTHINDEX, *map(str, arguments)]
    return subprocess.run(command, env=env, cwd=cwd, capture_output=True, text=True, timeout=900)


def import_path(first):
    return os.pathsep.join(filter(None, [str(first), os.environ.get("PYTHONPATH")]))
